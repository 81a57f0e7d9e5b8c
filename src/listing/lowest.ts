import type { RecordRows } from '../store/record-rows.ts'
import type { Glance } from './glance.ts'
import type { Ordering, Place } from './ordering.ts'

/** Keeps the first few of the records that it is offered in any order, from a given place on. */
export class Lowest<T extends { place: Place }> {
  private readonly kept: T[] = []
  private readonly from: Bound | undefined
  /** The last of those kept, once others have had to go. */
  private bar: Bound | undefined

  constructor(
    private readonly limit: number,
    private readonly compare: Ordering['compare'],
    private readonly glanceAt: (place: Place) => Glance,
    from: Place | undefined,
  ) {
    this.from = from && { place: from, glance: glanceAt(from) }
  }

  get hasDropped(): boolean {
    return this.bar !== undefined
  }

  /** Quick, and true of all that it would keep. */
  mayWant(rows: RecordRows, slot: number): boolean {
    const { from, bar } = this
    return !((bar !== undefined && bar.glance(rows, slot) > 0) || (from !== undefined && from.glance(rows, slot) < 0))
  }

  /** `describe` is called only if the record is kept for now. */
  offer(place: Place, describe: () => T): void {
    const { from, bar, compare } = this
    if ((bar !== undefined && compare(place, bar.place) > 0) || (from !== undefined && compare(place, from.place) < 0))
      return
    if (this.kept.push(describe()) >= 2 * this.limit) this.sorted()
  }

  sorted(): T[] {
    const dropped = this.kept.sort((a, b) => this.compare(a.place, b.place)).splice(this.limit)
    if (dropped.length > 0) {
      const { place } = this.kept[this.limit - 1]
      this.bar = { place, glance: this.glanceAt(place) }
    }
    return this.kept
  }
}

interface Bound {
  place: Place
  glance: Glance
}
