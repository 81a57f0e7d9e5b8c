// Rules a record out for most of many queries at once, by products of 16-bit copies. Rounding is bounded and allowed
// for in full, so nothing is ruled out that an exact comparison would keep.
import { LIST, OUT, POINT, ZEROS } from './kernel.ts'
import type { Space, Target } from './space.ts'

/** The length of a packed row. The product of two fits 32 bits. */
const LENGTH = 32_000
const PER_PRODUCT = 1 / LENGTH ** 2

export class Sieve {
  /** Under l2 rows are measured from one of the queries, so that data far from zero keeps its digits. */
  private readonly origin: number
  private readonly packed: Uint32Array
  private readonly lengths: Float64Array
  /** For each query, the distance above which a record is of no use; under l2, its square. */
  private readonly bars: Float64Array
  /** The most by which rounding can lower a cosine: half a unit in each dimension of either row, and a little more. */
  private readonly rounding: number

  /** At most `OUT_COUNT` targets. */
  constructor(
    private readonly space: Space,
    targets: Target[],
  ) {
    this.origin = space.metric === 'l2' ? targets[0].row : ZEROS
    this.packed = Uint32Array.from(targets, () => space.newRow())
    this.lengths = Float64Array.from(targets, ({ row }, i) => this.pack(row, this.packed[i]))
    this.bars = new Float64Array(targets.length).fill(Number.POSITIVE_INFINITY)
    this.rounding = (1.05 * Math.sqrt(space.width)) / LENGTH
  }

  /** Calls back for each query that the record may be near enough to. The callback gives the query's new bar. */
  sift(record: number, compare: (query: number) => number): void {
    const { lengths, bars, rounding } = this
    const { kernel, metric, rowBytes } = this.space
    const { floats, words } = kernel
    const [isL2, isDot] = [metric === 'l2', metric === 'dot']
    const products = OUT >> 2
    const own = this.pack(record, POINT)
    words.set(this.packed, LIST / 4)
    for (let i = bars.length; i % 4 > 0; i++) words[LIST / 4 + i] = POINT
    kernel.run.products(POINT, LIST, bars.length, rowBytes / 2, OUT)
    for (let i = 0; i < bars.length; i++) {
      const cosine = floats[products + i] * PER_PRODUCT + rounding
      const product = own * lengths[i] * cosine
      const least = isL2 ? own * own + lengths[i] * lengths[i] - 2 * product : isDot ? -product : 1 - cosine
      if (least > bars[i]) continue
      const bar = compare(i)
      bars[i] = isL2 ? bar * bar : bar
    }
  }

  release(): void {
    for (const row of this.packed) this.space.freeRow(row)
  }

  private pack(row: number, to: number): number {
    return this.space.kernel.run.pack(row, this.origin, this.space.rowBytes, to, LENGTH)
  }
}
