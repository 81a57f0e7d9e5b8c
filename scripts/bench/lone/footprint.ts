// The memory of a peer in a process of its own, and the time that it takes to restart. It needs Linux's /proc.
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Command } from 'commander'
import { integer } from '../../../src/cli/options.ts'
import { seededRandom } from '../../../src/core/random.ts'
import type { Payload, QueryResult } from '../../../src/index.ts'
import { type DataSet, loadData, readPayloads } from '../common/data.ts'
import { blender, uuid } from '../common/made-up.ts'
import { K, mean, spreadOf, upTo } from '../common/measures.ts'
import { count, experiment, type Flags, type Sized } from '../common/options.ts'
import { progress } from '../common/results.ts'
import { secondsOf } from '../real/timing.ts'
import type { Answer } from './child.ts'
import { ChildPeer, compileChild } from './child-peer.ts'
import { bytesOnDisk, inScratchFolder } from './disk.ts'
import { type Footprint, footprintResults, type Large, largeResults } from './figures.ts'

const BATCH_RECORDS = 1000
const PROGRESS_RECORDS = 250_000
/** How many times a serving peer is asked the report's queries before its memory is read. */
const SERVING_ROUNDS = 3

interface FootprintFlags extends Flags, Sized {
  size?: number
  large?: number
  restarts: number
  idle: number
  exactQueries: number
}

/** A hit that ties with the last of the exact answer counts. */
function recallAgainst({ hits }: QueryResult, exact: QueryResult): number {
  const bar = Math.max(...exact.hits.map(({ distance }) => distance))
  const ids = new Set(exact.hits.map(({ id }) => id))
  return hits.filter(({ id, distance }) => ids.has(id) || distance <= bar).length / ids.size
}

/** A folder of so many records, and the processes that serve it one after another. */
class Subject {
  constructor(
    private readonly start: () => ChildPeer,
    private readonly data: DataSet,
    private readonly flags: FootprintFlags,
    readonly records: number,
  ) {}

  /** The set's rows, and then blends of them. Only one batch at a time is in the peer's process. */
  async load(payloads: Payload[] | undefined): Promise<{ peer: ChildPeer; seconds: number }> {
    const { base, dimensions, metric } = this.data
    const random = seededRandom(this.flags.seed)
    const blend = blender(base, random)
    const peer = this.start()
    await peer.call('open', { dimensions, metric })
    const seconds = await secondsOf(async () => {
      for (let first = 0; first < this.records; first += BATCH_RECORDS) {
        if (first % PROGRESS_RECORDS === 0) progress(`loading: ${first} of ${this.records}`)
        const batch = upTo(Math.min(BATCH_RECORDS, this.records - first)).map((i) => ({
          id: uuid(random),
          vector: base[first + i] ?? blend(),
          payload: payloads?.[(first + i) % base.length],
        }))
        await peer.call('upsert', batch)
      }
      await peer.call('settle')
    })
    return { peer, seconds }
  }

  /** With a warm page cache. */
  async restart(query: Float32Array): Promise<{ fromSpawnMs: number; fromCreateMs: number }> {
    const began = performance.now()
    const peer = this.start()
    const { result, ms } = await peer.call('openAndQuery', query)
    const fromSpawnMs = performance.now() - began
    if (result.partial || result.hits.length < K) throw new Error('the first answer after a restart was not whole')
    await peer.close()
    return { fromSpawnMs, fromCreateMs: ms }
  }

  /** Forces no collection of garbage, since nobody would in a serving peer. */
  async servingBytes(): Promise<number> {
    const peer = this.start()
    await peer.call('open')
    for (let round = 0; round < SERVING_ROUNDS; round++) await askAll(peer, this.data.report.vectors)
    await peer.call('settle')
    await sleep(1000 * this.flags.idle)
    const bytes = peer.bytesOf('RssAnon')
    await peer.close()
    return bytes
  }
}

async function askAll(peer: ChildPeer, vectors: Float32Array[], exact = false): Promise<Answer[]> {
  const answers: Answer[] = []
  for (const vector of vectors) answers.push(await peer.call('query', vector, { exact }))
  return answers
}

