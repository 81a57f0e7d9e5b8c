import { CodeList } from './code-list.ts'
import type { Space } from './space.ts'

/**
 * The codes of records that lie together. They are made around a centre that stays where it is. The cell's mean
 * follows the records that come, and says which cell a record or a query should go to.
 */
export class Cell extends CodeList {
  number = 0
  readonly mean: number
  /** How many records it had when its centre was set, and how many have come since. */
  settledSize = 0
  added = 0
  /** The average of the records' offsets and of their squared distances, as from the mean: see `measured`. */
  offset = Number.NaN
  spread = Number.NaN
  private isMeasured = false

  /** Copies the row as its centre and mean. */
  constructor(space: Space, row: number) {
    super(space, space.newRow())
    this.mean = space.newRow()
    space.copy(row, this.centre)
    space.copy(row, this.mean)
  }

  override add(slot: number, row: number, bias: number): void {
    super.add(slot, row, bias)
    this.isMeasured = false
  }

  override remove(slot: number): void {
    super.remove(slot)
    this.isMeasured = false
  }

  /** Brings `offset` and `spread` up to date, which only a search needs. */
  measured(): this {
    if (this.isMeasured) return this
    const drift = this.space.kernel.run.apart(this.centre, this.mean, this.space.rowBytes)
    const { offset, spread } = this.summary()
    this.offset = offset - drift
    this.spread = Math.max(0, spread - drift)
    this.isMeasured = true
    return this
  }

  release(): void {
    this.clear()
    this.space.freeRow(this.centre)
    this.space.freeRow(this.mean)
  }
}
