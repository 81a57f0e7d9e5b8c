// The memory of a peer in a process of its own, and the time that it takes to restart. It needs Linux's /proc.
import { setTimeout as sleep } from 'node:timers/promises'
import type { Command } from 'commander'
import { integer } from '../../../src/cli/options.ts'
import type { Filter, QueryOptions, QueryResult } from '../../../src/index.ts'
import { loadData, readPayloads } from '../common/data.ts'
import { K, mean, spreadOf } from '../common/measures.ts'
import { count, experiment, type Flags, type Sized } from '../common/options.ts'
import { progress } from '../common/results.ts'
import { FILTERED_KEYS, fromDay, ofUser } from '../common/users.ts'
import type { Answer } from './child.ts'
import type { ChildPeer } from './child-peer.ts'
import { bytesOnDisk } from './disk.ts'
import { type Footprint, footprintResults, type Large, largeResults } from './figures.ts'
import { type Contents, Subject } from './subject.ts'

/** How many times a serving peer is asked the report's queries before its memory is read. */
const SERVING_ROUNDS = 3
/** With indexed keys, it is also asked this many queries with a filter on each, so that their indexes are in use. */
const FILTERED_QUERIES = 100

interface FootprintFlags extends Flags, Sized {
  size?: number
  large?: number
  indexed?: boolean
  restarts: number
  idle: number
  exactQueries: number
}

type Restart = Pick<Footprint, 'fromSpawnMs' | 'fromCreateMs'>

/** A hit that ties with the last of the exact answer counts. */
function recallAgainst({ hits }: QueryResult, exact: QueryResult): number {
  const bar = Math.max(...exact.hits.map(({ distance }) => distance))
  const ids = new Set(exact.hits.map(({ id }) => id))
  return hits.filter(({ id, distance }) => ids.has(id) || distance <= bar).length / ids.size
}

/** One user's filter and one from a day on, each of which that record passes. None unless the keys are indexed. */
function filtersFor({ indexed, payloadOf }: Contents, row: number): Filter[] {
  const { user, day } = payloadOf(row) ?? {}
  return indexed.length === 0 ? [] : [ofUser(String(user)), fromDay(String(day))]
}

async function askFiltered(peer: ChildPeer, contents: Contents): Promise<void> {
  for (const [row, vector] of contents.data.tuning.vectors.slice(0, FILTERED_QUERIES).entries()) {
    for (const filter of filtersFor(contents, row)) await peer.call('query', vector, { filter })
  }
}

/** With a warm page cache. */
async function restart(subject: Subject, query: Float32Array, options: QueryOptions = {}): Promise<Restart> {
  const began = performance.now()
  const peer = subject.start()
  const { result, ms } = await peer.call('openAndQuery', query, options)
  const fromSpawnMs = performance.now() - began
  const due = Math.min(K, (await peer.call('count', { filter: options.filter })).count)
  if (result.partial || result.hits.length < due) throw new Error('the first answer after a restart was not whole')
  await peer.close()
  return { fromSpawnMs, fromCreateMs: ms }
}

/** Forces no collection of garbage, since nobody would in a serving peer. */
async function servingBytesOf(subject: Subject, contents: Contents, idleSeconds: number): Promise<number> {
  const peer = subject.start()
  await peer.call('open')
  await askFiltered(peer, contents)
  for (let round = 0; round < SERVING_ROUNDS; round++) await askAll(peer, contents.data.report.vectors)
  await peer.call('settle')
  await sleep(1000 * idleSeconds)
  const bytes = peer.bytesOf('RssAnon')
  await peer.close()
  return bytes
}

async function askAll(peer: ChildPeer, vectors: Float32Array[], exact = false): Promise<Answer[]> {
  const answers: Answer[] = []
  for (const vector of vectors) answers.push(await peer.call('query', vector, { exact }))
  return answers
}

