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
  protected override readonly isCold = true

  /** Copies the row as its centre and mean. */
  constructor(space: Space, row: number) {
    super(space, space.newRow())
    this.mean = space.newRow()
    space.copy(row, this.centre)
    space.copy(row, this.mean)
  }

  /** The average of the records' offsets and of their squared distances, as they would be from the mean. */
  measure(): { offset: number; spread: number } {
    const drift = this.space.kernel.run.apart(this.centre, this.mean, this.space.rowBytes)
    const { offset, spread } = this.summary()
    return { offset: offset - drift, spread: Math.max(0, spread - drift) }
  }

  release(): void {
    this.clear()
    this.space.freeRow(this.centre)
    this.space.freeRow(this.mean)
  }
}
