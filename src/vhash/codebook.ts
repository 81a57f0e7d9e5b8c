import { kMeans, surroundings } from './kmeans.ts'
import { keepLowest, lowestFor, lowestOf, membersOf } from './lowest.ts'
import type { Sample } from './sample.ts'
import type { Table } from './table.ts'

/** A training point is placed among this many centroids around the one that k-means left it with. */
const REACH = 160
const NEARBY = 6

/** Layer 1: regions, in no order yet, and where the whole sample falls among them. */
export interface Codebook {
  centroids: Table
  regionOf: Int32Array
  /** Each point's squared distance to the centroid of its region. */
  distanceOf: Float64Array
  masses: Int32Array
  /** Each region's mean squared distance, drawn towards the overall mean where it has few points. */
  spreads: Float64Array
  /** For each point that shaped the centroids, its few nearest regions. */
  nearby: Int32Array[]
  /** The mean squared distance of vectors that the centroids have not seen. */
  distortion: number
}

/** Learns regions from the first `used` points of the sample. */
export function learnCodebook({ points, training, records }: Sample, used: number, wanted: number): Codebook {
  const { centroids, home, sizes } = kMeans(points, used, wanted)
  const around = surroundings(centroids, REACH)
  const regionOf = new Int32Array(points.count)
  const distanceOf = new Float64Array(points.count)
  const nearest = lowestFor(Math.min(NEARBY, centroids.count))
  const nearby = new Array<Int32Array>(used)
  const lists = new Int32Array(used * nearest.indexes.length)
  // A point is nearer to a centroid that it is part of than a stranger would be, which would skew masses and radii.
  // So the share of the points that stands for unseen records is placed as if left out of its centroid.
  const standingForThemselves = (used * used) / records
  membersOf(home, centroids.count).forEach((members, own) => {
    const among = around[own]
    for (const point of members) {
      const distances = centroids.distances(points.row(point), among)
      if (point >= standingForThemselves && sizes[own] > 1) distances[0] *= (sizes[own] / (sizes[own] - 1)) ** 2
      const count = keepLowest(distances, among.length, nearest)
      nearby[point] = lists.subarray(point * count, (point + 1) * count)
      for (let i = 0; i < count; i++) nearby[point][i] = among[nearest.indexes[i]]
      regionOf[point] = nearby[point][0]
      distanceOf[point] = Math.max(0, nearest.values[0])
    }
  })
  for (let point = used; point < points.count; point++) {
    const distances = centroids.distances(points.row(point))
    regionOf[point] = lowestOf(distances, centroids.count)
    distanceOf[point] = Math.max(0, distances[regionOf[point]])
  }

  const distortion = meanOf(distanceOf.subarray(training < points.count ? training : 0))
  const masses = new Int32Array(centroids.count)
  const spreads = new Float64Array(centroids.count).fill(distortion)
  regionOf.forEach((region, point) => {
    masses[region]++
    spreads[region] += distanceOf[point]
  })
  for (let region = 0; region < spreads.length; region++) spreads[region] /= masses[region] + 1
  return { centroids, regionOf, distanceOf, masses, spreads, nearby, distortion }
}

export function meanOf(values: Float64Array | readonly number[]): number {
  let sum = 0
  for (const value of values) sum += value
  return values.length === 0 ? 0 : sum / values.length
}