async function compareSizes(subjects: Subject[], contents: Contents, flags: FootprintFlags): Promise<Footprint[]> {
  const memories: Array<Omit<Footprint, keyof Restart>> = []
  for (const subject of subjects) {
    const { peer } = await subject.load(contents)
    const loadedBytes = peer.bytesOf('RssAnon')
    await peer.close()
    progress('serving, and then resting')
    const servingBytes = await servingBytesOf(subject, contents, flags.idle)
    memories.push({ records: subject.records, loadedBytes, servingBytes })
  }
  progress('restarting, in turns')
  const restarts = subjects.map(() => ({ plain: [] as Restart[], filtered: [] as Restart[] }))
  for (const [row, query] of contents.data.tuning.vectors.slice(0, flags.restarts).entries()) {
    const [filter] = filtersFor(contents, row)
    for (const [i, subject] of subjects.entries()) {
      restarts[i].plain.push(await restart(subject, query))
      if (filter !== undefined) restarts[i].filtered.push(await restart(subject, query, { filter }))
    }
  }
  const median = (some: Restart[], key: keyof Restart): number => spreadOf(some.map((each) => each[key])).median
  return restarts.map(({ plain, filtered }, i) => ({
    ...memories[i],
    fromSpawnMs: median(plain, 'fromSpawnMs'),
    fromCreateMs: median(plain, 'fromCreateMs'),
    filteredMs: filtered.length > 0 ? median(filtered, 'fromCreateMs') : undefined,
  }))
}

/** One process loads and serves. */
async function serveLarge(subject: Subject, contents: Contents, flags: FootprintFlags): Promise<Large> {
  const { data } = contents
  const { peer, seconds } = await subject.load(contents)
  const loadPeakBytes = peer.bytesOf('VmHWM')
  progress(`settled after ${seconds.toFixed(0)} s, at a peak of ${(loadPeakBytes / 1e6).toFixed(0)} MB; querying`)
  await askFiltered(peer, contents)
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
    diskBytes: bytesOnDisk(subject.folder),
  }
}

async function run(flags: FootprintFlags): Promise<void> {
  if (process.platform !== 'linux') throw new Error('this experiment reads /proc, so it needs Linux')
  const data = await loadData(flags.data, flags)
  const payloads = await readPayloads(data)
  const indexed = flags.indexed ? FILTERED_KEYS : []
  if (!indexed.every((key) => key in (payloads?.[0] ?? {}))) {
    throw new Error('--indexed needs payloads with a user and a day, as `passages` has')
  }
  const contents: Contents = { data, seed: flags.seed, indexed, payloadOf: (row) => payloads?.[row % payloads.length] }
  const records = flags.large ?? flags.size ?? data.base.length
  const setting = { data: data.name, records, ...(flags.indexed && { indexed: indexed.join(', ') }) }
  if (flags.large !== undefined) {
    const figures = await Subject.with([records], ([subject]) => serveLarge(subject, contents, flags))
    return largeResults.save(flags.out, setting, figures)
  }
  const sizes = [Math.round(records / 10), records]
  const [small, big] = await Subject.with(sizes, (subjects) => compareSizes(subjects, contents, flags))
  const bytesPerRecord = (big.servingBytes - small.servingBytes) / (big.records - small.records)
  footprintResults.save(flags.out, setting, { small, big, bytesPerRecord })
}

export function footprintCommand(program: Command): void {
  experiment(program, 'footprint', "a peer's memory and its time to restart, at one size and at a tenth of it", {})
    .option('--size <n>', "the larger size; blends of the set's rows fill it up (default: the set's)", integer(10 * K))
    .option('--indexed', 'declare `user` and `day` beforehand, and filter on them too')
    .option('--restarts <n>', 'at each size', count, 5)
    .option('--idle <seconds>', 'the rest before memory is read', integer(0), 15)
    .option('--large <n>', 'instead, load and serve this many records, and report the peak of memory', count)
    .option('--exact-queries <n>', 'for the recall under --large; each reads all the vectors', count, 20)
    .action(run)
}
