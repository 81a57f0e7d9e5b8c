// What keywords cost on one embedded peer: in loading, in memory, and in a query beside a dense one.
import { join } from 'node:path'
import type { Command } from 'commander'
import { chunks, sum } from '../../../src/core/collections.ts'
import type { Random } from '../../../src/core/ports.ts'
import { sampleOf, seededRandom } from '../../../src/core/random.ts'
import type { Scope } from '../../../src/index.ts'
import { splitWords } from '../../../src/words/split.ts'
import { loadData } from '../common/data.ts'
import { spreadOf } from '../common/measures.ts'
import { experiment, type Flags, type Sized } from '../common/options.ts'
import { progress } from '../common/results.ts'
import { secondsOf } from '../real/timing.ts'
import { inScratchFolder } from './disk.ts'
import type { Document } from './documents.ts'
import { type Worded, wordsResults } from './figures.ts'
import { LonePeer } from './peer.ts'
import { BATCH_RECORDS } from './store.ts'
import { workloadDocuments } from './workload.ts'

const WORDS = 3
const TURN_QUERIES = 100

/** From random places in a random record, so that words are as common in queries as in texts. */
function wordsFrom(records: Document[], random: Random): string {
  for (;;) {
    const words = splitWords(String(records[Math.floor(random() * records.length)].payload.text))
    if (words.length >= WORDS) return sampleOf(words, WORDS, random).join(' ')
  }
}

async function mediansOf(
  scope: Scope,
  queries: Array<{ vector: Float32Array; words: string }>,
): Promise<Worded['medians']> {
  const times = { dense: [] as number[], words: [] as number[], fused: [] as number[] }
  const timeMs = async (call: () => Promise<unknown>): Promise<number> => 1000 * (await secondsOf(call))
  for (const turn of chunks(queries, TURN_QUERIES)) {
    for (const { vector } of turn) times.dense.push(await timeMs(() => scope.query(vector)))
    for (const { words } of turn) times.words.push(await timeMs(() => scope.search({ words })))
    for (const both of turn) times.fused.push(await timeMs(() => scope.search(both)))
  }
  const [dense, words, fused] = [times.dense, times.words, times.fused].map((each) => spreadOf(each).median)
  return { dense, words, fused }
}

async function run(flags: Flags & Sized): Promise<void> {
  const data = await loadData(flags.data, flags)
  const { dimensions, metric } = data
  const { records } = await workloadDocuments(data, flags.seed)
  const random = seededRandom(flags.seed)
  const queriesOf = ({ vectors }: typeof data.report) =>
    vectors.map((vector) => ({ vector, words: wordsFrom(records, random) }))

  const figures = await inScratchFolder(async (folder, closing): Promise<Worded> => {
    // The peer with keywords loads first, so that it is the one to pay for compiling the code.
    const peer = closing(await LonePeer.create(join(folder, 'keywords'), { dimensions, metric, keywords: 'text' }))
    progress('loading with keywords, and without')
    const keywords = await secondsOf(async () => {
      await peer.load(records, BATCH_RECORDS)
      await peer.scope.search({ words: wordsFrom(records, random) })
    })
    const other = await LonePeer.create(join(folder, 'plain'), { dimensions, metric })
    const plain = await secondsOf(() => other.load(records, BATCH_RECORDS)).finally(() => other.close())

    progress('timing queries')
    await mediansOf(peer.scope, queriesOf(data.tuning))
    const { indexes } = await peer.audited()
    const medians = await mediansOf(peer.scope, queriesOf(data.report))
    return { loadSeconds: { plain, keywords }, indexBytes: sum(indexes, ({ bytes }) => bytes), medians }
  })
  wordsResults.save(flags.out, { data: data.name, records: records.length }, figures)
}

export function wordsCommand(program: Command): void {
  experiment(program, 'words', 'loading, memory and queries with keywords, on one embedded peer', {}).action(run)
}
