import { lowest, RING_SIZE } from '../core/keys.ts'
import { RangeMap } from '../core/range-map.ts'
import { readQuorumOf } from '../core/rows.ts'
import type { Loop } from '../core/scheduler.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import type { Holdings } from '../directory/holdings.ts'
import type { SwarmTime } from '../directory/swarm-time.ts'
import type { Vacuums } from '../directory/vacuums.ts'
import { type Claim, type Shelf, type ShelfSummary, Table } from '../generated/messages.ts'
import { type Arc, holdersOf, isSilent, type RingPeer, refTo } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { Store } from '../store/store.ts'
import { forEachScope } from './janitor.ts'
import type { Puller } from './puller.ts'
import { RepairPace } from './repair-pace.ts'
import type { RepairService } from './repair-service.ts'
import type { Verifier } from './verifier.ts'

/** In heartbeats. */
const HAND_OVER_WAIT = 3

/** One arc of one shelf, in one round. */
interface Task {
  arc: Arc
  shelf: Shelf
  behind: boolean
  sources: RingPeer[]
  summaries: Map<RingPeer, ShelfSummary>
}

/** What must not change during a round for its outcome to count. */
interface RoundStart {
  lapses: number
  damagedAt: bigint
}

export interface RepairParts {
  net: Overlay
  store: Store
  catalogue: Catalogue
  holdings: Holdings
  time: SwarmTime
  vacuums: Vacuums
  puller: Puller
  verifier: Verifier
  service: RepairService
}

/**
 * Keeps one table equal to that of the other holders. For an arc that is new to this peer, or on which it may have
 * missed writes, it catches up: it copies from everyone who may have some of it before it answers for the arc.
 */
export class Repair {
  /** The table may differ from another holder's. */
  private dirty = true
  private readonly pace: RepairPace
  private loop?: Loop

  constructor(
    private readonly table: Table,
    private readonly parts: RepairParts,
  ) {
    this.pace = new RepairPace(parts.net)
  }

  get busy(): boolean {
    return (this.dirty && this.parts.net.ring.neighbours.length > 0) || this.parts.puller.isBusy(this.table)
  }

  start(): void {
    const { net, store, holdings, service } = this.parts
    const { scheduler, timing } = net.env
    const soil = (): void => {
      this.dirty = true
    }
    store.table(this.table).changed.on(() => {
      this.pace.noteWrite()
      soil()
    })
    service.mismatch.on((table) => table === this.table && soil())
    net.ring.membersChanged.on(() => store.table(this.table).forgetDigests())
    net.ring.viewChanged.on(() => {
      this.pace.noteRingChange()
      soil()
      this.wake()
    })
    holdings.fellBehind.on(() => this.wake())
    this.loop = scheduler.loop('repair', timing.heartbeatMs, () => this.round())
  }

  wake(): void {
    this.loop?.wake()
  }

  private tasks(routine: boolean): Task[] {
    const { net, holdings } = this.parts
    const tasks: Task[] = []
    for (const { table, replicas, current } of holdings.shelvesInUse(this.table)) {
      for (const arc of net.ring.heldArcs(replicas)) {
        const behind = !current.covers(arc)
        if (!behind && !routine) continue
        const peers = behind ? arc.peers : holdersOf(arc, replicas)
        const sources = peers.filter((peer) => peer !== net.ring.self && !isSilent(peer))
        tasks.push({
          arc,
          shelf: { table, replicas, start: arc.start, end: arc.end },
          behind,
          sources,
          summaries: new Map(),
        })
      }
    }
    return tasks
  }

  private async round(): Promise<void> {
    const { net, store, holdings, vacuums, service } = this.parts
    const { scheduler } = net.env
    if (!holdings.isMember || vacuums.isBehind(this.table)) return
    const routine = this.pace.isDue(this.dirty)
    const tasks = this.tasks(routine)
    const began = scheduler.now()
    const start = { lapses: holdings.lapses, damagedAt: store.damage.latest }

    const comparisons = [...new Set(tasks.flatMap(({ sources }) => sources))].map(async (source) => {
      const shared = tasks.filter(({ sources }) => sources.includes(source))
      const summaries = await service.compareWith(
        source,
        shared.map(({ shelf }) => shelf),
      )
      for (const [i, task] of shared.entries()) task.summaries.set(source, summaries[i])
    })
    await Promise.all(comparisons.map((comparison) => scheduler.spawn('compare', comparison)))
    const isEqual = ({ shelf, sources, summaries }: Task): boolean =>
      sources.every((source) => summaries.get(source)?.digest === service.digestOf(shelf))
    if (routine) this.dirty = !tasks.every((task) => task.behind || isEqual(task))

    const comparedAt = scheduler.now()
    await Promise.all(tasks.map((task) => scheduler.spawn('repair', this.mend(task, start))))
    holdings.checkReturned()
    await this.clearMendedDamage()
    // The time that catching up took says nothing of what the next comparison will cost.
    const endedAt = scheduler.now()
    if (routine && tasks.some(({ behind }) => behind)) this.pace.noteRound(endedAt, endedAt)
    else if (routine) this.pace.noteRound(began, comparedAt)
  }

