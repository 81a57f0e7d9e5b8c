import type { Metric } from '../core/vectors.ts'
import { keepLowest, lowestFor } from './lowest.ts'
import { Space } from './space.ts'
import { Table } from './table.ts'

const LINKS_PER_VECTOR = 3
/** Bounds on the numbers packed and on the products taken: each is some milliseconds of the event loop. */
const MAX_VALUES = 250_000
const MAX_PRODUCTS = 80_000_000
/** What a pair costs besides its dimensions, in products. */
const PAIR_OVERHEAD = 100

/**
 * Pairs of indexes of vectors that lie close together. Of a large synopsis only the first vectors are linked, so the
 * time is bounded. Under dot, too, links join vectors that are close, since those answer the same queries.
 */
export function neighbourLinks(vectors: Float32Array, dimensions: number, metric: Metric): Uint32Array {
  const affordable = Math.min(MAX_VALUES / dimensions, Math.sqrt(MAX_PRODUCTS / (dimensions + PAIR_OVERHEAD)))
  const count = Math.floor(Math.min(vectors.length / dimensions, affordable))
  if (count < 2) return new Uint32Array(0)
  const space = new Space(metric, new Float32Array(dimensions))
  const table = new Table(count, dimensions)
  for (let i = 0; i < count; i++) space.packInto(table, i, vectors.subarray(i * dimensions, (i + 1) * dimensions))
  const nearest = lowestFor(Math.min(LINKS_PER_VECTOR, count - 1))
  const links: number[] = []
  for (let i = 0; i < count; i++) {
    const distances = table.distances(table.row(i))
    distances[i] = Number.POSITIVE_INFINITY
    keepLowest(distances, count, nearest)
    for (const other of nearest.indexes) links.push(i, other)
  }
  return Uint32Array.from(links)
}
