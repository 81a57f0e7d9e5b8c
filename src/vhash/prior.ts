/** The levels at which misses are measured: 0, then ever closer to 1. */
export const LEVELS: readonly number[] = Array.from({ length: 32 }, (_, step) => 1 - 2 ** (-step / 2))
/** How many of a query's nearest in the sample each curve counts. */
export const DEPTHS: readonly number[] = [1, 2, 4, 8, 16, 32]
/** Multiples of the trained number of arcs, since a model outlives the ring that it was trained for. */
export const SPANS: readonly number[] = [1, 2, 4, 16]

/** What held-out queries missed when the planner stopped at each level. */
export interface Prior {
  arcs: number
  /** How many records one vector of the sample stood for. */
  sparsity: number
  /** The share of neighbours missed, by span, then depth, then level. */
  misses: Float64Array
}

/**
 * The first neighbour in a sparse sample is anything from the first record to one several times the sparsity down.
 * This offset makes the mean logarithm of the rank agree between the sample's nearest and the records' nearest.
 */
const RANK_OFFSET = 0.6
const FLOOR = 1e-4

/** How many of the nearest in the sample lie as far out as the nearest `k` records do. May be below 1. */
export function depthFor(k: number, sparsity: number): number {
  return (k + RANK_OFFSET) / sparsity - RANK_OFFSET
}

/**
 * The neighbours in the sample helped to shape the regions and their order, so they are missed less often than other
 * records are. Raising the rate to a power a little below 1 matched the difference on image and word vectors alike.
 * The fewer vectors each arc was cut from, the greater it is.
 */
function optimism(vectorsPerArc: number): number {
  return 0.085 + Math.min(0.025, 8 / vectorsPerArc)
}

/** About two thirds of a standard error, since a query's misses come in bunches. */
const CAUTION = 0.4
/** Few queries say little, so the weights are then taken at their word. */
const ENOUGH_QUERIES = 200

export interface Grounds {
  queries: number
  vectorsPerArc: number
  /** The share of the records that did not shape the model. */
  unseen: number
}

/** What to expect at a level, given what the held-out queries missed there. */
export function cautiousMiss(measured: number, level: number, { queries, vectorsPerArc, unseen }: Grounds): number {
  const miss =
    measured ** (1 - optimism(vectorsPerArc) * Math.sqrt(unseen)) + CAUTION * Math.sqrt(measured / (queries + 1))
  const trust = Math.min(1, Math.sqrt(queries / ENOUGH_QUERIES))
  return Math.min(1, trust * miss + (1 - trust) * (1 - level))
}

/** The share of the nearest `k` records expected to be missed at each of `LEVELS`. It never rises. */
export function expectedMisses({ arcs, sparsity, misses }: Prior, k: number, arcsNow: number): Float64Array {
  const depths = DEPTHS.map((depth) => Math.log(depth + RANK_OFFSET))
  const depth = Math.log(depthFor(k, sparsity) + RANK_OFFSET)
  const spans = SPANS.map(Math.log)
  const span = Math.min(Math.max(0, Math.log(arcsNow / arcs)), spans[spans.length - 1])
  const curve = new Float64Array(LEVELS.length)
  for (let level = 0; level < curve.length; level++) {
    const bySpan = SPANS.map((_, s) => {
      const logs = DEPTHS.map((_, d) => Math.log(FLOOR + misses[(s * DEPTHS.length + d) * LEVELS.length + level]))
      return Math.exp(along(depths, logs, depth)) - FLOOR
    })
    curve[level] = Math.max(0, Math.min(level === 0 ? 1 : curve[level - 1], along(spans, bySpan, span)))
  }
  return curve
}

/** Interpolates; beyond either end, goes on at the slope of the last three points, if that is upwards. */
function along(xs: readonly number[], ys: readonly number[], x: number): number {
  const last = xs.length - 1
  const slope = (from: number, to: number): number => (ys[to] - ys[from]) / (xs[to] - xs[from])
  if (x <= xs[0]) return ys[0] + Math.max(0, slope(0, 2)) * (x - xs[0])
  if (x >= xs[last]) return ys[last] + Math.max(0, slope(last - 2, last)) * (x - xs[last])
  const next = xs.findIndex((value) => value > x)
  return ys[next - 1] + slope(next - 1, next) * (x - xs[next - 1])
}

/** Where a falling curve over `LEVELS` comes down to `miss`, in steps and parts of one; nothing if it never does. */
export function stepReaching(curve: Float64Array, miss: number): number | undefined {
  const step = curve.findIndex((value) => value <= miss)
  if (step <= 0) return step === 0 ? 0 : undefined
  return step - (miss - curve[step]) / (curve[step - 1] - curve[step])
}

export function levelAt(step: number): number {
  return 1 - 2 ** (-step / 2)
}
