import { Signal } from '../core/collections.ts'
import type { HybridClock } from '../core/hybrid-clock.ts'
import { highest, lowest } from '../core/keys.ts'
import type { Stamped } from '../core/rows.ts'
import { StoredTime, type SwarmAge } from '../generated/messages.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { State } from '../store/state.ts'

const TIME = 'peer/time'
/** In microseconds. The clock is saved this far ahead, so that edits cost one more sync a second and no more. */
const CLOCK_RESERVE = 1_000_000n
/** A peer takes itself for overslept a little early, as tombstones go on expiring while it catches up. */
const OVERSLEPT_SHARE = 0.9

/**
 * The times that a swarm shares. Its age runs only on peers that hear most of their neighbours, so a swarm that is
 * switched off, or a peer that is cut off, forgets no deletion.
 */
export class SwarmTime {
  /** Rows written before this time that no peer holds have been given up. */
  forgiven: bigint = 0n
  /** The value of `forgiven` that this peer has acted on. */
  audited: bigint = 0n
  /** Set while rows up to this age may have been deleted, and the deletion forgotten, in this peer's absence. */
  doubtUpToMs: number | undefined
  /** The swarm has run for a grace period without this peer. */
  readonly returned = new Signal()
  readonly overslept = new Signal()
  readonly forgave = new Signal()
  private savedClock = 0n
  private clockToSave = 0n
  private origin: bigint
  private baseMs = 0
  private baseAt: number
  private running = false
  private savedMs = 0
  /** The age at which the disk last took a save. */
  private writableMs = 0

  constructor(
    private readonly net: Overlay,
    private readonly state: State,
    readonly clock: HybridClock,
  ) {
    this.origin = BigInt(Math.floor(net.env.random() * 2 ** 53))
    this.baseAt = net.env.scheduler.now()
  }

  load(): void {
    const bytes = this.state.read(TIME)
    if (bytes === undefined) return
    const stored = StoredTime.decode(bytes)
    this.clock.observe(stored.clock)
    this.forgiven = stored.forgiven
    this.audited = stored.audited
    this.doubtUpToMs = stored.doubtUpToMs
    this.origin = stored.age?.origin ?? this.origin
    this.baseMs = this.savedMs = this.writableMs = stored.age?.ms ?? 0
  }

  start(): void {
    const { ring, env } = this.net
    const saveEveryMs = Math.min(env.timing.graceMs / 2, env.timing.tombstoneMs / 20)
    env.scheduler.loop('age', env.timing.heartbeatMs, () => {
      this.rebase(this.age().ms)
      this.running = ring.amongMajority && !ring.cutOff
      if (this.baseMs - this.savedMs >= saveEveryMs) this.saveSoon()
      // A disk that has refused writes for that long has missed as much as a peer that was away.
      const horizonMs = this.baseMs - OVERSLEPT_SHARE * env.timing.tombstoneMs
      if (this.writableMs < horizonMs) this.doubt(horizonMs)
    })
  }

  age(): SwarmAge {
    const { scheduler, timing } = this.net.env
    // Capped, so that time for which the process was frozen does not count.
    const sinceMs = this.running ? Math.min(scheduler.now() - this.baseAt, 2 * timing.heartbeatMs) : 0
    return { ms: this.baseMs + sinceMs, origin: this.origin }
  }

  observeAge(theirs: SwarmAge | undefined): void {
    const mine = this.age()
    if (theirs === undefined || !Number.isFinite(theirs.ms)) return
    const { timing } = this.net.env
    const horizonMs = theirs.ms - OVERSLEPT_SHARE * timing.tombstoneMs
    const related = theirs.origin === mine.origin
    // Ages that differ by no more than a message's delay do not say which swarm is the older.
    if (Math.abs(theirs.ms - mine.ms) <= timing.callTimeoutMs) this.origin = lowest(mine.origin, theirs.origin)
    else if (theirs.ms > mine.ms) this.origin = theirs.origin
    if (theirs.ms > mine.ms) {
      this.rebase(theirs.ms)
      this.writableMs += theirs.ms - mine.ms >= timing.callTimeoutMs ? theirs.ms - mine.ms : 0
    }
    if (theirs.ms - mine.ms >= timing.graceMs) this.returned.emit()
    if (related && mine.ms < horizonMs) {
      // What a peer wrote while cut off has reached nobody, so its absence elsewhere is no sign of a deletion.
      const sharedUpToMs = this.net.ring.cutOff ? mine.ms - 4 * timing.callTimeoutMs : horizonMs
      this.doubt(sharedUpToMs)
    } else if (this.origin === mine.origin) return
    this.saveSoon()
  }

  forgive(time: bigint): void {
    if (time <= this.forgiven) return
    this.forgiven = time
    this.saveSoon()
    this.forgave.emit()
  }

  /** Deletions made before the swarm had this age are no longer remembered. */
  get expiredBeforeMs(): number {
    return this.age().ms - this.net.env.timing.tombstoneMs
  }

  hasExpired(row: Pick<Stamped, 'deleted' | 'ageMs'>): boolean {
    return row.deleted && row.ageMs < this.expiredBeforeMs
  }

  /** Resolves once the clock is above that time, and would be after a restart too. */
  async keepAbove(time: bigint): Promise<void> {
    this.clock.observe(time)
    if (time < this.savedClock) return
    this.clockToSave = highest(this.clockToSave, time + CLOCK_RESERVE)
    const saved = this.clockToSave
    await this.save()
    this.savedClock = highest(this.savedClock, saved)
  }

  async save(): Promise<void> {
    this.savedMs = this.baseMs
    await this.state.keep(TIME, () => {
      const { forgiven, audited, doubtUpToMs } = this
      return StoredTime.encode({
        clock: highest(this.clock.next(), this.clockToSave),
        age: this.age(),
        forgiven,
        audited,
        doubtUpToMs,
      })
    })
    this.writableMs = this.baseMs
  }

  private doubt(upToMs: number): void {
    const known = this.doubtUpToMs !== undefined
    this.doubtUpToMs = Math.max(upToMs, this.doubtUpToMs ?? upToMs)
    if (!known)
      this.net.env.log.warn({}, 'this peer has missed more than deletions are remembered for; checking its data')
    this.overslept.emit()
  }

  private saveSoon(): void {
    this.net.env.scheduler.spawn('save time', this.save())
  }

  private rebase(ageMs: number): void {
    this.baseMs = ageMs
    this.baseAt = this.net.env.scheduler.now()
  }
}
