import type { RecordRows } from '../store/record-rows.ts'
import type { Nearest } from './nearest.ts'

/**
 * Stands before a `Nearest` while many records are compared in one step. To offer a record is to gather its row from
 * many columns, so only those are offered that no later one displaces.
 */
export class Shortlist {
  /** Nothing farther would be kept. */
  bar: number
  /** The k lowest distances of those held, in order. */
  private readonly lowest: number[] = []
  private readonly held: Array<{ slot: number; distance: number }> = []

  constructor(private readonly nearest: Nearest) {
    this.bar = nearest.bar
  }

  /** No slot may come twice in one step. */
  add(slot: number, distance: number): void {
    if (distance > this.bar) return
    const { lowest } = this
    const { k } = this.nearest
    this.held.push({ slot, distance })
    let at = Math.min(lowest.length, k - 1)
    for (; at > 0 && lowest[at - 1] > distance; at--) lowest[at] = lowest[at - 1]
    lowest[at] = distance
    if (lowest.length === k) this.bar = lowest[k - 1]
  }

  /** Before the step ends, since a slot may be given to another record. */
  hand(rows: RecordRows): void {
    for (const { slot, distance } of this.held) if (distance <= this.bar) this.nearest.offer(rows, slot, distance)
    this.held.length = this.lowest.length = 0
    this.bar = this.nearest.bar
  }
}
