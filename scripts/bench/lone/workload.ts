// A document store's day, on several stores side by side.
import { chunks } from '../../../src/core/collections.ts'
import { seededRandom } from '../../../src/core/random.ts'
import type { DataSet, Queries } from '../common/data.ts'
import { countingTies } from '../common/grader.ts'
import { mean, spreadOf } from '../common/measures.ts'
import type { Flags } from '../common/options.ts'
import { progress } from '../common/results.ts'
import { queriesPerSecond, type Searcher, secondsOf, type Timed, timeQueries } from '../real/timing.ts'
import { type FilteredCase, filteredCases } from './app-filters.ts'
import { evict } from './disk.ts'
import { type Documents, documentsOf } from './documents.ts'
import type { Served } from './figures.ts'
import type { Found, Store } from './store.ts'

/** Each query warms the cache for the next, so it is emptied again after this many. */
export const COLD_ROUND_QUERIES = 20

export interface WorkloadFlags extends Flags {
  recall: number
  filterQueries: number
  coldQueries: number
}

export async function workloadDocuments(data: DataSet, seed: number): Promise<Documents> {
  const documents = await documentsOf(data, seededRandom(seed))
  if (!['text', 'user', 'day'].every((key) => key in documents.records[0].payload)) {
    throw new Error('the workload needs payloads with a text, a user and a day, as `passages` has')
  }
  return documents
}

/** Each step runs on all the stores, and gives their figures in that order. */
export class Workload {
  constructor(
    private readonly stores: Store[],
    private readonly data: DataSet,
    private readonly documents: Documents,
  ) {}

  async load(): Promise<number[]> {
    const seconds: number[] = []
    for (const store of this.stores) {
      progress(`loading ${store.name}`)
      seconds.push(await secondsOf(() => store.load(this.documents.records)))
    }
    return seconds
  }

  /** The first store is asked for the recall, and the next has to reach what that one gave. */
  async tune(asked: number): Promise<void> {
    const { data, documents } = this
    const grade = countingTies(data, data.tuning)
    const recallOf = (answers: Found[]): number => mean(answers.map(documents.rowsOf).map(grade))
    let recall = asked
    for (const store of this.stores) {
      recall = await store.tune(recall, { vectors: data.tuning.vectors, recallOf })
      progress(`${store.settings}: ${recall.toFixed(4)} on the tuning queries`)
    }
  }

  unfiltered(queries: Queries): Promise<Timed[]> {
    const ask: FilteredCase['ask'] = (store, query) => store.query(queries.vectors[query])
    return this.time({ queries, ask, grade: countingTies(this.data, queries) })
  }

  time({ queries, ask, grade }: Omit<FilteredCase, 'name' | 'warmUps'>): Promise<Timed[]> {
    const { rowsOf } = this.documents
    const searcherOf =
      (store: Store): Searcher =>
      (_, query) =>
      async () =>
        rowsOf(await ask(store, query))
    return timeQueries(this.stores.map(searcherOf), queries, grade)
  }

  /** Gives the medians of the first `count` calls, which run code that has not been compiled yet. */
  async warmUp({ warmUps }: FilteredCase, count: number): Promise<number[]> {
    const medians: number[] = []
    for (const store of this.stores) {
      const timesMs: number[] = []
      for (const call of warmUps) timesMs.push(1000 * (await secondsOf(() => call(store))))
      medians.push(spreadOf(timesMs.slice(0, count)).median)
    }
    return medians
  }

  /** A store is closed for the eviction, which cannot take mapped pages. What opening reads is then evicted too. */
  async coldMedians(vectors: Float32Array[]): Promise<number[]> {
    const timesMs = this.stores.map((): number[] => [])
    for (const round of chunks(vectors, COLD_ROUND_QUERIES)) {
      for (const [i, store] of this.stores.entries()) {
        await store.close()
        await evict(store.folder)
        await store.open()
        await evict(store.folder)
        for (const vector of round) timesMs[i].push(1000 * (await secondsOf(() => store.query(vector))))
      }
    }
    return timesMs.map((each) => spreadOf(each).median)
  }
}

export async function serve(
  stores: Store[],
  data: DataSet,
  documents: Documents,
  flags: WorkloadFlags,
): Promise<Record<string, Served>> {
  const workload = new Workload(stores, data, documents)
  const loadSeconds = await workload.load()
  await workload.tune(flags.recall)
  progress('timing queries')
  await workload.unfiltered(data.tuning)
  const single = await workload.unfiltered(data.report)
  const perSecond = await queriesPerSecond(stores, data.report.vectors)

  const filtered = stores.map((): Served['filtered'] => ({}))
  if (flags.filterQueries > 0) {
    progress('timing filters')
    for (const each of await filteredCases(data, documents.records, flags.filterQueries, seededRandom(flags.seed))) {
      const queries = each.queries.vectors.length
      const first = await workload.warmUp(each, queries)
      for (const [i, timed] of (await workload.time(each)).entries())
        filtered[i][each.name] = { ...timed, queries, firstMedian: first[i] }
    }
  }

  const coldVectors = process.platform === 'linux' ? data.report.vectors.slice(0, flags.coldQueries) : []
  if (coldVectors.length > 0) progress('timing queries with a cold page cache')
  const cold = coldVectors.length > 0 ? await workload.coldMedians(coldVectors) : []
  const figuresOf = ({ settings }: Store, i: number): Served => ({
    settings,
    loadSeconds: loadSeconds[i],
    single: single[i],
    perSecond: perSecond[i],
    coldMedian: cold[i],
    filtered: filtered[i],
  })
  return Object.fromEntries(stores.map((store, i) => [store.name, figuresOf(store, i)]))
}
