import type { Status } from '../../src/api/types.ts'
import { sampleOf } from '../../src/core/random.ts'
import type { Operation, Stamped, Violation } from './history.ts'
import type { Ingress, ScopePlan, Workload } from './workload.ts'

/** Every peer scans. These many also walk the ring, count and query, each of which asks every peer. */
const THOROUGH_PEERS = 3

/**
 * Checks a swarm that has settled with all its members up and no client at work. The reads go into the history,
 * where `checkHistory` holds them against the acknowledged writes. Also returns the records of each scope.
 */
export async function checkFinalState(workload: Workload): Promise<{ violations: Violation[]; live: Stamped[][] }> {
  const peers = workload.stage.ingresses()
  const thorough = sampleOf(peers, THOROUGH_PEERS, workload.stage.random)
  const violations: Violation[] = []
  const live: Stamped[][] = []
  const statuses = await Promise.all(thorough.map((peer) => peer.database.status()))
  const catalogues = await Promise.all(peers.map((peer) => peer.database.scopes()))
  const complain = (message: string): void => void violations.push({ promise: 4, message })

  for (const [i, status] of statuses.entries()) {
    const ring = new Set(status.peers.map((peer) => peer.peerId))
    if (!status.settled) complain(`${thorough[i].id} finds the swarm unsettled again: ${status.pending.join('; ')}`)
    if (ring.size !== peers.length || peers.some(({ id }) => !ring.has(id))) {
      complain(`${thorough[i].id} sees a ring of ${[...ring].join(' ')}, not of the ${peers.length} members`)
    }
  }
  for (const plan of workload.plans) {
    const epochs = new Set(catalogues.map((scopes) => scopes.find(({ name }) => name === plan.name)?.epoch))
    if (epochs.size > 1) complain(`peers have epochs ${[...epochs].join(', ')} of ${plan.name}`)
    if (plan.droppable && epochs.has(undefined)) continue
    const records = await readEverywhere(workload, plan, peers, thorough, violations)
    const wrong = wrongCopies(statuses[0], plan, records.length)
    if (wrong !== undefined) complain(wrong)
    live[workload.plans.indexOf(plan)] = records
  }
  return { violations, live }
}

async function readEverywhere(
  workload: Workload,
  plan: ScopePlan,
  peers: Ingress[],
  thorough: Ingress[],
  violations: Violation[],
): Promise<Stamped[]> {
  const scans = await Promise.all(peers.map((peer) => workload.scan(peer, plan)))
  const queries = await Promise.all(thorough.map((peer) => workload.query(peer, plan, true)))
  const counts = await Promise.all(thorough.map((peer) => workload.count(peer, plan)))
  const records = scans[0].found
  const complain = (operation: Operation, what: string, id?: string): void =>
    void violations.push({ promise: 4, operation, id, message: `once settled, ${operation.kind} ${what}` })

  for (const read of [...scans, ...queries, ...counts]) {
    if (read.error !== undefined) complain(read, `fails: ${read.error}`)
    else if ('partial' in read && read.partial) complain(read, 'is partial')
    else if ('found' in read) {
      const id = firstDifference(records, read.found)
      if (id !== undefined) complain(read, `differs on ${id} from a scan through ${scans[0].via}`, id)
    } else if (read.count !== records.length) complain(read, `gives ${read.count}, but a scan ${records.length}`)
  }
  return records
}

function firstDifference(a: Stamped[], b: Stamped[]): string | undefined {
  const lacking = (from: Stamped[], other: Stamped[]): Stamped | undefined => {
    const stamps = new Set(other.map(({ stamp }) => stamp))
    return from.find(({ stamp }) => !stamps.has(stamp))
  }
  return (lacking(a, b) ?? lacking(b, a))?.id
}

function wrongCopies(status: Status, plan: ScopePlan, records: number): string | undefined {
  const scope = status.scopes.find(({ name }) => name === plan.name)
  if (scope === undefined) return `status lacks ${plan.name}`
  if (scope.draining) return `an epoch of ${plan.name} still drains`
  const due = records * Math.min(scope.replicas, status.peers.length)
  return scope.copies === due ? undefined : `${plan.name} has ${scope.copies} copies of ${records} records, not ${due}`
}
