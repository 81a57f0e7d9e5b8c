// Made-up data on which an index, or its idea of its own recall, is likely to go wrong.
import type { Random } from '../../../src/core/ports.ts'
import { sampleOf } from '../../../src/core/random.ts'
import { anyOf, gaussian, gaussianVector } from '../common/made-up.ts'
import { upTo } from '../common/measures.ts'

const DIMENSIONS = 128
const CLUSTERS = 100
/** How far the members of each crowd lie from its middle, in each dimension. The first are exact copies. */
const CROWD_SPREADS = [0, 0.003, 0.003, 0.01, 0.01, 0.03, 0.03, 0.1]
const CROWD_SIZE = 600

export interface Vectors {
  base: Float32Array[]
  queries: Float32Array[]
}

type Source = () => Float32Array
type Maker = (size: { records: number; queries: number }, random: Random) => Vectors

const draw = (count: number, source: Source): Float32Array[] => Array.from({ length: count }, source)

function ball(centre: Float32Array, spread: number, random: Random): Source {
  return () => centre.map((value) => value + spread * gaussian(random))
}

/** As in real data, a few directions hold most of a cluster's spread, and each cluster has its own. */
function cluster(random: Random, { norm = 1, spread = 3 } = {}): Source {
  const centre = gaussianVector(DIMENSIONS, random)
  const widths = sampleOf(upTo(DIMENSIONS), DIMENSIONS, random).map((rank) => spread / Math.sqrt(1 + rank))
  return () => centre.map((value, i) => norm * (value + widths[i] * gaussian(random)))
}

function clustered(random: Random): Source {
  const clusters = upTo(CLUSTERS).map(() => cluster(random))
  return () => anyOf(clusters, random)()
}

export const AWKWARD_SETS: Record<string, Maker> = {
  /** No structure at all. */
  gaussian({ records, queries }, random) {
    const source = (): Float32Array => gaussianVector(DIMENSIONS, random)
    return { base: draw(records, source), queries: draw(queries, source) }
  },

  /** Clusters with crowds of near copies in them. A quarter of the queries are in a crowd, and a quarter beside one. */
  copies({ records, queries }, random) {
    const ordinary = clustered(random)
    const crowds = CROWD_SPREADS.map((spread) => ball(ordinary(), spread, random))
    const size = Math.min(CROWD_SIZE, Math.floor(records / 2 / crowds.length))
    const copies = crowds.flatMap((crowd) => draw(size, crowd))
    const inside: Source = () => anyOf(crowds, random)()
    const beside: Source = () => ball(inside(), 0.3, random)()
    return {
      base: sampleOf([...copies, ...draw(records - copies.length, ordinary)], records, random),
      queries: draw(queries, () => anyOf([inside, beside, ordinary, ordinary], random)()),
    }
  },

  /** Clusters of Zipf's sizes, one after another, whose norms span three orders of magnitude and spreads two more. */
  skewed({ records, queries }, random) {
    const clusters = upTo(CLUSTERS).map(() =>
      cluster(random, { norm: 10 ** (3 * random() - 1), spread: 10 ** (2 * random() - 1) }),
    )
    const byRank = sampleOf(upTo(CLUSTERS), CLUSTERS, random)
    const pick = (): number => byRank[Math.floor((CLUSTERS + 1) ** random()) - 1]
    const picks = Array.from({ length: records }, pick).sort((a, b) => a - b)
    return { base: picks.map((picked) => clusters[picked]()), queries: draw(queries, () => clusters[pick()]()) }
  },

  /** The queries have clusters of their own, all shifted one way, as when texts are used to search for images. */
  elsewhere({ records, queries }, random) {
    const base = draw(records, clustered(random))
    const [foreign, shift] = [clustered(random), gaussianVector(DIMENSIONS, random)]
    return { base, queries: draw(queries, () => foreign().map((value, i) => value + shift[i])) }
  },
}
