import type { Cdf } from './cdf.ts'
import { percentile } from './cdf.ts'
import type { Codebook } from './codebook.ts'
import { cover } from './cover.ts'
import { fitWeights } from './fit-weights.ts'
import { intervalWidths, sharesOf, startsOf } from './intervals.ts'
import { arcAt, arcPieces, holdersOf, type Layout } from './layout.ts'
import { DEPTHS, LEVELS, stepReaching } from './prior.ts'
import { Ranker, weigh } from './ranker.ts'
import type { Sample } from './sample.ts'

const MAX_FITTED_QUERIES = 1000
const MAX_PLANNED_PEERS = 64

/** A held-out query as the planner would see it, and the answer that it should get. */
export interface Query {
  point: number
  regions: Int32Array
  weights: Float64Array
  neighbours: Int32Array
}

/** Fits the region weights to the first `depth` neighbours of the held-out queries, and weighs each query. */
export function weighQueries(
  sample: Sample,
  codebook: Codebook,
  truth: readonly Int32Array[],
  width: number,
  depth: number,
): { coefficients: Float64Array; queries: Query[] } {
  const shares = sharesOf(startsOf(intervalWidths([...codebook.masses])))
  const ranker = new Ranker(sample.space.metric, { ...codebook, shares }, width)
  const describe = (vector: Float32Array): { regions: Int32Array; features: Float64Array } => {
    ranker.describe(sample.space.probe(vector))
    return { regions: ranker.nearest.indexes.slice(), features: ranker.features.slice() }
  }
  const fitted = sample.queries.slice(0, MAX_FITTED_QUERIES).map(describe)
  const examples = fitted.map(({ regions, features }, query) => {
    const found = new Float64Array(width)
    for (const point of truth[query].subarray(0, depth)) {
      const rank = regions.indexOf(codebook.regionOf[point])
      if (rank >= 0) found[rank] += 1 / depth
    }
    return { features, found }
  })
  const coefficients = fitWeights(examples)
  const queries = sample.queries.map((vector, query) => {
    const { regions, features } = fitted[query] ?? describe(vector)
    const weights = new Float64Array(width)
    weigh(features, coefficients, weights)
    return { point: sample.training + query, regions, weights, neighbours: truth[query] }
  })
  return { coefficients, queries }
}

/** Where regions and points lie, as shares of all positions. */
export interface Placement {
  begins: Float64Array
  shares: Float64Array
  positions: Float64Array
}

export function placementOf({ masses, regionOf, distanceOf }: Codebook, order: Int32Array, cdf: Cdf): Placement {
  const ordered = sharesOf(startsOf(intervalWidths(Array.from(order, (region) => masses[region]))))
  const begins = new Float64Array(order.length)
  const shares = new Float64Array(order.length)
  let begin = 0
  order.forEach((region, place) => {
    begins[region] = begin
    shares[region] = ordered[place]
    begin += ordered[place]
  })
  const positions = distanceOf.map((distance, point) => {
    const region = regionOf[point]
    return begins[region] + shares[region] * percentile(cdf, region, distance)
  })
  return { begins, shares, positions }
}

/** Means over the queries, had the planner stopped at each of `LEVELS`. */
export interface Curves {
  peers: Float64Array
  /** One curve for each of `DEPTHS`. */
  misses: Float64Array[]
}

/** Runs the real planner for each query on an ideal ring. */
export function curvesOf(queries: readonly Query[], placement: Placement, layout: Layout): Curves {
  const piecesOf = arcPieces(layout, placement.begins, placement.shares)
  const peers = new Float64Array(LEVELS.length)
  const misses = DEPTHS.map(() => new Float64Array(LEVELS.length))
  const holders: number[][] = []
  const firstLevelOf = new Int32Array(layout.arcs + layout.replicas).fill(LEVELS.length)
  for (const { regions, weights, neighbours } of queries) {
    const plan = cover(piecesOf(regions, weights), { level: LEVELS[LEVELS.length - 1], maxPeers: MAX_PLANNED_PEERS })
    let level = 0
    plan.peers.forEach((peer, step) => {
      firstLevelOf[peer] = level
      for (
        ;
        level < LEVELS.length && (LEVELS[level] <= plan.covered[step] || step === plan.peers.length - 1);
        level++
      ) {
        peers[level] += (step + 1) / queries.length
      }
    })
    neighbours.forEach((point, rank) => {
      const arc = arcAt(layout, placement.positions[point])
      holders[arc] ??= holdersOf(layout, arc)
      let foundAt = LEVELS.length
      for (const peer of holders[arc]) foundAt = Math.min(foundAt, firstLevelOf[peer])
      // Noted at the last level that misses it, and carried down to the lower ones below.
      for (let d = DEPTHS.length - 1; foundAt > 0 && d >= 0 && rank < DEPTHS[d]; d--) {
        misses[d][foundAt - 1] += 1 / (Math.min(DEPTHS[d], neighbours.length) * queries.length)
      }
    })
    for (const peer of plan.peers) firstLevelOf[peer] = LEVELS.length
  }
  for (const curve of misses) {
    for (let level = curve.length - 2; level >= 0; level--) curve[level] += curve[level + 1]
    for (let level = 0; level < curve.length; level++) curve[level] = Math.min(1, curve[level])
  }
  return { peers, misses }
}

/** The mean peers asked for a recall. Where no level gives it, the most asked, scaled up by the shortfall. */
export function peersForRecall({ peers, misses }: Curves, depth: number, recall: number): number {
  const curve = misses[DEPTHS.indexOf(depth)]
  const last = curve.length - 1
  const step = stepReaching(curve, 1 - recall)
  if (step === undefined) return (peers[last] * curve[last]) / (1 - recall)
  const below = Math.floor(step)
  return Math.max(1, peers[below] + (step - below) * (peers[Math.min(last, below + 1)] - peers[below]))
}
