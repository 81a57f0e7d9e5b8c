// The recall that one peer gives under filters that few or many records pass.
import { type Command, Option } from 'commander'
import { DEFAULT_RECALL } from '../../../src/core/limits.ts'
import { seededRandom } from '../../../src/core/random.ts'
import { DEFAULT_INDEX, distance, INDEX_KINDS, type IndexKind } from '../../../src/core/vectors.ts'
import { type DataSet, loadData } from '../common/data.ts'
import { countingTies } from '../common/grader.ts'
import { K, mean, rowsOf, upTo } from '../common/measures.ts'
import { experiment, type Flags, type Sized, share, shares } from '../common/options.ts'
import { progress } from '../common/results.ts'
import { type Searcher, timeQueries } from '../real/timing.ts'
import { inScratchFolder } from './disk.ts'
import { type FilterRecalled, filterRecallResults } from './figures.ts'
import { LonePeer } from './peer.ts'
import { LAYOUTS, type Layout, type SizedFilter, SizedFilters, type Tags } from './sized-filters.ts'

const BATCH_RECORDS = 1000

interface FilterRecallFlags extends Flags, Sized {
  shares: number[]
  recall: number
  index: IndexKind
}

interface Question extends SizedFilter {
  vector: Float32Array
  truth: number[]
  passing: number
}

interface Case {
  layout: Layout
  share: number
  questions: Question[]
}

/** One ranking of all the records for a query gives its truth under every filter. A filter that came before is left out. */
function casesOf({ base, metric, report }: DataSet, filters: SizedFilters, shares: number[]): Case[] {
  const cases = LAYOUTS.flatMap((layout) => shares.map((share): Case => ({ layout, share, questions: [] })))
  const seen = new Set<string>()
  for (const vector of report.vectors) {
    const distances = base.map((other) => distance(metric, vector, other))
    const ranking = upTo(base.length).sort((a, b) => distances[a] - distances[b])
    for (const { layout, share, questions } of cases) {
      const sized = filters.next(layout, share, vector)
      const text = JSON.stringify(sized.filter)
      if (seen.has(text)) continue
      seen.add(text)
      const passing = ranking.filter((row) => sized.passes(filters.tags[row]))
      questions.push({ ...sized, vector, truth: passing.slice(0, K), passing: passing.length })
    }
  }
  return cases
}

async function measure(
  peer: LonePeer,
  data: DataSet,
  tags: Tags[],
  questions: Question[],
  recall: number,
): Promise<FilterRecalled> {
  const queries = { vectors: questions.map(({ vector }) => vector), truth: questions.map(({ truth }) => truth) }
  const nearness = countingTies(data, queries)
  const flaws = { short: 0, wrong: 0 }
  const searcher: Searcher = (vector, i) => async () =>
    rowsOf(await peer.scope.query(vector, { filter: questions[i].filter, recall }))
  const [timed] = await timeQueries([searcher], queries, (found, i) => {
    const passed = found.filter((row) => questions[i].passes(tags[row]))
    flaws.wrong += found.length - passed.length
    if (found.length < questions[i].truth.length) flaws.short++
    return nearness(passed, i)
  })
  return { ...timed, ...flaws, queries: questions.length, passing: mean(questions.map(({ passing }) => passing)) }
}

async function run(flags: FilterRecallFlags): Promise<void> {
  const { index, recall } = flags
  const data = await loadData(flags.data, flags)
  const { base, dimensions, metric } = data
  progress('making the filters, and finding their truth')
  const filters = new SizedFilters(data, seededRandom(flags.seed))
  const cases = casesOf(data, filters, flags.shares)
  await inScratchFolder(async (folder, closing) => {
    progress('loading')
    const peer = closing(await LonePeer.create(folder, { dimensions, metric, index }))
    for (const key of Object.keys(filters.tags[0])) await peer.scope.createIndex(key)
    await peer.load(
      base.map((vector, row) => ({ id: String(row), vector, payload: filters.tags[row] })),
      BATCH_RECORDS,
    )
    for (const { layout, share, questions } of cases) {
      const setting = { data: data.name, records: base.length, index, asked: recall, layout, share }
      filterRecallResults.save(flags.out, setting, await measure(peer, data, filters.tags, questions, recall))
    }
  })
}

export function filterRecallCommand(program: Command): void {
  experiment(program, 'filter-recall', "one peer's recall under filters that few or many records pass", {
    queries: 200,
  })
    .option('--shares <list>', 'of the records that pass', shares, [0.0001, 0.01, 0.1, 0.5, 0.99])
    .option('--recall <share>', 'to ask for', share, DEFAULT_RECALL)
    .addOption(new Option('--index <kind>', 'of the scope').choices(INDEX_KINDS).default(DEFAULT_INDEX))
    .action(run)
}
