// The means of a scope's cells. They have one-bit codes of their own, around their middle, so that only those which
// these cannot rule out are compared in full. That is several times quicker than a graph over them.
import { CodeList } from './code-list.ts'
import { OUT, OUT_COUNT, OUT_LOWER } from './kernel.ts'
import type { Space } from './space.ts'

/** Up to here, to compare them all is as quick. */
const FEW = 32
/** In standard errors. A record in its second-nearest cell does little harm. */
const DOUBT = 1.5
/** The middle is worked out again once their number has grown by this from its lowest. */
const RECENTRE_GROWTH = 1.5

export class Centres {
  /** By cell number. The cells own the rows. */
  readonly rows: number[] = []
  private readonly codes: CodeList
  private recentreAt = 0

  constructor(private readonly space: Space) {
    this.codes = new CodeList(space, space.newRow())
  }

  /** Gives it the next number. */
  add(row: number): void {
    const count = this.rows.push(row)
    if (count < this.recentreAt) this.codes.add(count - 1, row, 0)
    else this.recentre()
  }

  /** The row has changed. */
  update(number: number): void {
    this.codes.set(number, number, this.rows[number], 0)
  }

  /** The last centre takes its number. */
  remove(number: number): void {
    const last = this.rows.pop() as number
    this.codes.removeAt(this.codes.placeOf(this.rows.length))
    this.recentreAt = Math.min(this.recentreAt, Math.ceil(RECENTRE_GROWTH * this.rows.length))
    if (number === this.rows.length) return
    this.rows[number] = last
    this.update(number)
  }

  /** Writes about the squared distance from the row to each. */
  estimate(row: number, squares: Float64Array): void {
    const { codes } = this
    const square = codes.aimAt(row)
    for (let first = 0; first < codes.size; first += OUT_COUNT) {
      const count = codes.estimate(first, square, 0)
      squares.set(this.space.kernel.floats.subarray(OUT >> 2, (OUT >> 2) + count), first)
    }
  }

  nearest(row: number): number {
    const { codes, rows } = this
    const { kernel, rowBytes } = this.space
    const { run, floats } = kernel
    const square = codes.aimAt(row)
    let nearest = 0
    let least = Number.POSITIVE_INFINITY
    let bar = Number.POSITIVE_INFINITY
    for (let first = 0; first < codes.size; first += OUT_COUNT) {
      const count = codes.estimate(first, square, DOUBT)
      floats.fill(Number.POSITIVE_INFINITY, OUT / 4 + count, OUT / 4 + 4 * Math.ceil(count / 4))
      if (rows.length > FEW) bar = Math.min(bar, run.lowest(OUT, count))
      for (let i = run.seek(OUT_LOWER, 0, count, bar); i < count; i = run.seek(OUT_LOWER, i + 1, count, bar)) {
        const gap = run.apart(row, rows[first + i], rowBytes)
        if (gap >= least) continue
        nearest = first + i
        least = gap
      }
    }
    return nearest
  }

  release(): void {
    this.codes.clear()
    this.space.freeRow(this.codes.centre)
  }

  private recentre(): void {
    const { rows, codes } = this
    this.recentreAt = Math.ceil(RECENTRE_GROWTH * rows.length)
    this.space.mean(rows, codes.centre)
    codes.clear()
    for (const [number, row] of rows.entries()) codes.add(number, row, 0)
  }
}
