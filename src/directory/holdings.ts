import { checkInteger, required } from '../core/checks.ts'
import { Signal } from '../core/collections.ts'
import { InvalidInputError, MovedError, UnavailableError } from '../core/errors.ts'
import { contains, highest, type Key, type Range } from '../core/keys.ts'
import { DEFAULT_REPLICAS, MAX_REPLICAS } from '../core/limits.ts'
import { type ArcRef, type Shelf, Table } from '../generated/messages.ts'
import { type Arc, refTo } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { Claims, ShelfClaims } from '../store/claims.ts'
import type { Damage } from '../store/damage.ts'
import type { Catalogue } from './catalogue.ts'
import type { Scope } from './scope-entry.ts'
import type { SwarmTime } from './swarm-time.ts'

/** Which keys this peer holds, and whether it may answer for them. */
export class Holdings {
  /** This peer has keys to catch up on. */
  readonly fellBehind = new Signal()
  /** The first scope with some number of replicas is known. */
  readonly shelfOpened = new Signal()
  /** Counts the times that this peer fell behind, so that a catch-up begun before one does not count after it. */
  lapses = 0
  /**
   * Set from a return after long absence until this peer has caught up and handed over: when the newest scope that it
   * knew was created. Its old claims say nothing about later ones.
   */
  knewUpTo: bigint | undefined
  /** The clock when this peer last caught up on some locators. It takes no edit that began before. */
  caughtUpAt = 0n
  private member = false
  private readonly replicasInUse = new Set([DEFAULT_REPLICAS])
  private lapsedAt = 0
  /** Counts the puts under way whose writes have gone on without this peer. */
  private latePuts = 0

  constructor(
    private readonly net: Overlay,
    private readonly claims: Claims,
    private readonly damage: Damage,
    private readonly time: SwarmTime,
    private readonly catalogue: Catalogue,
  ) {
    catalogue.added.on((scope) => this.hasMissed(scope) && this.lapse())
    catalogue.changed.on(({ replicas }) => this.use(replicas))
    net.ring.membersChanged.on(() => this.adopt())
    net.ring.reunited.on(() => this.noteReturn())
  }

  get isMember(): boolean {
    return this.member
  }

  /** To be called once this peer has its place in a ring, and the swarm's time. */
  join(): void {
    this.member = true
    this.lapsedAt = this.net.env.scheduler.now()
    this.adopt()
  }

  /** Writes may have gone past this peer: it answers for nothing until it has compared with the other holders. */
  lapse(only?: Table): void {
    this.lapses++
    this.lapsedAt = this.net.env.scheduler.now()
    for (const { table, current } of this.claims.shelves) if ((only ?? table) === table) current.keepOnly(undefined)
    this.fellBehind.emit()
  }

  /** The work brings records that are known to stand. Until it ends, no search here is whole. */
  awaitRecords(work: Promise<unknown>): void {
    const end = (): number => this.latePuts--
    this.latePuts++
    this.lapsedAt = this.net.env.scheduler.now()
    work.then(end, end)
  }

  /** This peer has copied all that the other holders have of the arc, and may answer for it. */
  caughtUp({ table, replicas }: Shelf, arc: Range): void {
    this.claims.of(table, replicas).current.lower(arc, 0n)
    if (table === Table.LOCATORS) this.caughtUpAt = this.time.clock.next()
  }

  /** For work that takes several steps. Gives a test of whether this peer still answers for all that it does now. */
  watch(): () => boolean {
    const [lapses, arcs, damagedAt] = [this.lapses, this.net.ring.arcs, this.damage.latest]
    return () => lapses === this.lapses && arcs === this.net.ring.arcs && damagedAt === this.damage.latest
  }

  /** The other shelves are empty everywhere: only their claims are kept, for the day that a scope needs them. */
  shelvesInUse(table?: Table): ShelfClaims[] {
    return this.claims.shelves.filter(
      (shelf) => this.replicasInUse.has(shelf.replicas) && (table ?? shelf.table) === shelf.table,
    )
  }

  held({ replicas }: Scope): Range | undefined {
    return this.net.ring.held(replicas)
  }

  /** Whether this peer is told of every write to the scope's records at that key, and has caught up on it. */
  answersFor({ replicas }: Scope, key: Key): boolean {
    return this.claims.of(Table.RECORDS, replicas).current.has(key)
  }

  isCurrent(): boolean {
    return this.shelvesInUse().every(({ replicas, current }) => {
      const held = this.net.ring.held(replicas)
      return held === undefined || current.covers(held)
    })
  }

  /** Just after a start or a lapse, catching up takes moments. A short wait then spares a query a partial answer. */
  async briefCatchUp(scope: Scope): Promise<void> {
    const { scheduler, timing } = this.net.env
    const deadline = Math.min(scheduler.now() + timing.hedgeMs / 2, this.lapsedAt + timing.callTimeoutMs)
    while (scheduler.now() < deadline) {
      const held = this.net.ring.held(scope.replicas)
      const { current } = this.claims.of(Table.RECORDS, scope.replicas)
      if (held === undefined || (current.covers(held) && this.latePuts === 0)) return
      await scheduler.sleep(timing.hedgeMs / 20)
    }
  }

