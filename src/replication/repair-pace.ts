// When holders compare a table. Copies always differ while writes are under way. So the longer those last, the less often
// they are compared, and the longer a gap must be to count as their end.
import type { Overlay } from '../ring/overlay.ts'

// In heartbeats.
const IDLE_PERIOD = 30
const LONGEST_PERIOD = 120
const QUIET_PERIOD = 3
/** Under steady writes, repair takes at most about this share of the time. */
const DUTY = 0.05

const clamp = (value: number, least: number, most: number): number => Math.min(Math.max(value, least), most)

export class RepairPace {
  private changedAt = 0
  /** When the latest run of changes began. */
  private changingSince = 0
  private last = { endedAt: Number.NEGATIVE_INFINITY, tookMs: 0, mendedMs: 0 }

  constructor(private readonly net: Overlay) {}

  noteWrite(): void {
    const { scheduler, timing } = this.net.env
    const now = scheduler.now()
    if (now - this.changedAt > QUIET_PERIOD * timing.heartbeatMs) this.changingSince = now
    this.changedAt = now
  }

  noteRingChange(): void {
    this.changingSince = this.net.env.scheduler.now()
  }

  /** A round has just ended. */
  noteRound(beganAt: number, comparedAt: number): void {
    const endedAt = this.net.env.scheduler.now()
    this.last = { endedAt, tookMs: endedAt - beganAt, mendedMs: endedAt - comparedAt }
  }

  isDue(mayDiffer: boolean): boolean {
    const { scheduler, timing } = this.net.env
    const now = scheduler.now()
    const beatMs = this.net.messenger.stretch(timing.heartbeatMs)
    const beats = mayDiffer ? this.busyPeriod(now, beatMs) : IDLE_PERIOD
    return now - this.last.endedAt >= Math.max(beats * beatMs, this.last.tookMs)
  }

  /** In heartbeats. */
  private busyPeriod(now: number, beatMs: number): number {
    const changingMs = this.changedAt - this.changingSince
    const dutyBeats = this.last.tookMs / DUTY / beatMs
    const hasEnded = now - this.changedAt >= clamp(changingMs / 10, beatMs, 2 * beatMs)
    if (hasEnded) return clamp(dutyBeats, 0.5, QUIET_PERIOD)
    const usual = clamp(Math.max(dutyBeats, changingMs / beatMs), QUIET_PERIOD, IDLE_PERIOD)
    // A peer that does not answer makes the comparing slow, but only a large shelf the mending.
    return clamp(this.last.mendedMs / DUTY / beatMs, usual, LONGEST_PERIOD)
  }
}
