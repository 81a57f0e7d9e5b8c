import type { Metric } from '../core/vectors.ts'
import { keepLowest, type Lowest, lowestFor } from './lowest.ts'
import { remoteness } from './space.ts'
import type { Row, Table } from './table.ts'

export const FEATURES = 8
/** No region weighs less than e to this power of the heaviest, so that a high enough level reaches every one. */
const LOWEST_SCORE = -16
const FEATURE_LIMIT = 50

export interface Regions {
  centroids: Table
  /** Each region's share of the records. */
  shares: Float64Array
  /** Each region's mean squared distance to its centroid. */
  spreads: Float64Array
  distortion: number
}

/** Finds the regions nearest to a query, and describes each by the features that its weight is computed from. */
export class Ranker {
  readonly nearest: Lowest
  /** `FEATURES` numbers for each of the nearest regions. */
  readonly features: Float64Array
  readonly #metric: Metric
  readonly #regions: Regions
  readonly #floor: number
  readonly #logMasses: Float64Array
  readonly #logSpreads: Float64Array
  readonly #logRanks: Float64Array

  constructor(metric: Metric, regions: Regions, width: number) {
    this.#metric = metric
    this.#regions = regions
    this.nearest = lowestFor(width)
    this.features = new Float64Array(width * FEATURES)
    this.#floor = regions.distortion * 1e-6 + 1e-100
    this.#logMasses = regions.shares.map((share) => Math.log(share * regions.shares.length))
    this.#logSpreads = regions.spreads.map((spread) =>
      Math.log((spread + this.#floor) / (regions.distortion + this.#floor)),
    )
    this.#logRanks = new Float64Array(width).map((_, rank) => Math.log(1 + rank))
  }

  /** Fills `nearest` and `features`. */
  describe(probe: Row): void {
    const { centroids, spreads } = this.#regions
    const { features, nearest } = this
    const { indexes, values } = nearest
    keepLowest(remoteness(this.#metric, centroids, probe), centroids.count, nearest)
    const apart = centroids.distances(centroids.row(indexes[0]), indexes)
    const spread = spreads[indexes[0]] + this.#floor
    const isDot = this.#metric === 'dot'
    // About the square of how far off the query's neighbours lie.
    const reach = isDot ? spread : Math.max(0, values[0]) + 0.1 * spread
    const radius = Math.sqrt(reach)
    for (let rank = 0; rank < indexes.length; rank++) {
      const at = rank * FEATURES
      const gap = (values[rank] - values[0]) / (isDot ? radius : reach)
      const separation = Math.max(0, apart[rank]) / reach
      const logGap = Math.min(FEATURE_LIMIT, Math.log(1 + gap))
      features[at] = logGap
      features[at + 1] = Math.sqrt(logGap)
      // The query's distance from the wall between this region and the nearest one.
      features[at + 2] = Math.min(FEATURE_LIMIT, gap / Math.sqrt(separation + 1e-9))
      features[at + 3] = Math.min(FEATURE_LIMIT, Math.log(1 + separation))
      features[at + 4] = this.#logRanks[rank]
      features[at + 5] = rank === 0 ? 1 : 0
      features[at + 6] = this.#logMasses[indexes[rank]]
      features[at + 7] = this.#logSpreads[indexes[rank]]
    }
  }
}

/** The softmax of the features times the coefficients: each region's expected share of the query's neighbours. */
export function weigh(features: Float64Array, coefficients: Float64Array, weights: Float64Array): void {
  let highest = Number.NEGATIVE_INFINITY
  for (let rank = 0; rank < weights.length; rank++) {
    let score = 0
    for (let i = 0; i < FEATURES; i++) score += coefficients[i] * features[rank * FEATURES + i]
    weights[rank] = score
    if (score > highest) highest = score
  }
  let sum = 0
  for (let rank = 0; rank < weights.length; rank++) {
    weights[rank] = Math.exp(Math.max(LOWEST_SCORE, weights[rank] - highest))
    sum += weights[rank]
  }
  for (let rank = 0; rank < weights.length; rank++) weights[rank] /= sum
}
