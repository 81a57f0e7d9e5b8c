import { checkInteger, required } from '../core/checks.ts'
import { SharedRuns, Signal } from '../core/collections.ts'
import { UnavailableError } from '../core/errors.ts'
import { MAX_REPLICAS } from '../core/limits.ts'
import { methods } from '../core/methods.ts'
import type { Contact } from '../core/rpc.ts'
import type { Holdings } from '../directory/holdings.ts'
import type { SwarmTime } from '../directory/swarm-time.ts'
import type { Vacuums } from '../directory/vacuums.ts'
import type {
  Claim,
  CompareRequest,
  DiffRequest,
  DiffResponse,
  HandOverRequest,
  Shelf,
  ShelfSummary,
  Table,
} from '../generated/messages.ts'
import { fromMember, holdersOf, toMember } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { Store } from '../store/store.ts'
import { answerDiff } from './differences.ts'
import type { Puller } from './puller.ts'

const MAX_SHELVES = 64

const isReturned = ({ knewUpTo }: ShelfSummary): boolean => knewUpTo !== undefined

/** Both ends of the calls by which holders compare shelves and take them over. */
export class RepairService {
  /** Another holder's digest differs from this peer's. */
  readonly mismatch = new Signal<[Table]>()
  private readonly takeOvers = new SharedRuns<string, bigint>()

  constructor(
    private readonly net: Overlay,
    private readonly store: Store,
    private readonly holdings: Holdings,
    private readonly time: SwarmTime,
    private readonly vacuums: Vacuums,
    private readonly puller: Puller,
  ) {}

  digestOf(shelf: Shelf): bigint {
    return this.store.table(shelf.table).digest(shelf.replicas, shelf).total
  }

  async compareWith(peer: Contact, shelves: Shelf[]): Promise<ShelfSummary[]> {
    const { ring, messenger } = this.net
    const from = ring.leaving ? undefined : toMember(ring.self)
    const digests = shelves.map((shelf) => this.digestOf(shelf))
    const request = { from, shelves, digests, vacuumed: this.vacuums.digest }
    const { summaries, clock } = await messenger.call(peer, methods.compare, request)
    this.time.clock.observe(clock)
    checkInteger('the number of summaries', summaries.length, shelves.length, shelves.length)
    await this.vacuums.agreeWith(peer, summaries[0]?.vacuumed)
    return summaries
  }

  /** Copies all that the other holders have of this peer's arcs. Fails unless each of them answers. */
  async pullAll(): Promise<void> {
    const { ring } = this.net
    for (const { table, replicas } of this.holdings.shelvesInUse()) {
      for (const arc of ring.heldArcs(replicas)) {
        const shelf = { table, replicas, start: arc.start, end: arc.end }
        for (const holder of holdersOf(arc, replicas).filter((peer) => peer !== ring.self))
          await this.copy(holder, shelf)
      }
    }
  }

  async compare({ from, shelves, digests, vacuumed }: CompareRequest, caller: string): Promise<ShelfSummary[]> {
    const { ring } = this.net
    checkInteger('the number of shelves', shelves.length, 0, MAX_SHELVES)
    for (const { replicas } of shelves) checkInteger('replicas', replicas, 1, MAX_REPLICAS)
    await this.vacuums.agreeWith({ id: caller, addresses: from?.addresses ?? [] }, vacuumed)
    // From here on, this peer refuses writes that leave the caller out; and those it has taken are waited for.
    if (from !== undefined && ring.get(caller) === undefined)
      ring.heard(fromMember(ring.swarm, { ...from, id: caller }))
    await this.store.journal.barrier()
    const damagedAt = this.store.damage.latest
    return shelves.map((shelf, i) => {
      const always = { damagedAt, vacuumed: this.vacuums.digest }
      if (this.vacuums.isBehind(shelf.table)) return { ...always, digest: 0n, claims: [], doubtful: true }
      const digest = this.digestOf(shelf)
      if (digest !== digests[i]) this.mismatch.emit(shelf.table)
      const claims = this.store.claims.of(shelf.table, shelf.replicas).since.entries(shelf)
      const { knewUpTo } = this.holdings
      return {
        ...always,
        digest,
        claims: claims.map(({ start, end, value }) => ({ start, end, since: value })),
        doubtful: false,
        knewUpTo,
      }
    })
  }

