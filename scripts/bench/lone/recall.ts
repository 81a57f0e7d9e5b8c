// Whether one peer gives the recall that it is asked for, from its first query on, and knows what it gives.
import { type Command, Option } from 'commander'
import { DEFAULT_RECALL } from '../../../src/core/limits.ts'
import { seededRandom } from '../../../src/core/random.ts'
import { METRICS, type Metric } from '../../../src/core/vectors.ts'
import type { QueryResult } from '../../../src/index.ts'
import { fileOf, nameOf, type Queries, readVecs } from '../common/data.ts'
import { write } from '../common/fill.ts'
import { countingTies, type Grader } from '../common/grader.ts'
import { mean, rowsOf } from '../common/measures.ts'
import { count, counts, experiment, type Flags, names, shares, someOf } from '../common/options.ts'
import { progress } from '../common/results.ts'
import * as shown from '../page/markdown.ts'
import { type Searcher, timeQueries } from '../real/timing.ts'
import { AWKWARD_SETS, type Vectors } from './awkward.ts'
import { inScratchFolder } from './disk.ts'
import { missesOf, type Recalled, type RecallSetting, recallResults } from './figures.ts'
import { LonePeer } from './peer.ts'
import { cachedTruth } from './truth.ts'

const AWKWARD_RECORDS = 50_000
/** Runs with any k up to this share one cached truth. */
const TRUTH_K = 100

interface RecallFlags extends Flags {
  data: string[]
  metrics: Metric[]
  ks: number[]
  recalls: number[]
  index?: 'cells' | 'graph'
  records?: number
  queries: number
}

/** An awkward set by its name, or else a folder's records and the second half of its queries. */
async function vectorsOf(source: string, { records, queries, seed }: RecallFlags): Promise<Vectors> {
  if (Object.hasOwn(AWKWARD_SETS, source)) {
    return AWKWARD_SETS[source]({ records: records ?? AWKWARD_RECORDS, queries }, seededRandom(seed))
  }
  const { rows: base } = await readVecs(fileOf(source, 'base.fvecs'), records)
  const { rows } = await readVecs(fileOf(source, 'query.fvecs'))
  return { base, queries: rows.slice(rows.length >> 1).slice(0, queries) }
}

/** Restarts the peer first, so that its `measuredRecall` is of these queries alone. */
async function measure(
  peer: LonePeer,
  queries: Queries,
  grade: Grader,
  { k, asked }: RecallSetting,
): Promise<Recalled> {
  await peer.close()
  await peer.open()
  const expectations: number[] = []
  const searcher: Searcher = (vector) => async () => {
    const result: QueryResult = await peer.scope.query(vector, { k, recall: asked })
    if (result.expectedRecall !== null) expectations.push(result.expectedRecall)
    return rowsOf(result)
  }
  const [timed] = await timeQueries([searcher], queries, grade)
  const { measuredRecall } = await peer.audited()
  const expected = expectations.length > 0 ? mean(expectations) : null
  return { ...timed, queries: queries.vectors.length, expected, measured: measuredRecall }
}

function lineOf(setting: RecallSetting, figures: Recalled): string {
  const { data, metric, k, asked } = setting
  const misses = missesOf(setting, figures)
  return [
    `${data} ${metric.padEnd(6)} k ${String(k).padEnd(3)} asked ${String(asked).padEnd(4)}`,
    `true ${shown.recall(figures.recall)}`,
    `expected ${shown.recall(figures.expected)}`,
    `measured ${shown.recall(figures.measured)}`,
    `${shown.rough(figures.median)} ms`,
    ...(misses.length > 0 ? [`MISS: ${misses.join(', ')}`] : []),
  ].join('  ')
}

/** Loads the vectors under one metric, and says for each k and recall whether the peer missed. */
async function runMatrix(data: string, vectors: Vectors, metric: Metric, flags: RecallFlags): Promise<boolean[]> {
  const { base } = vectors
  const { index } = flags
  progress(`finding the truth of ${data} under ${metric}, and loading it`)
  const queries = {
    vectors: vectors.queries,
    truth: await cachedTruth(vectors, metric, Math.max(TRUTH_K, ...flags.ks)),
  }
  return inScratchFolder(async (folder, closing) => {
    const peer = closing(await LonePeer.create(folder, { dimensions: base[0].length, metric, ...(index && { index }) }))
    await write(peer.scope, base)
    await peer.settle()
    const missed: boolean[] = []
    for (const k of flags.ks) {
      for (const asked of flags.recalls) {
        const setting = { data, records: base.length, index: index ?? 'cells', metric, k, asked }
        const figures = await measure(peer, queries, countingTies({ base, metric }, queries, k), setting)
        recallResults.save(flags.out, setting, figures, lineOf(setting, figures))
        missed.push(missesOf(setting, figures).length > 0)
      }
    }
    return missed
  })
}

async function run(flags: RecallFlags): Promise<void> {
  const missed: boolean[] = []
  for (const source of flags.data) {
    const vectors = await vectorsOf(source, flags)
    for (const metric of flags.metrics) missed.push(...(await runMatrix(nameOf(source), vectors, metric, flags)))
  }
  progress(`${missed.filter(Boolean).length} of ${missed.length} cases missed`)
}

export function recallCommand(program: Command): void {
  const awkward = Object.keys(AWKWARD_SETS).join(', ')
  experiment(program, 'recall', 'the recall that one peer gives, beside that asked for and that which it reports')
    .requiredOption('--data <list>', `folders in TEXMEX form, or the made-up sets ${awkward}`, names)
    .option('--metrics <list>', 'each in turn', someOf(METRICS), [...METRICS])
    .option('--ks <list>', 'numbers of hits', counts, [1, 10, 100])
    .option('--recalls <list>', 'to ask for', shares, [0.8, 0.9, DEFAULT_RECALL, 0.99])
    .addOption(new Option('--index <kind>', 'of the scope (default: cells)').choices(['cells', 'graph']))
    .option('--records <n>', `of each set (default: all of a folder, and ${AWKWARD_RECORDS} made up)`, count)
    .option('--queries <n>', 'for each figure', count, 1000)
    .action(run)
}
