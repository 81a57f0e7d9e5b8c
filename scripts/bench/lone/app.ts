// A document store's day, on one embedded peer and on zvec in the same process.
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { type Command, Option } from 'commander'
import { integer } from '../../../src/cli/options.ts'
import { chunks } from '../../../src/core/collections.ts'
import { DEFAULT_RECALL } from '../../../src/core/limits.ts'
import { seededRandom } from '../../../src/core/random.ts'
import { type DataSet, loadData, type Queries } from '../common/data.ts'
import { countingTies } from '../common/grader.ts'
import { mean, spreadOf } from '../common/measures.ts'
import { experiment, type Flags, type Sized, share } from '../common/options.ts'
import { progress } from '../common/results.ts'
import { FILTERED_KEYS } from '../common/users.ts'
import { times } from '../page/markdown.ts'
import { queriesPerSecond, type Searcher, secondsOf, type Timed, timeQueries } from '../real/timing.ts'
import { type FilteredCase, filteredCases } from './app-filters.ts'
import { evict, inScratchFolder } from './disk.ts'
import { type Documents, documentsOf } from './documents.ts'
import { appResults, type Plain, type Served } from './figures.ts'
import { createSemord } from './semord-store.ts'
import type { Found, Store } from './store.ts'
import { createZvec, installZvec } from './zvec-store.ts'

/** Each query warms the cache for the next, so it is emptied again after this many. */
const COLD_ROUND_QUERIES = 20

interface AppFlags extends Flags, Sized {
  recall: number
  filterQueries: number
  coldQueries: number
  only?: 'semord' | 'zvec'
  zvec: string
}

/** Each step runs on all the stores, and gives their figures in that order. */
class Workload {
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

  time({ queries, ask, grade }: Omit<FilteredCase, 'name'>): Promise<Timed[]> {
    const { rowsOf } = this.documents
    const searcherOf =
      (store: Store): Searcher =>
      (_, query) =>
      async () =>
        rowsOf(await ask(store, query))
    return timeQueries(this.stores.map(searcherOf), queries, grade)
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

async function serve(
  stores: Store[],
  data: DataSet,
  documents: Documents,
  flags: AppFlags,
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
      for (const [i, timed] of (await workload.time(each)).entries()) filtered[i][each.name] = { ...timed, queries }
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

/** A peer that is told nothing beforehand. It is gone before the other stores open. */
function servePlain(data: DataSet, { records }: Documents): Promise<Plain> {
  return inScratchFolder(async (folder, closing) => {
    const store = closing(await createSemord(folder, data, []))
    progress('loading semord with no declared index')
    const loadSeconds = await secondsOf(() => store.load(records))
    const [vector] = data.report.vectors
    await store.query(data.tuning.vectors[0])
    const firstFilterMs = 1000 * (await secondsOf(() => store.query(vector, { user: String(records[0].payload.user) })))
    return { loadSeconds, firstFilterMs }
  })
}

async function run(flags: AppFlags): Promise<void> {
  const data = await loadData(flags.data, flags)
  const documents = await documentsOf(data, seededRandom(flags.seed))
  if (!['text', 'user', 'day'].every((key) => key in documents.records[0].payload)) {
    throw new Error('the workload needs payloads with a text, a user and a day, as `passages` has')
  }
  if (flags.only !== 'semord') installZvec(resolve(flags.zvec))
  const plain = flags.only === undefined ? await servePlain(data, documents) : undefined
  const figures = await inScratchFolder(async (folder, closing) => {
    const stores: Store[] = []
    if (flags.only !== 'zvec') stores.push(closing(await createSemord(join(folder, 'semord'), data, FILTERED_KEYS)))
    if (flags.only !== 'semord') stores.push(closing(createZvec(resolve(flags.zvec), join(folder, 'zvec'), data)))
    return serve(stores, data, documents, flags)
  })
  const setting = { data: data.name, records: data.base.length, asked: flags.recall }
  if (plain === undefined) return console.log(appResults.lineOf(setting, figures))
  const { semord, zvec } = figures
  appResults.save(flags.out, setting, { semord: { ...semord, plain }, zvec })
  const ratios = [
    `load ${times(semord.loadSeconds / zvec.loadSeconds)}`,
    `load with no declared index ${times(plain.loadSeconds / zvec.loadSeconds)}`,
    `unfiltered ${times(semord.single.median / zvec.single.median)}`,
    ...Object.entries(semord.filtered).map(
      ([name, { median }]) => `${name} ${times(median / zvec.filtered[name].median)}`,
    ),
  ]
  progress(`Semord's times over zvec's: ${ratios.join(', ')}`)
}

export function appCommand(program: Command): void {
  experiment(program, 'app', 'the workload of a document store on one embedded peer, beside zvec', {})
    .option('--recall <share>', 'what Semord is asked for, and zvec when it runs alone', share, DEFAULT_RECALL)
    .option('--filter-queries <n>', 'for each filtered case; 0 skips them', integer(0), 200)
    .option('--cold-queries <n>', 'with a cold page cache; 0 skips them', integer(0), 3 * COLD_ROUND_QUERIES)
    .addOption(new Option('--only <store>', 'for profiling: nothing is saved').choices(['semord', 'zvec']))
    .option('--zvec <dir>', 'where zvec is installed on demand', join(tmpdir(), 'semord-bench-zvec'))
    .action(run)
}
