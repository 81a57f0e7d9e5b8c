import { setImmediate as turn } from 'node:timers/promises'
import hnswlib from 'hnswlib-node'
import { chunks } from '../../../src/core/collections.ts'
import type { DataSet, Queries } from '../common/data.ts'
import type { Grader } from '../common/grader.ts'
import { K, mean, recallOf, type Spread, spreadOf, upTo } from '../common/measures.ts'

const TURN_QUERIES = 100
const BUILD_SLICE_ROWS = 200

/** Readies a query, outside the time taken, and returns what runs it. */
export type Searcher = (vector: Float32Array, query: number) => () => number[] | Promise<number[]>

export interface Timed extends Spread {
  recall: number
}

/** One query at a time, in milliseconds. The searchers take turns, so that a busy spell of the machine hits all. */
export async function timeQueries(
  searchers: Searcher[],
  { vectors, truth }: Queries,
  grade: Grader = (rows, query) => recallOf(rows, truth[query]),
): Promise<Timed[]> {
  const runs = searchers.map((searcher) => ({ searcher, times: [] as number[], recalls: [] as number[] }))
  for (const block of chunks(upTo(vectors.length), TURN_QUERIES)) {
    for (const { searcher, times, recalls } of runs) {
      for (const query of block) {
        const search = searcher(vectors[query], query)
        const began = performance.now()
        const rows = await search()
        times.push(performance.now() - began)
        recalls.push(grade(rows, query))
      }
      await turn()
    }
  }
  return runs.map(({ times, recalls }) => ({ ...spreadOf(times), recall: mean(recalls) }))
}

/** Through `queryMany`: for each store the best of three rounds, in which they take turns. */
export async function queriesPerSecond(
  stores: Array<{ queryMany(vectors: Float32Array[]): Promise<unknown> }>,
  vectors: Float32Array[],
): Promise<number[]> {
  const best = stores.map(() => 0)
  for (let round = 0; round < 3; round++) {
    for (const [i, store] of stores.entries()) {
      best[i] = Math.max(best[i], vectors.length / (await secondsOf(() => store.queryMany(vectors))))
    }
  }
  return best
}

export async function secondsOf(work: () => Promise<unknown>): Promise<number> {
  const began = performance.now()
  await work()
  return (performance.now() - began) / 1000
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
