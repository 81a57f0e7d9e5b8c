import { FormatError } from '../core/errors.ts'
import { MAX_DIMENSIONS } from '../core/limits.ts'
import { sha256 } from '../core/sha256.ts'
import { METRICS, type Metric } from '../core/vectors.ts'
import { CDF_FAMILIES, type Cdf, MAX_BRANCHING } from './cdf.ts'
import { MAX_COEFFICIENT } from './fit-weights.ts'
import { DEPTHS, LEVELS, type Prior, SPANS } from './prior.ts'
import { PROVENANCE_NUMBERS, type Provenance, provenanceFrom, provenanceNumbers } from './provenance.ts'
import { FEATURES } from './ranker.ts'
import { Table } from './table.ts'

/** All that a model is, with its regions in ring order. protocols/vhash.md gives the layout of the bytes. */
export interface Artifact {
  metric: Metric
  origin: Float32Array
  centroids: Table
  starts: BigUint64Array
  spreads: Float64Array
  cdf: Cdf
  distortion: number
  rankWidth: number
  coefficients: Float64Array
  prior: Prior
  provenance: Provenance
}

export const MAX_REGIONS = 16384
export const MAX_RANK_WIDTH = 512

const MAGIC = 0x48534856 // "VHSH"
const VERSION = 1
const HEADER_WORDS = 8
const DIGEST_BYTES = 32
const MISSES = SPANS.length * DEPTHS.length * LEVELS.length
/** Far above what float32 vectors give, and far enough below the largest double that inference stays finite. */
const LARGEST = 1e60
const MAX_ROW_SQUARES = 32767 ** 2

export function artifactSize(dimensions: number, regions: number, branching: number): number {
  const fixed = 4 * HEADER_WORDS + 2 * DIGEST_BYTES + 8 * (PROVENANCE_NUMBERS + 2 + FEATURES) + 4 * MISSES
  return fixed + 4 * dimensions + regions * (8 * (4 + branching) + 2 * dimensions)
}

export function encodeArtifact(artifact: Artifact): Uint8Array {
  const { centroids, cdf, prior, provenance } = artifact
  const { count, dimensions } = centroids
  const metric = METRICS.indexOf(artifact.metric)
  const family = CDF_FAMILIES.indexOf(cdf.family)
  const sections: ArrayBufferView[] = [
    Uint32Array.of(MAGIC, VERSION, dimensions, metric, count, family, cdf.branching, artifact.rankWidth),
    Buffer.from(provenance.sampleDigest, 'hex'),
    provenanceNumbers(provenance),
    Float64Array.of(artifact.distortion, prior.sparsity),
    artifact.coefficients,
    Float32Array.from(prior.misses),
    artifact.origin,
    artifact.starts,
    artifact.spreads,
    cdf.centres,
    cdf.scales,
    cdf.knots,
    new Float64Array(count).map((_, region) => centroids.scale(region)),
    ...Array.from({ length: count }, (_, region) => centroids.integers(region)),
  ]
  const bytes = new Uint8Array(artifactSize(dimensions, count, cdf.branching))
  let at = 0
  for (const { buffer, byteOffset, byteLength } of sections) {
    bytes.set(new Uint8Array(buffer, byteOffset, byteLength), at)
    at += byteLength
  }
  bytes.set(sha256(bytes.subarray(0, at)), at)
  return bytes
}

export function decodeArtifact(bytes: Uint8Array): Artifact {
  let at = 0
  const fill = <T extends ArrayBufferView>(section: T): T => {
    const { buffer, byteOffset, byteLength } = section
    new Uint8Array(buffer, byteOffset, byteLength).set(bytes.subarray(at, at + byteLength))
    at += byteLength
    return section
  }
  const doubles = (name: string, count: number, least: number = 0, most: number = LARGEST): Float64Array =>
    within(name, fill(new Float64Array(count)), least, most)

  const [magic, version, dimensions, metric, count, family, branching, rankWidth] = fill(new Uint32Array(HEADER_WORDS))
  if (magic !== MAGIC) throw new FormatError('these bytes are no VHash model')
  if (version > VERSION) {
    throw new FormatError(`the VHash model has format ${version}, but this Semord reads up to ${VERSION}; upgrade it`)
  }
  within('format', [version], VERSION, VERSION)
  within('number of dimensions', [dimensions], 1, MAX_DIMENSIONS)
  within('metric', [metric], 0, METRICS.length - 1)
  within('number of regions', [count], 1, MAX_REGIONS)
  within('CDF family', [family], 0, CDF_FAMILIES.length - 1)
  within('CDF branching', [branching], 1, MAX_BRANCHING)
  within('rank width', [rankWidth], 1, Math.min(count, MAX_RANK_WIDTH))
  const size = artifactSize(dimensions, count, branching)
  if (bytes.length !== size) throw new FormatError(`the VHash model has ${bytes.length} bytes, but should have ${size}`)
  if (!sha256(bytes.subarray(0, -DIGEST_BYTES)).equals(bytes.subarray(-DIGEST_BYTES))) {
    throw new FormatError('the VHash model does not match its digest')
  }

  const sampleDigest = fill(Buffer.alloc(DIGEST_BYTES)).toString('hex')
  const provenance = provenanceFrom(doubles('provenance', PROVENANCE_NUMBERS), sampleDigest)
  within('number of arcs', [provenance.arcs], 1, LARGEST)
  const [distortion] = doubles('distortion', 1)
  const [sparsity] = doubles('sparsity', 1, 1)
  const coefficients = doubles('coefficient', FEATURES, -MAX_COEFFICIENT, MAX_COEFFICIENT)
  const misses = within('miss rate', Float64Array.from(fill(new Float32Array(MISSES))), 0, 1)
  const origin = within('origin', fill(new Float32Array(dimensions)), -LARGEST, LARGEST)
  const starts = fill(new BigUint64Array(count))
  if (starts.some((start, region) => (region === 0 ? start !== 0n : start <= starts[region - 1]))) {
    throw new FormatError('the intervals of the VHash model do not follow each other from 0')
  }
  const spreads = doubles('spread', count)
  const centres = doubles('CDF centre', count)
  const scales = doubles('CDF scale', count, Number.MIN_VALUE)
  const knots = doubles('CDF knot', count * (branching - 1), 0, 1)
  if (knots.some((knot, i) => i % (branching - 1) > 0 && knot < knots[i - 1])) {
    throw new FormatError('a CDF of the VHash model falls')
  }
  const centroids = new Table(count, dimensions)
  doubles('centroid scale', count).forEach((scale, region) => {
    fill(centroids.integers(region))
    within('centroid length', [centroids.seal(region, scale)], 0, MAX_ROW_SQUARES)
  })
  return {
    metric: METRICS[metric],
    origin,
    centroids,
    starts,
    spreads,
    cdf: { family: CDF_FAMILIES[family], branching, centres, scales, knots },
    distortion,
    rankWidth,
    coefficients,
    prior: { arcs: provenance.arcs, sparsity, misses },
    provenance,
  }
}

function within<T extends Iterable<number>>(name: string, values: T, least: number, most: number): T {
  for (const value of values) {
    if (!(value >= least && value <= most)) throw new FormatError(`the VHash model has an impossible ${name}: ${value}`)
  }
  return values
}
