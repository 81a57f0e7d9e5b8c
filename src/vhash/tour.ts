import { surroundings } from './kmeans.ts'
import { lowestOf } from './lowest.ts'
import type { Table } from './table.ts'

const NEIGHBOURS = 8
/** Less than this share is rounding. */
const MIN_SHORTENING = 1e-3

/** The paper's order: a walk around the centroids' spanning tree, shortened by 2-opt and opened at its longest edge. */
export function tourOrder(centroids: Table, twoOptPasses: number): Int32Array {
  const one = new Int32Array(1)
  // Not squared: by squares, the shortest round trip along a line takes every other stop each way.
  const length = (from: number, to: number): number => {
    one[0] = to
    return Math.sqrt(Math.max(0, centroids.distances(centroids.row(from), one)[0]))
  }
  const outermost = lowestOf(
    centroids.distances(centroids.row(0)).map((distance) => -distance),
    centroids.count,
  )
  const tour = depthFirst(spanningTree(centroids, outermost), outermost)
  const around = twoOptPasses > 0 ? surroundings(centroids, NEIGHBOURS + 1) : []
  for (let pass = 0; pass < twoOptPasses; pass++) if (!twoOpt(tour, around, length)) break
  const edges = Float64Array.from(tour, (region, place) => -length(region, tour[(place + 1) % tour.length]))
  const start = lowestOf(edges, edges.length) + 1
  return tour.map((_, place) => tour[(start + place) % tour.length])
}

/** Each centroid's children, nearest first. Prim's method over all pairs, as a neighbour graph can fall apart. */
function spanningTree(centroids: Table, root: number): number[][] {
  const { count } = centroids
  const children = Array.from({ length: count }, (): number[] => [])
  const gaps = new Float64Array(count).fill(Number.POSITIVE_INFINITY)
  const parents = new Int32Array(count)
  const joined = new Uint8Array(count)
  for (let size = 1, latest = root; size < count; size++) {
    joined[latest] = 1
    gaps[latest] = Number.POSITIVE_INFINITY
    const distances = centroids.distances(centroids.row(latest))
    for (let other = 0; other < count; other++) {
      if (joined[other] === 1 || distances[other] >= gaps[other]) continue
      gaps[other] = distances[other]
      parents[other] = latest
    }
    latest = lowestOf(gaps, count)
    children[parents[latest]].push(latest)
  }
  return children
}

function depthFirst(children: number[][], root: number): Int32Array {
  const visited: number[] = []
  const stack = [root]
  for (let node = stack.pop(); node !== undefined; node = stack.pop()) {
    visited.push(node)
    stack.push(...children[node].toReversed())
  }
  return Int32Array.from(visited)
}

/** Reverses each stretch whose reversal puts a centroid next to one of its neighbours and shortens the tour. */
function twoOpt(tour: Int32Array, around: Int32Array[], length: (from: number, to: number) => number): boolean {
  const placeOf = new Int32Array(tour.length)
  for (let place = 0; place < tour.length; place++) placeOf[tour[place]] = place
  let improved = false
  for (let region = 0; region < tour.length; region++) {
    for (const neighbour of around[region]) {
      const first = Math.min(placeOf[region], placeOf[neighbour])
      const last = Math.max(placeOf[region], placeOf[neighbour])
      if (last - first < 2) continue
      const [a, b, c, d] = [tour[first], tour[first + 1], tour[last], tour[(last + 1) % tour.length]]
      if (length(a, c) + length(b, d) >= (length(a, b) + length(c, d)) * (1 - MIN_SHORTENING)) continue
      tour.subarray(first + 1, last + 1).reverse()
      for (let place = first + 1; place <= last; place++) placeOf[tour[place]] = place
      improved = true
    }
  }
  return improved
}
