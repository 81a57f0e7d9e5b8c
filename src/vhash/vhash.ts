import { InvalidInputError } from '../core/errors.ts'
import { dot, type Metric, vectorFault } from '../core/vectors.ts'
import { type Artifact, decodeArtifact } from './artifact.ts'
import { percentile } from './cdf.ts'
import { sharesOf, widthAt } from './intervals.ts'
import { lowestOf } from './lowest.ts'
import type { Prior } from './prior.ts'
import type { Provenance } from './provenance.ts'
import { Ranker, weigh } from './ranker.ts'
import { Space } from './space.ts'

/** The regions nearest to a query, best first. */
export interface Ranking {
  regions: number[]
  /** Squared distances to the centroids; under dot, minus the inner products. */
  distances: number[]
  /** The share of the query's neighbours expected in each. They sum to 1, and need not fall in step with rank. */
  weights: number[]
}

/** A trained hash from vectors to positions in [0, 2^64). Regions are numbered in the order of their intervals. */
export class VHash {
  readonly dimensions: number
  readonly metric: Metric
  readonly regionCount: number
  /** How many regions `rank` gives. */
  readonly rankWidth: number
  /** The mean of `distortion` over vectors that training held out. */
  readonly trainedDistortion: number
  readonly provenance: Provenance
  readonly prior: Prior
  readonly #artifact: Artifact
  readonly #space: Space
  readonly #ranker: Ranker
  readonly #weights: Float64Array

  private constructor(artifact: Artifact) {
    this.dimensions = artifact.centroids.dimensions
    this.metric = artifact.metric
    this.regionCount = artifact.centroids.count
    this.rankWidth = artifact.rankWidth
    this.trainedDistortion = artifact.distortion
    this.provenance = artifact.provenance
    this.prior = artifact.prior
    this.#artifact = artifact
    this.#space = new Space(artifact.metric, artifact.origin)
    this.#ranker = new Ranker(artifact.metric, { ...artifact, shares: sharesOf(artifact.starts) }, artifact.rankWidth)
    this.#weights = new Float64Array(artifact.rankWidth)
  }

  /** Throws `FormatError` for bytes that are damaged or of a newer format. Keeps no hold on them. */
  static decode(bytes: Uint8Array): VHash {
    return new VHash(decodeArtifact(bytes))
  }

  /** The same on every machine. */
  position(vector: Float32Array): bigint {
    const { region, squared } = this.#locate(vector)
    const { start, width } = this.interval(region)
    const fraction = Math.min(2 ** 48 - 1, Math.floor(percentile(this.#artifact.cdf, region, squared) * 2 ** 48))
    return start + ((width * BigInt(fraction)) >> 48n)
  }

  interval(region: number): { start: bigint; width: bigint } {
    const { starts } = this.#artifact
    if (starts[region] === undefined) throw new InvalidInputError(`the model has no region ${region}`)
    return { start: starts[region], width: widthAt(starts, region) }
  }

  rank(query: Float32Array): Ranking {
    this.#check(query)
    this.#ranker.describe(this.#space.probe(query))
    weigh(this.#ranker.features, this.#artifact.coefficients, this.#weights)
    const { indexes, values } = this.#ranker.nearest
    const isDot = this.metric === 'dot'
    const scale = isDot ? Math.sqrt(dot(query, query)) / 2 : 1
    const shift = isDot ? dot(query, this.#space.origin) : 0
    const ranking: Ranking = { regions: [], distances: [], weights: [] }
    for (let rank = 0; rank < indexes.length; rank++) {
      ranking.regions.push(indexes[rank])
      ranking.distances.push(isDot ? values[rank] * scale - shift : Math.max(0, values[rank]))
      ranking.weights.push(this.#weights[rank])
    }
    return ranking
  }

  /** The squared distance from a vector to its centroid. Its mean rises as the data drifts from what was trained on. */
  distortion(vector: Float32Array): number {
    return this.#locate(vector).squared
  }

  #locate(vector: Float32Array): { region: number; squared: number } {
    this.#check(vector)
    const distances = this.#artifact.centroids.distances(this.#space.point(vector))
    const region = lowestOf(distances, this.regionCount)
    return { region, squared: Math.max(0, distances[region]) }
  }

  #check(vector: Float32Array): void {
    const fault = vectorFault(vector, this.dimensions)
    if (fault !== undefined) throw new InvalidInputError(`the vector ${fault}`)
  }
}
