import type { Status } from '../../src/api/types.ts'
import { sampleOf } from '../../src/core/random.ts'
import { checkAnswer, type Truth } from './answers.ts'
import { ABSENT, type Read, type Stamped, type Violation } from './history.ts'
import { anySelection } from './selections.ts'
import type { Ingress, ScopePlan } from './stage.ts'
import type { Workload } from './workload.ts'

/** Every peer scans, and makes one filtered read. These many also walk the ring, count and query, which asks every peer. */
const THOROUGH_PEERS = 2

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
    const described = catalogues.map((scopes) => scopes.find(({ name }) => name === plan.name))
    const epochs = new Set(described.map((scope) => scope?.epoch))
    const tenants = new Set(described.map((scope) => scope?.tenant))
    if (tenants.size > 1) complain(`peers have tenants ${[...tenants].map(String).join(', ')} of ${plan.name}`)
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
  const scans = await Promise.all(peers.map((peer) => workload.reads.scan(peer, plan)))
  const queries = await Promise.all(thorough.map((peer) => workload.reads.query(peer, plan, true)))
  const nearest = await Promise.all(thorough.map((peer) => workload.reads.query(peer, plan, false)))
  const counts = await Promise.all(thorough.map((peer) => workload.reads.count(peer, plan)))
  const filtered = await Promise.all(filteredReads(workload, plan, peers))
  const [first] = scans
  const truth = truthOf(first.found, workload.history.sharing, first.via)

  for (const operation of [...scans, ...queries, ...nearest, ...counts, ...filtered]) {
    const fault = faultOf(operation, truth)
    if (fault !== undefined)
      violations.push({ ...fault, promise: 4, operation, message: `once settled, ${fault.message}` })
  }
  return first.found
}

/** At least one through each peer, and at least one of each kind. */
function filteredReads(workload: Workload, plan: ScopePlan, peers: Ingress[]): Promise<Read>[] {
  const { random } = workload.stage
  const kinds = [
    (via: Ingress) => workload.reads.anyScan(via, plan, anySelection(random)),
    (via: Ingress) => workload.reads.query(via, plan, true, anySelection(random)),
    (via: Ingress) => workload.reads.count(via, plan, anySelection(random)),
    (via: Ingress) => workload.reads.facet(via, plan, anySelection(random)),
  ]
  const length = Math.max(peers.length, kinds.length)
  return Array.from({ length }, (_, i) => kinds[i % kinds.length](peers[i % peers.length]))
}

/** Each id has one version, whatever became of the writes that failed. */
function truthOf(records: Stamped[], sharing: boolean, via: string): Truth {
  const stamps = new Map(records.map(({ id, stamp }) => [id, stamp]))
  return {
    ids: [...stamps.keys()],
    sharing,
    possible: (id) => [stamps.get(id) ?? ABSENT],
    isMoving: () => false,
    flaw: ({ id, stamp }) => `${id}=${stamp}, unlike a scan through ${via}`,
  }
}

function faultOf(read: Read, truth: Truth): Pick<Violation, 'message' | 'id'> | undefined {
  if (read.error !== undefined) return { message: `${read.kind} fails: ${read.error}` }
  if (read.stale) return { message: `${read.kind} is stale` }
  if (read.kind === 'query' && read.partial) return { message: 'query is partial' }
  return checkAnswer(read, truth)
}

function wrongCopies(status: Status, plan: ScopePlan, records: number): string | undefined {
  const scope = status.scopes.find(({ name }) => name === plan.name)
  if (scope === undefined) return `status lacks ${plan.name}`
  if (scope.draining) return `an epoch of ${plan.name} still drains`
  const due = records * Math.min(scope.replicas, status.peers.length)
  return scope.copies === due ? undefined : `${plan.name} has ${scope.copies} copies of ${records} records, not ${due}`
}
