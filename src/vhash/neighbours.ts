import type { Codebook } from './codebook.ts'
import { keepLowest, lowestFor, membersOf } from './lowest.ts'
import type { Sample } from './sample.ts'
import { remoteness } from './space.ts'

const LINKS_PER_POINT = 8
/** Bounds the search for one point's links, which a region full of duplicates would make quadratic. */
const MAX_LINK_CANDIDATES = 320
/** How many neighbours are found for each held-out query. */
const TRUTH_DEPTH = 32
const PILOT_QUERIES = 64
const PILOT_SHARE = 0.997

/** Links from each point that shaped the codebook to the nearest of those in the regions around it. */
export function pooledLinks({ points }: Sample, { regionOf, nearby, centroids }: Codebook): number[] {
  const members = membersOf(regionOf.subarray(0, nearby.length), centroids.count)
  const pool = new Int32Array(Math.min(MAX_LINK_CANDIDATES, points.count))
  const nearest = lowestFor(LINKS_PER_POINT + 1)
  const links: number[] = []
  for (const region of members) {
    for (const point of region) {
      const among = gather(pool, members, nearby[point])
      const found = keepLowest(points.distances(points.row(point), among), among.length, nearest)
      for (let i = 0; i < found; i++)
        if (among[nearest.indexes[i]] !== point) links.push(point, among[nearest.indexes[i]])
    }
  }
  return links
}

export interface Truth {
  /** For each held-out query, its nearest other points of the sample, best first. */
  neighbours: Int32Array[]
  /** How many of the regions nearest to a query hold next to all of them. */
  reach: number
}

/** The first queries are searched exhaustively, and show how many regions the rest must search. */
export function trueNeighbours({ space, points, training, queries }: Sample, codebook: Codebook): Truth {
  const { centroids, regionOf } = codebook
  const members = membersOf(regionOf, centroids.count)
  const pool = new Int32Array(points.count)
  const nearest = lowestFor(Math.max(1, Math.min(TRUTH_DEPTH, points.count - 1)))
  const truth = new Array<Int32Array>(queries.length)
  const search = (query: number, regions: Int32Array): void => {
    const among = gather(pool, members, regions)
    const values = remoteness(space.metric, points, space.probe(queries[query]), among)
    const self = among.indexOf(training + query)
    if (self >= 0) values[self] = Number.POSITIVE_INFINITY
    const found = keepLowest(values, among.length, nearest)
    truth[query] = nearest.indexes.slice(0, found).map((index) => among[index])
  }
  const regionsFor = (query: number, count: number): Int32Array => {
    const regions = lowestFor(Math.min(count, centroids.count))
    keepLowest(remoteness(space.metric, centroids, space.probe(queries[query])), centroids.count, regions)
    return regions.indexes
  }

  const pilots = Math.min(PILOT_QUERIES, queries.length)
  const ranks: number[] = []
  for (let query = 0; query < pilots; query++) {
    const regions = regionsFor(query, centroids.count)
    search(query, regions)
    for (const point of truth[query].subarray(0, TRUTH_DEPTH / 2)) ranks.push(regions.indexOf(regionOf[point]))
  }
  const reach = 16 + (ranks.sort((a, b) => a - b)[Math.floor(ranks.length * PILOT_SHARE)] ?? 0)
  // Region by region, so that one query finds in the processor's cache what the last one read.
  for (const region of members) {
    for (const point of region) {
      if (point >= training + pilots) search(point - training, regionsFor(point - training, reach))
    }
  }
  return { neighbours: truth, reach }
}

function gather(pool: Int32Array, members: Int32Array[], regions: Int32Array): Int32Array {
  let count = 0
  for (const region of regions) {
    const points = members[region]
    for (let i = 0; i < points.length && count < pool.length; i++) pool[count++] = points[i]
  }
  return pool.subarray(0, count)
}
