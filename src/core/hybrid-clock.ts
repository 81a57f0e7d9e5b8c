// The time of versions. It runs at the pace of the monotonic clock, and believes the wall clock only within bounds, so
// that one wrong clock cannot stamp the writes of its side of a partition far into the future.
import { highest } from './keys.ts'
import type { Clock } from './ports.ts'

const DAY = 24n * 60n * 60n * 1_000_000n
/** How far jumps of the wall clock may move a running peer in all, until `catchUp`. A suspended machine makes them. */
const MAX_JUMPS = DAY
/** The longest time between a stop and a start that the wall clock is believed about. */
const MAX_DOWNTIME = 7n * DAY
/** In the year 2112. Readings serve as ballots, and must stay below 2^53. */
const LATEST_WALL_MS = Math.floor(2 ** 52 / 1000)

/** What outlasts a restart. */
export interface ClockState {
  time: bigint
  /** Over the wall clock. */
  lead: bigint
}

function fromWall(ms: number): bigint {
  return BigInt(Math.floor(Math.min(Math.max(ms, 0), LATEST_WALL_MS))) * 1000n
}

/**
 * Microseconds that never repeat or go back, and that run ahead of every time this peer has seen.
 * A slow clock keeps the lead that it had to catch up, so peers agree to within a message's delay.
 */
export class HybridClock {
  /** Set on a new peer until it hears its swarm's time, which then replaces its own. */
  isProvisional = false
  private last = 0n
  /** Over the wall clock, and over the monotonic one. */
  private lead = 0n
  private base = 0n
  private allowance = MAX_JUMPS

  constructor(private readonly clock: Clock) {
    this.set(this.wall())
  }

  next(): bigint {
    const now = this.now()
    this.last = now > this.last ? now : this.last + 1n
    return this.last
  }

  /** For other peers to observe. */
  shown(): bigint {
    return this.isProvisional ? 0n : this.next()
  }

  observe(time: bigint): void {
    // A time in the last half of the range is no reading of any clock, and would soon overflow ours.
    if (time === 0n || time >> 63n !== 0n) return
    if (this.isProvisional) this.set(time)
    this.isProvisional = false
    if (time <= this.last) return
    this.last = time
    const behind = time - this.now()
    if (behind > 0n) this.base += behind
    // The wall clock shows whole milliseconds. Counting the rest as lead would let peers push each other ahead.
    this.lead = highest(this.lead, time - this.wall() - 1000n)
  }

  /** Takes a time that every member's wall clock has reached, however far ahead it is. */
  catchUp(wallMs: number): void {
    this.observe(fromWall(wallMs))
    this.allowance = MAX_JUMPS
  }

  /** By how much the wall clock is ahead of this one. */
  wallOffsetMs(): number {
    return this.clock.wallMs() - Number(this.now() / 1000n)
  }

  state(): ClockState {
    return { time: this.next(), lead: this.lead }
  }

  /** Goes on from an earlier run, which lasted for at most `unsaved` after that state. */
  resume({ time, lead }: ClockState, unsaved: bigint): void {
    const downtime = this.wall() + lead - time
    const isCredible = downtime >= -MAX_JUMPS && downtime <= MAX_DOWNTIME
    this.set(time + (isCredible ? highest(0n, downtime) : unsaved))
    if (isCredible) this.lead = lead
  }

  private now(): bigint {
    const steady = this.elapsed() + this.base
    const jump = this.wall() + this.lead - steady
    if (jump > this.allowance || jump < -MAX_JUMPS) this.lead -= jump
    else if (jump > 0n) {
      this.allowance -= jump
      this.base += jump
      return steady + jump
    }
    return steady
  }

  private set(time: bigint): void {
    this.last = time
    this.lead = time - this.wall() - 1000n
    this.base = time - this.elapsed()
  }

  private wall(): bigint {
    return fromWall(this.clock.wallMs())
  }

  private elapsed(): bigint {
    return BigInt(Math.floor(this.clock.elapsedMs() * 1000))
  }
}