  diff(request: DiffRequest): DiffResponse {
    const shelf = required(request.shelf, 'shelf')
    checkInteger('replicas', shelf.replicas, 1, MAX_REPLICAS)
    this.checkNotBehind(shelf.table)
    return answerDiff(this.store.table(shelf.table), request)
  }

  /** Copies an arc from a peer that no longer holds it. A caller that tires of waiting can ask again. */
  takeOver(request: HandOverRequest, caller: string): Promise<bigint> {
    const { start, end } = this.holdings.arc(request.arc)
    const shelf = { table: request.table, replicas: required(request.arc, 'arc').replicas, start, end }
    const source = fromMember(this.net.ring.swarm, { ...required(request.from, 'sender'), id: caller })
    return this.takeOvers.join(`${caller} ${Object.values(shelf)}`, async () => {
      const damagedAt = this.store.damage.latest
      const summary = await this.copy(source, shelf)
      const current = this.store.claims.of(shelf.table, shelf.replicas).current.covers(shelf)
      if (!current && this.wouldHideLoss(shelf, summary)) throw new UnavailableError('this peer is catching up')
      await this.takeClaims(shelf, new Map([[source, summary]]), damagedAt)
      return summary.digest
    })
  }

  /**
   * To be called once the rows that the summaries stand for are on this peer's disk. `damagedAt` is this peer's
   * latest damage as of before the summaries. Fails if it or a source has lost a row since: the copy may lack that.
   */
  async takeClaims(shelf: Shelf, summaries: Map<Contact, ShelfSummary>, damagedAt: bigint): Promise<void> {
    const { claims, damage } = this.store
    const { since } = claims.of(shelf.table, shelf.replicas)
    const newsOf = (summary: ShelfSummary): Claim[] =>
      summary.claims.filter((claim) => (since.highest(claim) ?? 2n ** 64n) > claim.since)
    const offers = [...summaries].filter(([, summary]) => newsOf(summary).length > 0)
    if (offers.length === 0) return
    const fresh = await Promise.all(offers.map(([source]) => this.compareWith(source, [shelf])))
    const isSound = offers.every(([, summary], i) => summary.damagedAt === fresh[i][0].damagedAt)
    if (!isSound || damage.busy || damage.latest !== damagedAt) throw new UnavailableError('a disk is damaged')

    const returnedLast = offers
      .map(([, summary]) => summary)
      .sort((a, b) => Number(isReturned(a)) - Number(isReturned(b)))
    let changed = false
    for (const summary of returnedLast) {
      const lower = newsOf(summary)
      if (lower.length === 0 || this.wouldHideLoss(shelf, summary)) continue
      for (const claim of lower) since.lower(claim, claim.since)
      changed = true
    }
    if (changed) await claims.save()
  }

  private async copy(source: Contact, shelf: Shelf): Promise<ShelfSummary> {
    const [summary] = await this.compareWith(source, [shelf])
    this.checkNotBehind(shelf.table)
    if (summary.doubtful) throw new UnavailableError(`peer ${source.id} is checking what it missed`)
    await this.puller.pull(source, shelf, summary, 'thorough')
    return summary
  }

  private checkNotBehind(table: Table): void {
    if (this.vacuums.isBehind(table)) throw new UnavailableError('this peer is checking what it missed')
  }

  /** A peer that was away cannot make up for what is missing of a scope that was created meanwhile. */
  private wouldHideLoss(shelf: Shelf, { knewUpTo }: ShelfSummary): boolean {
    return knewUpTo !== undefined && this.holdings.lacksAfter(knewUpTo, shelf)
  }
}
