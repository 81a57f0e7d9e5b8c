/** What the model is a function of: the squared distance to the centroid, as in the paper, or the distance itself. */
export const CDF_FAMILIES = ['squared', 'radius'] as const
export type CdfFamily = (typeof CDF_FAMILIES)[number]
export const MAX_BRANCHING = 64

/**
 * Layer 3: for each region, a two-level model of the share of its vectors that are nearer to the centroid.
 * The first level is a soft step, which never goes flat, so that vectors beyond the sample's range stay apart.
 * It picks one of `branching` straight lines, which meet at the knots.
 */
export interface Cdf {
  family: CdfFamily
  branching: number
  centres: Float64Array
  scales: Float64Array
  /** For each region, the `branching - 1` heights between 0 and 1 at which its lines meet. */
  knots: Float64Array
}

/** The first level counts as this many vectors beside the region's own. */
const PRIOR_VECTORS = 4

export function fitCdf(distances: readonly Float64Array[], family: CdfFamily, branching: number): Cdf {
  const centres = new Float64Array(distances.length)
  const scales = new Float64Array(distances.length)
  const knots = new Float64Array(distances.length * (branching - 1))
  distances.forEach((squared, region) => {
    const values = squared.map((value) => inputOf(family, value)).sort()
    const quantile = (share: number): number => values[Math.floor(share * values.length)] ?? 0
    const centre = quantile(0.5)
    const scale = (quantile(0.8) - quantile(0.2)) / 2 || (quantile(0.999) - quantile(0)) / 2 || centre || 1
    centres[region] = centre
    scales[region] = scale
    const steps = values.map((value) => softStep(value, centre, scale) * branching)
    for (let knot = 1; knot < branching; knot++) {
      let below = (PRIOR_VECTORS * knot) / branching
      for (const step of steps) below += step < knot ? 1 : step === knot ? 0.5 : 0
      knots[region * (branching - 1) + knot - 1] = below / (values.length + PRIOR_VECTORS)
    }
  })
  return { family, branching, centres, scales, knots }
}

/** From 0 to 1, and never falling as the squared distance grows. */
export function percentile(
  { family, branching, centres, scales, knots }: Cdf,
  region: number,
  squared: number,
): number {
  const step = softStep(inputOf(family, squared), centres[region], scales[region]) * branching
  const line = Math.min(branching - 1, Math.floor(step))
  const at = region * (branching - 1) + line
  const low = line === 0 ? 0 : knots[at - 1]
  const high = line === branching - 1 ? 1 : knots[at]
  return low + (high - low) * (step - line)
}

function inputOf(family: CdfFamily, squared: number): number {
  return family === 'radius' ? Math.sqrt(squared) : squared
}

function softStep(value: number, centre: number, scale: number): number {
  const offset = value - centre
  return 0.5 + 0.5 * (offset / (scale + Math.abs(offset)))
}
