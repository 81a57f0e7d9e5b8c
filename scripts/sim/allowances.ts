// Where the promises ask less of a call than that it reflect, and be reflected by, all others. Every such case is here.
import { ABSENT, type Fault, type History, type Operation } from './history.ts'
import { overlaps, type Span, splitsOf } from './splits.ts'

const isUnder = (fault: Fault, call: Operation): boolean => fault.peers.includes(call.via) && overlaps(fault, call)

export class Allowances {
  private readonly splits: Span[]
  private readonly apart: Fault[]
  private readonly cuts: Fault[]

  constructor(
    private readonly history: History,
    scope: string,
  ) {
    this.splits = splitsOf(history, history.replicas[scope])
    this.apart = history.faults.filter(({ kind }) => kind === 'apart')
    this.cuts = history.faults.filter(({ kind }) => kind === 'partition' || kind === 'loss')
  }

  /** Whether the call went to peers that may have been out of touch with the rest. */
  isAside(call: Operation): boolean {
    return call.stale === true || this.isUntold(call) || this.apart.some((fault) => isUnder(fault, call))
  }

  /** From when on every answer that is not `stale` must reflect the write, or its record of that stamp. */
  dueOf(write: Operation, stamp = ABSENT): number {
    if (write.error !== undefined) return Infinity
    if (!this.isAside(write)) return write.end
    // A drop that one side has not heard of takes that side's later writes with it.
    return write.kind === 'drop' || this.history.setAside.includes(stamp) ? Infinity : this.settledAfter(write.end)
  }

  /** By when the write has done all that it is going to. */
  overOf(write: Operation): number {
    return this.dueOf(write) === write.end ? write.end : this.settledAfter(write.end)
  }

  /** The call knows of every write that was due before this time. */
  horizonOf(call: Operation): number {
    if (this.apart.some((fault) => fault.isSecondSwarm && isUnder(fault, call))) return -Infinity
    return this.isAside(call) ? this.troubleBefore(call.end) : call.start
  }

  /**
   * A query asks single holders. One that the network has kept from a write may not know that yet, from the start of a
   * cut until it is noticed, and after its end until copies have been compared.
   */
  mayLack(read: Operation, write: Operation): boolean {
    if (read.kind !== 'query' || write.start > read.end) return false
    const { lagMs } = this.history
    return this.cuts.some((fault) => {
      if (!overlaps(fault, write)) return false
      const unnoticed = { start: fault.start, end: fault.start + lagMs }
      const mending = { start: fault.end, end: fault.end + lagMs }
      if (fault.kind === 'loss') return overlaps(read, { start: fault.start, end: mending.end })
      const isAcross = fault.peers.includes(read.via) !== fault.peers.includes(write.via)
      return overlaps(read, mending) || (isAcross && overlaps(read, unnoticed))
    })
  }

  /** When the first fault began since the swarm had last settled, as of that time. */
  troubleBefore(time: number): number {
    const settled = this.history.settledAt.findLast((at) => at <= time) ?? -Infinity
    return Math.min(time, this.history.faults.find(({ end }) => end > settled)?.start ?? time)
  }

  settledAfter(time: number): number {
    return this.history.settledAt.find((at) => at >= time) ?? Infinity
  }

  /** A drop, and a call that fails, have no way to say `stale`. */
  private isUntold(call: Operation): boolean {
    if (call.kind !== 'drop' && call.error === undefined) return false
    const settled = this.history.settledAt.findLast((at) => at <= call.start) ?? -Infinity
    return this.splits.some((split) => split.start >= settled && overlaps(split, call))
  }
}
