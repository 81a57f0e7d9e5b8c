import { setImmediate as turn } from 'node:timers/promises'
import hnswlib from 'hnswlib-node'
import { chunks } from '../../../src/core/collections.ts'
import type { Scope } from '../../../src/index.ts'
import type { DataSet, Queries } from '../common/data.ts'
import { K, mean, recallOf, type Spread, spreadOf, upTo } from '../common/measures.ts'

const TURN_QUERIES = 100
const BUILD_SLICE_ROWS = 200

/** Readies a query, outside the time taken, and returns what runs it. */
export type Searcher = (vector: Float32Array) => () => number[] | Promise<number[]>

export interface Timed extends Spread {
  recall: number
}

/** One query at a time, in milliseconds. The searchers take turns, so that a busy spell of the machine hits all. */
export async function timeQueries(searchers: Searcher[], { vectors, truth }: Queries): Promise<Timed[]> {
  const runs = searchers.map((searcher) => ({ searcher, times: [] as number[], recalls: [] as number[] }))
  for (const block of chunks(upTo(vectors.length), TURN_QUERIES)) {
    for (const { searcher, times, recalls } of runs) {
      for (const query of block) {
        const search = searcher(vectors[query])
        const began = performance.now()
        const rows = await search()
        times.push(performance.now() - began)
        recalls.push(recallOf(rows, truth[query]))
      }
      await turn()
    }
  }
  return runs.map(({ times, recalls }) => ({ ...spreadOf(times), recall: mean(recalls) }))
}

/** Through `queryMany`: the best of three rounds. */
export async function queriesPerSecond(scope: Scope, vectors: Float32Array[]): Promise<number> {
  let best = 0
  for (let round = 0; round < 3; round++) {
    const began = performance.now()
    await scope.queryMany(vectors)
    best = Math.max(best, (1000 * vectors.length) / (performance.now() - began))
  }
  return best
}

export interface Reference {
  searcher: Searcher
  buildSeconds: number
}

/** One hnswlib index of the whole set. Only its own calls are timed, not the making of the arrays that they take. */
export async function singleIndex({ base, dimensions }: DataSet): Promise<Reference> {
  const index = new hnswlib.HierarchicalNSW('l2', dimensions)
  index.initIndex(base.length, 16, 100)
  let buildMs = 0
  for (const rows of chunks(upTo(base.length), BUILD_SLICE_ROWS)) {
    const points = rows.map((row) => Array.from(base[row]))
    const began = performance.now()
    for (const [i, point] of points.entries()) index.addPoint(point, rows[i])
    buildMs += performance.now() - began
    await turn()
  }
  index.setEf(16)
  const searcher: Searcher = (vector) => {
    const point = Array.from(vector)
    return () => index.searchKnn(point, K).neighbors
  }
  return { searcher, buildSeconds: buildMs / 1000 }
}
