import { DEFAULT_K, DEFAULT_RECALL } from '../core/limits.ts'
import { seededRandom } from '../core/random.ts'
import { sha256 } from '../core/sha256.ts'
import { vectorBytes } from '../core/vectors.ts'
import { encodeArtifact } from './artifact.ts'
import { type Configuration, modelledMs, rankWidthFor } from './candidates.ts'
import { type Cdf, fitCdf } from './cdf.ts'
import { type Codebook, learnCodebook } from './codebook.ts'
import { regionGraph } from './graph.ts'
import { intervalWidths, startsOf } from './intervals.ts'
import type { Layout } from './layout.ts'
import { membersOf } from './lowest.ts'
import { minCutOrder } from './min-cut.ts'
import { pooledLinks, type Truth, trueNeighbours } from './neighbours.ts'
import { cautiousMiss, DEPTHS, depthFor, LEVELS, SPANS } from './prior.ts'
import { type Sample, sampleFrom } from './sample.ts'
import { type PlacementScore, placementScore } from './score.ts'
import { tourOrder } from './tour.ts'
import type { TrainingSet } from './trainer.ts'
import { curvesOf, type Placement, peersForRecall, placementOf, type Query, weighQueries } from './trial.ts'

/** Candidates are compared on this many queries; the winner is calibrated on all. */
const COMPARING_QUERIES = 1500

interface Regions {
  codebook: Codebook
  coefficients: Float64Array
  rankWidth: number
  queries: Query[]
  orders: Map<string, Int32Array>
}

/** A trained and judged candidate, not yet encoded. */
export interface Draft {
  configuration: Configuration
  score: PlacementScore
  peersForRecall: number
  regions: Regions
  order: Int32Array
  placement: Placement
}

/** Trains candidates on one sample, doing once what they have in common. */
export class Workshop {
  readonly sample: Sample
  readonly #set: TrainingSet
  readonly #layout: Layout
  readonly #sparsity: number
  /** How many neighbours in the sample stand for a usual query's; a few at least, as one alone is too noisy. */
  readonly #depth: number
  readonly #regions = new Map<string, Regions>()
  #neighbours: { links: number[]; truth: Truth } | undefined

  constructor(set: TrainingSet) {
    this.#set = set
    this.sample = sampleFrom(set, seededRandom(set.seed))
    this.#layout = { arcs: set.arcs, replicas: set.replicas, closed: set.arcs >= set.ringSize }
    this.#sparsity = this.sample.records / this.sample.points.count
    this.#depth = DEPTHS.find((depth) => depth >= Math.max(4, 0.75 * depthFor(DEFAULT_K, this.#sparsity))) ?? DEPTHS[0]
  }

  draft(wanted: Configuration): Draft {
    const regions = this.#regionsFor(wanted)
    const { codebook } = regions
    const order = remembered(regions.orders, `${wanted.order} ${wanted.twoOptPasses}`, () => {
      if (wanted.order === 'tour') return tourOrder(codebook.centroids, wanted.twoOptPasses)
      const graph = regionGraph(this.#neighboursBy(codebook).links, codebook)
      return minCutOrder(graph, this.#layout, seededRandom(this.#set.seed + 1))
    })
    const placement = placementOf(codebook, order, cdfOf(codebook, [...order.keys()], wanted))
    const queries = regions.queries.slice(0, COMPARING_QUERIES)
    return {
      configuration: { ...wanted, regions: order.length },
      score: placementScore(queries, placement.positions, this.#layout),
      peersForRecall: peersForRecall(curvesOf(queries, placement, this.#layout), this.#depth, DEFAULT_RECALL),
      regions,
      order,
      placement,
    }
  }

  encode(draft: Draft, candidates: number): Uint8Array {
    const { configuration } = draft
    const { codebook, coefficients, queries, rankWidth } = draft.regions
    const { seed, arcs, ringSize, replicas, metric, dimensions, vectors } = this.#set
    const order = [...draft.order]
    return encodeArtifact({
      metric,
      origin: this.sample.space.origin,
      centroids: codebook.centroids.pick(order),
      starts: startsOf(intervalWidths(order.map((region) => codebook.masses[region]))),
      spreads: Float64Array.from(order, (region) => codebook.spreads[region]),
      cdf: cdfOf(codebook, order, configuration),
      distortion: codebook.distortion,
      rankWidth,
      coefficients,
      prior: { arcs, sparsity: this.#sparsity, misses: this.#misses(draft) },
      provenance: {
        seed: seed >>> 0,
        records: this.sample.records,
        arcs,
        ringSize,
        replicas,
        sampleSize: this.sample.points.count,
        sampleDigest: sha256(vectorBytes(vectors)).toString('hex'),
        synopsisSize: configuration.synopsisSize,
        heldOut: queries.length,
        order: configuration.order,
        twoOptPasses: configuration.twoOptPasses,
        candidates,
        placementScore: draft.score.total,
        peersForRecall: draft.peersForRecall,
        modelledMs: modelledMs(dimensions, order.length),
      },
    })
  }

  #misses({ regions, placement, configuration }: Draft): Float64Array {
    const unseen = 1 - configuration.synopsisSize / this.sample.records
    const vectorsPerArc = configuration.synopsisSize / this.#layout.arcs
    const curves = SPANS.flatMap((span) => {
      const queries = span === 1 ? regions.queries : regions.queries.slice(0, COMPARING_QUERIES)
      const grounds = { queries: queries.length, vectorsPerArc, unseen }
      const { misses } = curvesOf(queries, placement, { ...this.#layout, arcs: this.#layout.arcs * span })
      return misses.flatMap((curve) => LEVELS.map((level, i) => cautiousMiss(curve[i], level, grounds)))
    })
    return Float64Array.from(curves)
  }

  #regionsFor({ synopsisSize, regions }: Configuration): Regions {
    return remembered(this.#regions, `${synopsisSize} ${regions}`, () => {
      const codebook = learnCodebook(this.sample, synopsisSize, regions)
      const { truth } = this.#neighboursBy(codebook)
      const rankWidth = rankWidthFor(codebook.centroids.count, truth.reach)
      const weighed = weighQueries(this.sample, codebook, truth.neighbours, rankWidth, this.#depth)
      return { codebook, rankWidth, orders: new Map(), ...weighed }
    })
  }

  /** Neighbours belong to the sample, so the first codebook, which is the finest, finds them for all. */
  #neighboursBy(codebook: Codebook): { links: number[]; truth: Truth } {
    this.#neighbours ??= {
      links: pooledLinks(this.sample, codebook).concat(this.sample.links),
      truth: trueNeighbours(this.sample, codebook),
    }
    return this.#neighbours
  }
}

function cdfOf({ regionOf, distanceOf }: Codebook, order: readonly number[], configuration: Configuration): Cdf {
  const members = membersOf(regionOf, order.length)
  const distances = order.map((region) => Float64Array.from(members[region], (point) => distanceOf[point]))
  return fitCdf(distances, configuration.cdfFamily, configuration.cdfBranching)
}

function remembered<T>(known: Map<string, T>, key: string, make: () => T): T {
  const value = known.get(key) ?? make()
  known.set(key, value)
  return value
}
