import type { Codebook } from './codebook.ts'
import { membersOf } from './lowest.ts'

/** Which of a point's nearest regions it joins, as pairs of ranks. */
const NEARBY_PAIRS = [0, 1, 0, 1, 0, 2, 0, 3, 0, 4, 0, 5, 1, 2, 1, 3]

/** An undirected graph of regions. The edges of node i are those from `starts[i]` up to `starts[i + 1]`. */
export interface Graph {
  masses: Float64Array
  starts: Int32Array
  ends: Int32Array
  weights: Float64Array
}

/**
 * Joins two regions by the number of links between their points, and of points that lie near both. The second kind
 * is plentiful where a sparse sample leaves the first to chance.
 */
export function regionGraph(links: readonly number[], { regionOf, masses, nearby }: Codebook): Graph {
  const pairs = NEARBY_PAIRS.filter((_, i) => NEARBY_PAIRS[i | 1] < nearby[0].length)
  const regions = new Int32Array(links.length + pairs.length * nearby.length)
  let filled = 0
  for (const point of links) regions[filled++] = regionOf[point]
  for (const near of nearby) for (const rank of pairs) regions[filled++] = near[rank]
  const starts = new Int32Array(masses.length + 1)
  const ends: number[] = []
  const weights: number[] = []
  const edgeTo = new Int32Array(masses.length).fill(-1)
  membersOf(regions, masses.length).forEach((linkEnds, region) => {
    for (const end of linkEnds) {
      const other = regions[end ^ 1]
      if (other === region) continue
      if (edgeTo[other] < starts[region]) {
        edgeTo[other] = ends.push(other) - 1
        weights.push(0)
      }
      weights[edgeTo[other]]++
    }
    starts[region + 1] = ends.length
  })
  return { masses: Float64Array.from(masses), starts, ends: Int32Array.from(ends), weights: Float64Array.from(weights) }
}

/** The graph among the nodes at `order[from]` up to `order[to]`, numbered from 0. `placeOf` is the order's inverse. */
export function subgraph(graph: Graph, order: Int32Array, placeOf: Int32Array, from: number, to: number): Graph {
  const masses = new Float64Array(to - from)
  const starts = new Int32Array(to - from + 1)
  const ends: number[] = []
  const weights: number[] = []
  for (let place = from; place < to; place++) {
    const node = order[place]
    for (let edge = graph.starts[node]; edge < graph.starts[node + 1]; edge++) {
      const other = placeOf[graph.ends[edge]]
      if (other < from || other >= to) continue
      ends.push(other - from)
      weights.push(graph.weights[edge])
    }
    masses[place - from] = graph.masses[node]
    starts[place - from + 1] = ends.length
  }
  return { masses, starts, ends: Int32Array.from(ends), weights: Float64Array.from(weights) }
}

export function sumOf(values: Float64Array): number {
  let sum = 0
  for (let i = 0; i < values.length; i++) sum += values[i]
  return sum
}
