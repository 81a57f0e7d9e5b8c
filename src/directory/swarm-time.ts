import { Signal } from '../core/collections.ts'
import type { HybridClock } from '../core/hybrid-clock.ts'
import { highest } from '../core/keys.ts'
import type { Env } from '../core/scheduler.ts'
import { StoredTime } from '../generated/messages.ts'
import type { State } from '../store/state.ts'

const TIME = 'peer/time'
/** In microseconds. The clock is saved this far ahead, so that edits cost one more sync a second and no more. */
const CLOCK_RESERVE = 1_000_000n

/** The times that a swarm shares. */
export class SwarmTime {
  /** Rows written before this time that no peer holds have been given up. */
  forgiven: bigint = 0n
  /** The value of `forgiven` that this peer has acted on. */
  audited: bigint = 0n
  /** Tells swarms that began apart from each other: the lowest of the members' random numbers. */
  origin: bigint
  readonly forgave = new Signal()
  private savedClock = 0n
  private clockToSave = 0n

  constructor(
    private readonly env: Env,
    private readonly state: State,
    readonly clock: HybridClock,
  ) {
    this.origin = BigInt(Math.floor(env.random() * 2 ** 53))
  }

  load(): void {
    const bytes = this.state.read(TIME)
    if (bytes === undefined) return
    const stored = StoredTime.decode(bytes)
    this.clock.observe(stored.clock)
    this.forgiven = stored.forgiven
    this.audited = stored.audited
    this.origin = stored.origin?.value ?? this.origin
  }

  observeOrigin(origin: bigint | undefined): void {
    if (origin === undefined || origin >= this.origin) return
    this.origin = origin
    this.saveSoon()
  }

  forgive(time: bigint): void {
    if (time <= this.forgiven) return
    this.forgiven = time
    this.saveSoon()
    this.forgave.emit()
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

  save(): Promise<void> {
    return this.state.keep(TIME, () => {
      const { forgiven, audited, origin } = this
      const clock = highest(this.clock.next(), this.clockToSave)
      return StoredTime.encode({ clock, origin: { value: origin }, forgiven, audited })
    })
  }

  private saveSoon(): void {
    this.env.scheduler.spawn('save time', this.save())
  }
}
