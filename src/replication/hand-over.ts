import { contains, type Range } from '../core/keys.ts'
import { methods } from '../core/methods.ts'
import { overlap, RangeMap } from '../core/range-map.ts'
import { replicasOf } from '../core/rows.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import type { Holdings } from '../directory/holdings.ts'
import type { Scope } from '../directory/scope-entry.ts'
import { Table } from '../generated/messages.ts'
import { type Arc, isSilent, toMember } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'
import { groupOf } from '../ring/quorum.ts'
import type { ShelfClaims } from '../store/claims.ts'
import type { Store } from '../store/store.ts'

const WHOLE_RING: Range = { start: 0n, end: 0n }

/** Gives away the rows and claims of one table that this peer no longer holds. They go once all new holders have them. */
export class HandOver {
  /** Counts the causes to look, so that one that comes during a round is not lost. */
  private causes = 1
  private handled = 0
  /** How many records wait to be spread, and since when. */
  private readonly unspread = new WeakMap<Scope, { left: number; since: number }>()

  constructor(
    private readonly table: Table,
    private readonly net: Overlay,
    private readonly store: Store,
    private readonly holdings: Holdings,
    private readonly catalogue: Catalogue,
  ) {}

  get busy(): boolean {
    return this.causes !== this.handled
  }

  start(): void {
    const { ring, env } = this.net
    const loop = env.scheduler.loop('hand-over', env.timing.heartbeatMs, () => this.round())
    // Claims on keys that others took over while the shelf was empty turn untrue with its first write.
    this.holdings.shelfOpened.on(() => loop.wake())
    for (const signal of [ring.membersChanged, this.store.claims.changed, this.holdings.fellBehind])
      signal.on(() => this.causes++)
    const rows = this.store.table(this.table)
    rows.changed.on((before, after) => {
      const held = after && ring.held(replicasOf(after.scope))
      if (after && after.key !== before?.key && !(held && contains(held, rows.placeOf(after)))) this.causes++
    })
  }

  private async round(): Promise<void> {
    if (!this.busy || !this.holdings.isMember) return
    const causes = this.causes
    const shelves = this.holdings.shelvesInUse(this.table)
    const done = await Promise.all(shelves.map((shelf) => this.clear(shelf)))
    if (done.every(Boolean)) this.handled = causes
  }

  /** Returns whether nothing is left. */
  private async clear(shelf: ShelfClaims): Promise<boolean> {
    const { ring, router, env } = this.net
    const outside = RangeMap.of([WHOLE_RING])
    const held = ring.held(shelf.replicas)
    if (held !== undefined) outside.remove(held)
    const lastHeld = ring.arcs.at(shelf.replicas)
    const waits = this.table === Table.RECORDS && lastHeld !== undefined && this.awaitsSpread(shelf.replicas, lastHeld)
    if (waits) outside.remove(lastHeld)
    const rows = this.store.table(this.table)
    const arcs = new Map<bigint, Arc>()
    for (const range of outside.entries()) {
      for (const claimed of shelf.since.entries(range))
        for (const arc of await router.arcsOver(claimed)) arcs.set(arc.end, arc)
      for (const place of rows.placesIn(shelf.replicas, range)) {
        const arc = router.known(place) ?? (await router.resolve(place))
        arcs.set(arc.end, arc)
      }
    }
    let left = arcs.size
    const offers = [...arcs.values()].map(async (arc) => {
      if (await this.offer(shelf, arc)) left--
      else router.cache.expire(arc)
    })
    await Promise.all(offers.map((offer) => env.scheduler.spawn('hand-over', offer)))
    return left === 0 && !waits
  }

  private async offer({ table, replicas, since }: ShelfClaims, arc: Arc): Promise<boolean> {
    const { ring, messenger, env } = this.net
    const { ref, holders } = groupOf(arc, replicas)
    const holdsSome = (): boolean => {
      const held = ring.held(replicas)
      return held !== undefined && overlap(held, arc).length > 0
    }
    if (holdsSome() || holders.some(({ id }) => id === ring.self.id)) return false
    const claimed = String(since.entries(arc).map(Object.values))
    const request = { from: toMember(ring.self), arc: ref, table }
    const answers = await Promise.allSettled(
      holders.map((holder) =>
        isSilent(holder) ? Promise.reject() : messenger.call(holder, methods.handOver, request, env.timing.operationMs),
      ),
    )
    await this.store.journal.barrier()
    const rows = this.store.table(table)
    const digest = rows.digest(replicas, arc).total
    const copied = answers.every((answer) => answer.status === 'fulfilled' && answer.value.copied === digest)
    if (!copied || holdsSome() || claimed !== String(since.entries(arc).map(Object.values))) return false

    // The claim goes first: after a crash, rows without a claim do no harm, but a claim without its rows would.
    const given = rows.entriesIn(replicas, arc)
    since.remove(arc)
    await this.store.claims.save()
    await this.store.remove(table, given, () => !holdsSome())
    return !holdsSome()
  }

  /**
   * A scope that has outgrown epoch 0 is about to be spread, and most of it will come back to the peer next after its
   * holders. So that peer keeps its copies, unless nothing moves for a grace period. The holders copy from it meanwhile.
   */
  private awaitsSpread(replicas: number, arc: Arc): boolean {
    const { ring, env } = this.net
    if (ring.leaving || this.holdings.knewUpTo !== undefined) return false
    return this.store.records.table.shelf(replicas).some((rows) => {
      const scope = this.catalogue.get(rows.scope)
      if (scope === undefined || scope.entry.dropped || !contains(arc, scope.key)) return false
      const left = rows.size - rows.count(undefined, rows.placedBesides(0n))
      const isDue = scope.active.tag === 0n ? left > scope.entry.recordsPerPeer : scope.draining.length > 0 && left > 0
      if (!isDue) return false
      const last = this.unspread.get(scope)
      if (last?.left === left) return env.scheduler.now() - last.since < env.timing.graceMs
      this.unspread.set(scope, { left, since: env.scheduler.now() })
      return true
    })
  }
}
