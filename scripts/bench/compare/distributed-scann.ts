import { groupBy } from '../../../src/core/collections.ts'
import { sampleOf, seededRandom } from '../../../src/core/random.ts'
import { kMeans } from '../../../src/vhash/kmeans.ts'
import { keepLowest, lowestFor, lowestOf } from '../../../src/vhash/lowest.ts'
import { spaceOf, tableOf } from '../common/data.ts'
import { upTo } from '../common/measures.ts'
import type { Bench, Design } from './method.ts'
import { sized } from './services.ts'

const MAX_SAMPLE = 65_536
const ROUTERS = 4
/** Times the square root of the number of records. */
const LEAF_FACTORS = [1, 2, 4, 8]
const MAX_LEAVES = 4096
const LEAVES_TO_SEARCH = [...new Set(upTo(40).map((i) => Math.round(1.15 ** i)))]

interface Leaf {
  peer: number
  squared: number
}

/**
 * A k-means tree of two levels, with one branch on each peer. The ingress knows the branches' centroids, and asks
 * the routers of the nearer half. They know the leaves' centroids, and name the nearest leaves.
 */
export function distributedScann({ swarm, services, data, seed }: Bench): Design[] {
  const peers = swarm.peers.length
  const space = spaceOf(data.base)
  const sample = tableOf(space, sampleOf(data.base, MAX_SAMPLE, seededRandom(seed)))
  const root = kMeans(sample, sample.count, peers).centroids
  const near = lowestFor(Math.ceil(root.count / 2))
  const sizes = LEAF_FACTORS.map((factor) =>
    Math.min(factor * Math.sqrt(data.base.length), MAX_LEAVES, sample.count / 8),
  )

  return [...new Set(sizes.map(Math.round))].map((size) => {
    const leaves = kMeans(sample, sample.count, size).centroids
    const branchOf = upTo(leaves.count).map((leaf) => lowestOf(root.distances(leaves.row(leaf)), root.count))
    const leavesOf = groupBy(branchOf.keys(), (leaf) => branchOf[leaf])
    const codecs = {
      request: sized<{ vector: Float32Array; branches: number[]; wanted: number }>(
        ({ vector, branches }) => vector.byteLength + 4 * branches.length + 4,
      ),
      response: sized<Leaf[]>((found) => 8 * found.length),
    }
    const route = services.offer('route', codecs, (_, { vector, branches, wanted }) => {
      const among = Int32Array.from(branches.flatMap((branch) => leavesOf.get(branch) ?? []))
      const best = lowestFor(wanted)
      const found = among.length > 0 ? keepLowest(leaves.distances(space.point(vector), among), among.length, best) : 0
      return upTo(found).map((i) => ({ peer: branchOf[among[best.indexes[i]]], squared: best.values[i] }))
    })
    return {
      settings: `${leaves.count} leaves`,
      dial: LEAVES_TO_SEARCH,
      routingBytes: 2 * data.dimensions * (root.count + leaves.count),
      peerOf: (row) => branchOf[lowestOf(leaves.distances(space.point(data.base[row])), leaves.count)],
      async select(ingress, vector, wanted) {
        keepLowest(root.distances(space.point(vector)), root.count, near)
        const byRouter = [...groupBy(near.indexes, (branch) => branch % ROUTERS)]
        const found = await Promise.all(
          byRouter.map(([at, branches]) => route(ingress, at, { vector, branches, wanted })),
        )
        const nearest = found.flat().sort((a, b) => a.squared - b.squared)
        return [...new Set(nearest.slice(0, wanted).map(({ peer }) => peer))]
      },
    }
  })
}