  private mend(task: Task, start: RoundStart): Promise<void> {
    return task.behind ? this.catchUp(task, start) : this.keepEqual(task, start)
  }

  private async keepEqual({ shelf, summaries }: Task, { damagedAt }: RoundStart): Promise<void> {
    const { store, puller, service } = this.parts
    const { since } = store.claims.of(shelf.table, shelf.replicas)
    for (const [source, summary] of summaries) {
      const claimsMore = summary.claims.some((claim) => claim.since < (since.highest(claim) ?? 0n))
      await puller.pull(source, shelf, summary, claimsMore ? 'thorough' : 'routine')
    }
    await service.takeClaims(shelf, summaries, damagedAt)
  }

  /** If it gives up, the next round begins again. */
  private async catchUp(task: Task, { lapses, damagedAt }: RoundStart): Promise<void> {
    const { store, holdings, puller, service } = this.parts
    const { arc, shelf, sources, summaries } = task
    // While it was evicted, others took the writes.
    const own =
      holdings.knewUpTo === undefined ? store.claims.of(shelf.table, shelf.replicas).since.highest(arc) : undefined
    for (const [source, summary] of summaries) await puller.pull(source, shelf, summary, 'thorough')
    const reaches = [own, ...[...summaries.values()].map(({ claims }) => reachOf(claims, arc))]
    if (summaries.size < sources.length || !hasHeardEnough(arc, shelf.replicas, reaches)) return
    await service.takeClaims(shelf, summaries, damagedAt)
    if (shelf.table === Table.RECORDS) await this.checkHidden(task)

    if (!this.isStillHeld(task) || holdings.lapses !== lapses || this.awaitsHandOver(task)) return
    holdings.caughtUp(shelf, arc)
    this.dirty = true
  }

  /** A record that was new here when it was put may stand in for one of the arc, whatever its own key. */
  private async checkHidden({ shelf }: Task): Promise<void> {
    const { net, store, catalogue, verifier } = this.parts
    const hidden = [...store.records.unconfirmed].filter(({ visible }) => !visible)
    await forEachScope(net, catalogue, hidden, async (scope, entries) => {
      if (scope.replicas !== shelf.replicas) return
      for (const batch of store.records.batches(entries)) await verifier.verify(scope, batch, () => false)
    })
  }

  /** With the same keys and the same holders. */
  private isStillHeld({ arc, shelf: { replicas } }: Task): boolean {
    const now = this.parts.net.ring.heldArcs(replicas).find(({ end }) => end === arc.end)
    return now?.start === arc.start && refTo(now, replicas).group === refTo(arc, replicas).group
  }

  /** A lone peer cannot tell whether a whole scope went with its loss, and so waits for `forget`. */
  private async clearMendedDamage(): Promise<void> {
    const { net, store, holdings, time } = this.parts
    const { damage } = store
    if (!damage.exists || damage.busy) return
    const isMended = net.ring.neighbours.length > 0 && holdings.isCurrent() && !holdings.lacksData()
    if (isMended || time.forgiven >= damage.lost.noticedAt) await damage.clear()
  }

  /** Before data is taken for lost, a peer that many newcomers have displaced gets time to offer it. */
  private awaitsHandOver({ shelf }: Task): boolean {
    const { net, holdings, puller } = this.parts
    const { scheduler, timing } = net.env
    if (scheduler.now() - net.ring.changedAt >= HAND_OVER_WAIT * timing.heartbeatMs && !puller.isBusy(this.table))
      return false
    return holdings.lacksAfter(0n, shelf)
  }
}

/** How far back the claims reach on every key of the arc. */
function reachOf(claims: Claim[], arc: Arc): bigint | undefined {
  const map = new RangeMap()
  for (const claim of claims) map.lower(claim, claim.since)
  return map.highest(arc)
}

/**
 * An acknowledged write may be on silent holders alone, unless a read quorum has been heard. Only those peers count
 * whose claims reach furthest back: the others are new to the arc.
 */
function hasHeardEnough(arc: Arc, replicas: number, reaches: Array<bigint | undefined>): boolean {
  if (!arc.peers.slice(0, replicas + 1).some(isSilent)) return true
  const furthest = lowest(RING_SIZE, ...reaches.filter((reach) => reach !== undefined))
  return reaches.filter((reach) => reach === furthest).length >= readQuorumOf(holdersOf(arc, replicas).length)
}
