import { keepLowest, lowestFor, lowestOf, membersOf, sequence } from './lowest.ts'
import type { Table } from './table.ts'

const ROUNDS = 8
const ROUNDS_PER_SURVEY = 4
/** In a round, a point looks only at this many centroids around its own. */
const REACH = 40

export interface Clusters {
  centroids: Table
  /** For each of the points clustered, the centroid that it is part of. */
  home: Int32Array
  sizes: Int32Array
}

/** k-means over the first `count` points, which are in random order. Gives fewer clusters if few points differ. */
export function kMeans(points: Table, count: number, wanted: number): Clusters {
  const seeds = points.pick(distinctPoints(points, count, wanted))
  const pivots = sequence(Math.min(seeds.count, Math.max(REACH, seeds.count >> 3)))
  const home = new Int32Array(count).map((_, i) => lowestOf(seeds.distances(points.row(i), pivots), pivots.length))
  const sizes = new Int32Array(seeds.count)
  let around = surroundings(seeds, REACH)
  // Two steps take a point from its pivot to the nearest seed, or close to it.
  for (let step = 0; step < 2; step++) reassign(points, { centroids: seeds, home, sizes }, around)
  const clusters = { centroids: seeds, home, sizes }
  const recentre = follower(points, clusters)
  recentre()
  for (let round = 0; round < ROUNDS; round++) {
    if (round % ROUNDS_PER_SURVEY === 1) around = surroundings(clusters.centroids, REACH)
    if (reassign(points, clusters, around) === 0) break
    recentre()
  }
  return withoutEmpty(clusters)
}

/** For each centroid the nearest centroids, itself first. */
export function surroundings(centroids: Table, reach: number): Int32Array[] {
  const nearest = lowestFor(Math.min(reach, centroids.count))
  return Array.from({ length: centroids.count }, (_, own) => {
    const distances = centroids.distances(centroids.row(own))
    distances[own] = Number.NEGATIVE_INFINITY
    keepLowest(distances, centroids.count, nearest)
    return nearest.indexes.slice()
  })
}

function distinctPoints(points: Table, count: number, wanted: number): number[] {
  const seen = new Map<string, number>()
  for (let i = 0; i < count && seen.size < wanted; i++) {
    const { buffer, byteOffset, byteLength } = points.row(i)
    seen.set(Buffer.from(buffer, byteOffset, byteLength).toString('latin1'), i)
  }
  return [...seen.values()]
}

/**
 * Hartigan's rule: a move is judged by what it does to the total error once both centroids have followed. In many
 * dimensions a point pulls its own small cluster so close that the plain nearest-centroid rule would never move it.
 */
function reassign(points: Table, { centroids, home, sizes }: Clusters, around: Int32Array[]): number {
  const joining = Float64Array.from(sizes, (size) => (size === 0 ? 1 : size / (size + 1)))
  let moved = 0
  membersOf(home, centroids.count).forEach((members, own) => {
    const among = around[own]
    const leaving = sizes[own] > 1 ? sizes[own] / (sizes[own] - 1) : 1
    for (const point of members) {
      const distances = centroids.distances(points.row(point), among)
      distances[0] *= leaving
      for (let i = 1; i < among.length; i++) distances[i] *= joining[among[i]]
      home[point] = among[lowestOf(distances, among.length)]
      if (home[point] !== own) moved++
    }
  })
  return moved
}

/** Returns a function that moves each centroid to the mean of its points, at a cost only for the points that moved. */
function follower(points: Table, { centroids, home, sizes }: Clusters): () => void {
  const sums = Array.from(sizes, () => new Float64Array(points.dimensions))
  const countedIn = new Int32Array(home.length).fill(-1)
  const mean = new Float64Array(points.dimensions)
  return () => {
    const changed = new Set<number>()
    const count = (point: number, cluster: number, sign: number): void => {
      points.addTo(sums[cluster], point, sign)
      sizes[cluster] += sign
      changed.add(cluster)
    }
    for (let point = 0; point < home.length; point++) {
      if (countedIn[point] === home[point]) continue
      if (countedIn[point] >= 0) count(point, countedIn[point], -1)
      count(point, home[point], 1)
      countedIn[point] = home[point]
    }
    for (const cluster of changed) {
      if (sizes[cluster] === 0) continue
      const sum = sums[cluster]
      const share = 1 / sizes[cluster]
      for (let i = 0; i < mean.length; i++) mean[i] = sum[i] * share
      centroids.pack(cluster, mean)
    }
  }
}

function withoutEmpty({ centroids, home, sizes }: Clusters): Clusters {
  const kept = sequence(sizes.length).filter((cluster) => sizes[cluster] > 0)
  const renamed = new Int32Array(sizes.length)
  for (let i = 0; i < kept.length; i++) renamed[kept[i]] = i
  return {
    centroids: centroids.pick(kept),
    home: home.map((cluster) => renamed[cluster]),
    sizes: kept.map((cluster) => sizes[cluster]),
  }
}