  /** Refuses unless this peer holds the arc and sees it as the caller does. */
  arc(maybeRef: ArcRef | undefined, scope?: Scope, keys: Key[] = []): Arc {
    const ref = required(maybeRef, 'arc')
    checkInteger('replicas', ref.replicas, scope?.replicas ?? 1, scope?.replicas ?? MAX_REPLICAS)
    const arc = this.net.ring.heldArcs(ref.replicas).find(({ end }) => end === ref.end)
    if (!this.member || arc?.start !== ref.start || refTo(arc, ref.replicas).group !== ref.group) {
      throw new MovedError('the ring is changing')
    }
    if (!keys.every((key) => contains(arc, key))) throw new InvalidInputError('a row lies outside the arc named')
    return arc
  }

  /** As `arc`, and refuses too while this peer is catching up on it. */
  currentArc(table: Table, ref: ArcRef | undefined, scope: Scope, keys: Key[] = []): Arc {
    const arc = this.arc(ref, scope, keys)
    if (!this.claims.of(table, scope.replicas).current.covers(arc))
      throw new UnavailableError('a holder is catching up')
    return arc
  }

  isWhole(table: Table, scope: Scope, range: Range): boolean {
    return this.claims.of(table, scope.replicas).isWhole(range, this.wholeAfter(scope))
  }

  /** Whether a scope lacks rows on keys that this peer holds. */
  lacksData(): boolean {
    return this.catalogue.live().some((scope) => {
      const held = this.net.ring.held(scope.replicas)
      return held !== undefined && [Table.LOCATORS, Table.RECORDS].some((table) => !this.isWhole(table, scope, held))
    })
  }

  /** The keys that a search answers for. */
  wholeRanges(scope: Scope): Range[] {
    return this.latePuts > 0 ? [] : this.claimedWhole(scope)
  }

  private claimedWhole(scope: Scope): Range[] {
    return this.claims.of(Table.RECORDS, scope.replicas).wholeRanges(this.wholeAfter(scope))
  }

  /** A claim that reaches back this far covers all that the scope still has. */
  wholeAfter({ entry }: Scope): bigint {
    return highest(entry.createdAt, this.time.forgiven)
  }

  /** Takes in another peer's time of the last `forget`. If this peer has missed that, it may be the one forgotten. */
  noteForgiven(time: bigint): void {
    if (time <= this.time.forgiven) return
    this.noteReturn()
    this.time.forgive(time)
  }

  /** The swarm has gone on without this peer. */
  noteReturn(): void {
    if (!this.member) return
    this.knewUpTo ??= this.catalogue.all().reduce((newest, { entry }) => highest(newest, entry.createdAt), 0n)
    this.lapse()
  }

  checkReturned(): void {
    const claimsOnlyHeld = ({ replicas, since, current }: ShelfClaims): boolean =>
      this.net.ring.held(replicas) !== undefined && since.entries().every((range) => current.covers(range))
    if (this.knewUpTo !== undefined && this.shelvesInUse().every(claimsOnlyHeld)) this.knewUpTo = undefined
  }

  /** Whether a scope that was created after that time lacks rows in a range, as far as this peer's claims go. */
  lacksAfter(time: bigint, { table, replicas, ...range }: Shelf): boolean {
    const since = this.claims.of(table, replicas).since.highest(range) ?? 0n
    return this.catalogue
      .live()
      .some((scope) => scope.replicas === replicas && scope.entry.createdAt > time && since > this.wholeAfter(scope))
  }

  /** Whether a scope that is new to this peer has had a life elsewhere, which its claims would pass off as seen. */
  private hasMissed(scope: Scope): boolean {
    const { createdAt, origin, dropped } = scope.entry
    if (!this.member || dropped) return false
    const ageMs = Number((this.time.clock.next() - createdAt) / 1000n)
    const isForeign = ageMs > this.net.env.timing.callTimeoutMs || origin > this.time.origin
    return isForeign && this.claimedWhole(scope).length > 0
  }

  private use(replicas: number): void {
    if (this.replicasInUse.has(replicas)) return
    this.replicasInUse.add(replicas)
    this.lapsedAt = this.net.env.scheduler.now()
    this.fellBehind.emit()
    this.shelfOpened.emit()
  }

  /** From now on, writes to newly held keys come here. What came before has to be copied from the other holders. */
  private adopt(): void {
    if (!this.member) return
    const now = this.time.clock.next()
    for (const { replicas, since, current } of this.claims.shelves) {
      const held = this.net.ring.held(replicas)
      if (held !== undefined) since.fill(held, now)
      current.keepOnly(held)
    }
    this.net.env.scheduler.spawn('save claims', Promise.all([this.claims.save(), this.time.save()]))
    this.fellBehind.emit()
  }
}
