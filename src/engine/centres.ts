// Finds the cell for a record. The centres have one-bit codes of their own, around their mean, and only those that
// these cannot rule out are compared in full.
import { withRoom } from '../store/columns.ts'
import { CodeList, ERROR_PER_FACTOR } from './code-list.ts'
import { OUT, OUT_LOWER, OUT_SLOTS } from './kernel.ts'
import type { Space } from './space.ts'

/** Up to here, to compare them all is as quick. */
const FEW = 32
/** In standard errors. A record in its second-nearest cell does little harm. */
const DOUBT = 1.5

export class Centres {
  /** By cell number. The cells own the rows. */
  readonly rows: number[] = []
  private readonly codes: CodeList
  /** The mean is worked out again once there are this many. */
  private recentreAt = 0
  private squares = new Float32Array()
  private lowers = new Float32Array()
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

  /** The squared distance from a row to each centre. Valid until the next call of this or `nearest`. */
  distances(row: number): Float32Array {
    this.space.distances(row, this.rows, this.squares)
    return this.squares
  }

  nearest(row: number): number {
    const { rows, numbers, candidates, squares } = this
    let count = rows.length
    if (count > FEW) count = this.shortlist(row)
    else for (let i = 0; i < count; i++) numbers[i] = i
    for (let i = 0; i < count; i++) candidates[i] = rows[numbers[i]]
    this.space.distances(row, candidates, squares, count)
    let best = 0
    for (let i = 1; i < count; i++) if (squares[i] < squares[best]) best = i
    return numbers[best]
  }

  release(): void {
    this.codes.clear()
    this.space.freeRow(this.codes.centre)
  }

  /** Fills `numbers` with the centres that may be the nearest, and returns how many there are. */
  private shortlist(row: number): number {
    const { codes, lowers, numbers } = this
    const { kernel, rowBytes } = this.space
    const { floats, words } = kernel
    const doubt = DOUBT * ERROR_PER_FACTOR * Math.sqrt(kernel.run.squared(row, codes.centre, rowBytes))
    let bar = Number.POSITIVE_INFINITY
    let count = 0
    codes.estimate(row, 0, 1, doubt, (some) => {
      let lowest = bar
      let taken = count
      for (let i = 0; i < some; i++) {
        const lower = floats[OUT_LOWER / 4 + i]
        if (lower > lowest) continue
        lowest = Math.min(lowest, floats[OUT / 4 + i])
        lowers[taken] = lower
        numbers[taken++] = words[OUT_SLOTS / 4 + i]
      }
      bar = lowest
      count = taken
    })
    let kept = 0
    for (let i = 0; i < count; i++) if (!(lowers[i] > bar)) numbers[kept++] = numbers[i]
    return kept
  }

  private recentre(): void {
    const { rows, codes } = this
    this.recentreAt = Math.ceil(1.5 * rows.length)
    this.space.mean(rows, codes.centre)
    codes.clear()
    for (const [number, row] of rows.entries()) codes.add(number, row, 0)
  }
}