async function compareSizes(subjects: Subject[], data: DataSet, flags: FootprintFlags): Promise<Footprint[]> {
  const payloads = await readPayloads(data)
  const memories = []
  for (const subject of subjects) {
    const { peer } = await subject.load(payloads)
    const loadedBytes = peer.bytesOf('RssAnon')
    await peer.close()
    progress('serving, and then resting')
    memories.push({ records: subject.records, loadedBytes, servingBytes: await subject.servingBytes() })
  }
  progress('restarting, in turns')
  const restarts = subjects.map((): Array<Awaited<ReturnType<Subject['restart']>>> => [])
  for (const query of data.tuning.vectors.slice(0, flags.restarts)) {
    for (const [i, subject] of subjects.entries()) restarts[i].push(await subject.restart(query))
  }
  return memories.map((memory, i) => ({
    ...memory,
    fromSpawnMs: spreadOf(restarts[i].map(({ fromSpawnMs }) => fromSpawnMs)).median,
    fromCreateMs: spreadOf(restarts[i].map(({ fromCreateMs }) => fromCreateMs)).median,
  }))
}

/** One process loads and serves. */
async function serveLarge(subject: Subject, data: DataSet, flags: FootprintFlags): Promise<Omit<Large, 'diskBytes'>> {
  const { peer, seconds } = await subject.load(await readPayloads(data))
  const loadPeakBytes = peer.bytesOf('VmHWM')
  progress(`settled after ${seconds.toFixed(0)} s, at a peak of ${(loadPeakBytes / 1e6).toFixed(0)} MB; querying`)
  await askAll(peer, data.tuning.vectors)
  const answers = await askAll(peer, data.report.vectors)
  progress('querying exactly')
  const exact = await askAll(peer, data.report.vectors.slice(0, flags.exactQueries), true)
  return {
    ...spreadOf(answers.map(({ ms }) => ms)),
    recall: mean(exact.map(({ result }, i) => recallAgainst(answers[i].result, result))),
    exactQueries: exact.length,
    loadSeconds: seconds,
    loadPeakBytes,
    peakBytes: peer.bytesOf('VmHWM'),
    ownBytes: peer.bytesOf('RssAnon'),
  }
}

async function run(flags: FootprintFlags): Promise<void> {
  if (process.platform !== 'linux') throw new Error('this experiment reads /proc, so it needs Linux')
  const data = await loadData(flags.data, flags)
  await inScratchFolder(async (folder, closing) => {
    const program = await compileChild(folder)
    const folderOf = (records: number): string => join(folder, String(records))
    const subjectOf = (records: number): Subject =>
      new Subject(() => closing(new ChildPeer(program, folderOf(records))), data, flags, records)
    if (flags.large !== undefined) {
      const figures = await serveLarge(subjectOf(flags.large), data, flags)
      const diskBytes = bytesOnDisk(folderOf(flags.large))
      return largeResults.save(flags.out, { data: data.name, records: flags.large }, { ...figures, diskBytes })
    }
    const records = flags.size ?? data.base.length
    const [small, big] = await compareSizes([Math.round(records / 10), records].map(subjectOf), data, flags)
    const bytesPerRecord = (big.servingBytes - small.servingBytes) / (big.records - small.records)
    footprintResults.save(flags.out, { data: data.name, records }, { small, big, bytesPerRecord })
  })
}

export function footprintCommand(program: Command): void {
  experiment(program, 'footprint', "a peer's memory and its time to restart, at one size and at a tenth of it", {})
    .option('--size <n>', "the larger size; blends of the set's rows fill it up (default: the set's)", integer(10 * K))
    .option('--restarts <n>', 'at each size', count, 5)
    .option('--idle <seconds>', 'the rest before memory is read', integer(0), 15)
    .option('--large <n>', 'instead, load and serve this many records, and report the peak of memory', count)
    .option('--exact-queries <n>', 'for the recall under --large; each reads all the vectors', count, 20)
    .action(run)
}
