// The means of a scope's cells. They have one-bit codes of their own, around their middle, so that only those which
// these cannot rule out are compared in full. That is several times quicker than a graph over them.
import { withRoom } from '../store/columns.ts'
import { CodeList } from './code-list.ts'
import { OUT, OUT_COUNT, OUT_LOWER } from './kernel.ts'
import type { Space } from './space.ts'

/** Up to here, to compare them all is as quick. */
const FEW = 32
/** In standard errors. A record in its second-nearest cell does little harm. */
const DOUBT = 1.5

export class Centres {
  /** By cell number. The cells own the rows. */
  readonly rows: number[] = []
  /** What `bound` found last. */
  lowers: Float32Array = new Float32Array()
  private readonly codes: CodeList
  /** The middle is worked out again once there are this many. */
  private recentreAt = 0
  private squares = new Float32Array()
  private numbers = new Uint32Array()
  private candidates = new Uint32Array()

  constructor(private readonly space: Space) {
    this.codes = new CodeList(space, space.newRow())
  }

  /** Gives it the next number. */
  add(row: number): void {
    const count = this.rows.push(row)
    this.squares = withRoom(this.squares, count)
    this.lowers = withRoom(this.lowers, count)
    this.numbers = withRoom(this.numbers, count)
    this.candidates = withRoom(this.candidates, count)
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
    this.codes.remove(this.rows.length)
    if (number === this.rows.length) return
    this.rows[number] = last
    this.update(number)
  }

  /**
   * Fills `lowers` with a bound on the squared distance from the row to each, `doubt` standard errors below its estimate.
   * Returns the lowest estimate.
   */
  bound(row: number, doubt: number): number {
    const { codes, lowers } = this
    const { floats } = this.space.kernel
    const square = codes.aimAt(row)
    let lowest = Number.POSITIVE_INFINITY
    for (let first = 0; first < codes.size; first += OUT_COUNT) {
      const count = codes.estimate(first, square, doubt)
      for (let i = 0; i < count; i++) if (floats[OUT / 4 + i] < lowest) lowest = floats[OUT / 4 + i]
      lowers.set(floats.subarray(OUT_LOWER / 4, OUT_LOWER / 4 + count), first)
    }
    return lowest
  }

  nearest(row: number): number {
    const { rows, lowers, numbers, candidates, squares } = this
    const bar = rows.length > FEW ? this.bound(row, DOUBT) : Number.POSITIVE_INFINITY
    let count = 0
    for (let number = 0; number < rows.length; number++) {
      if (lowers[number] > bar) continue
      numbers[count] = number
      candidates[count++] = rows[number]
    }
    this.space.distances(row, candidates, squares, count)
    let best = 0
    for (let i = 1; i < count; i++) if (squares[i] < squares[best]) best = i
    return numbers[best]
  }

  release(): void {
    this.codes.clear()
    this.space.freeRow(this.codes.centre)
  }

  private recentre(): void {
    const { rows, codes } = this
    this.recentreAt = Math.ceil(1.5 * rows.length)
    this.space.mean(rows, codes.centre)
    codes.clear()
    for (const [number, row] of rows.entries()) codes.add(number, row, 0)
  }
}
