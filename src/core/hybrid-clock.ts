import type { Clock } from './ports.ts'

/**
 * Microseconds that never repeat or go back, and that run ahead of every time this peer has seen.
 * A slow clock keeps the lead that it had to catch up, so peers agree to within a message's delay.
 */
export class HybridClock {
  private last = 0n
  private lead = 0n

  constructor(private readonly clock: Clock) {}

  next(): bigint {
    const now = this.wall() + this.lead
    this.last = now > this.last ? now : this.last + 1n
    return this.last
  }

  observe(time: bigint): void {
    // A time in the last half of the range is no reading of any clock, and would soon overflow ours.
    if (time <= this.last || time >> 63n !== 0n) return
    this.last = time
    // The wall clock shows whole milliseconds. Counting the rest as lead would let peers push each other ahead.
    const lead = time - this.wall() - 1000n
    if (lead > this.lead) this.lead = lead
  }

  private wall(): bigint {
    return BigInt(Math.floor(this.clock.wallMs())) * 1000n
  }
}
