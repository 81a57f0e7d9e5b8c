import { meanOf } from './codebook.ts'
import { arcAt, type Layout } from './layout.ts'
import type { Query } from './trial.ts'

/** The paper's placement score and its five parts, each from 0 to 1. Only `medianDistance` is better when low. */
export interface PlacementScore {
  total: number
  /** The share of a query's neighbours whose owner is the query's owner or next to it. */
  overlayMatch: number
  /** The share of them on the one owner that has most. */
  ownerConcentration: number
  /** The mean share of them inside a window around the query's owner, as it widens to a quarter of the arcs. */
  windowArea: number
  /** The overlay match of the query at the fifth percentile. */
  tail: number
  /** The median distance from a query's position to a neighbour's, as a share of the greatest possible. */
  medianDistance: number
}

const NEIGHBOURS = 10

export function placementScore(queries: readonly Query[], positions: Float64Array, layout: Layout): PlacementScore {
  const windows = Math.ceil(layout.arcs / 8) + 1
  const apart = (a: number, b: number, whole: number): number =>
    layout.closed ? Math.min(Math.abs(a - b), whole - Math.abs(a - b)) : Math.abs(a - b)
  const matches: number[] = []
  const concentrations: number[] = []
  const areas: number[] = []
  const distances: number[] = []
  for (const { point, neighbours } of queries) {
    const places = Array.from(neighbours.subarray(0, NEIGHBOURS), (neighbour) => positions[neighbour])
    const owners = places.map((place) => arcAt(layout, place))
    const gaps = owners.map((owner) => apart(owner, arcAt(layout, positions[point]), layout.arcs))
    matches.push(meanOf(gaps.map((gap) => (gap <= 1 ? 1 : 0))))
    areas.push(meanOf(gaps.map((gap) => Math.max(0, 1 - gap / windows))))
    const most = Math.max(0, ...owners.map((owner) => owners.filter((other) => other === owner).length))
    concentrations.push(most / Math.max(1, owners.length))
    for (const place of places) distances.push(apart(place, positions[point], 1) * (layout.closed ? 2 : 1))
  }
  const overlayMatch = meanOf(matches)
  const ownerConcentration = meanOf(concentrations)
  const windowArea = meanOf(areas)
  const tail = quantile(matches, 0.05)
  const medianDistance = quantile(distances, 0.5)
  const sum =
    0.5 * overlayMatch + 0.2 * ownerConcentration + 0.15 * windowArea + 0.1 * tail + 0.05 * (1 - medianDistance)
  return { total: Math.min(1, Math.max(0, sum)), overlayMatch, ownerConcentration, windowArea, tail, medianDistance }
}

export function quantile(values: readonly number[], share: number): number {
  return Float64Array.from(values).sort()[Math.floor(share * values.length)] ?? 0
}
