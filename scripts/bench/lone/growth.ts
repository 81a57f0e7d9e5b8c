// Whether a count, and a small tenant's query and count, take longer as the scope around them grows.
import type { Command } from 'commander'
import { integer } from '../../../src/cli/options.ts'
import { chunks } from '../../../src/core/collections.ts'
import { sampleOf, seededRandom } from '../../../src/core/random.ts'
import { type DataSet, loadData, readPayloads } from '../common/data.ts'
import { K, spreadOf, upTo } from '../common/measures.ts'
import { count, experiment, type Flags, type Sized } from '../common/options.ts'
import { progress } from '../common/results.ts'
import { FILTERED_KEYS, ofUser } from '../common/users.ts'
import type { ChildPeer } from './child-peer.ts'
import { type Grown, growthResults } from './figures.ts'
import { Subject } from './subject.ts'

const TURN_CALLS = 20
/** Each query vector uses up two tenants, in the warm-up and again in the report. */
const TENANTS_PER_QUERY = 4

interface GrowthFlags extends Flags, Sized {
  size: number
  tenantRecords: number
}

interface Loaded {
  peer: ChildPeer
  records: number
  /** The tenants that no call has named yet, in random order. */
  unasked: string[]
}

type Times = Omit<Grown, 'records'>

/** Each tenant's records are spread evenly through the load. */
async function load(subject: Subject, data: DataSet, { seed, tenantRecords }: GrowthFlags): Promise<Loaded> {
  const payloads = await readPayloads(data)
  const tenants = upTo(subject.records / tenantRecords).map((number) => `u${number}`)
  const payloadOf = (row: number) => ({ ...payloads?.[row % payloads.length], user: tenants[row % tenants.length] })
  const { peer } = await subject.load({ data, seed, payloadOf, indexed: FILTERED_KEYS, tenant: 'user' })
  return { peer, records: subject.records, unasked: sampleOf(tenants, tenants.length, seededRandom(seed)) }
}

async function timeOnce(
  { peer, records, unasked }: Loaded,
  vector: Float32Array,
  tenantRecords: number,
): Promise<Times> {
  const [searcher, counter] = unasked.splice(-2)
  const all = await peer.call('count')
  const query = await peer.call('query', vector, { filter: ofUser(searcher) })
  const own = await peer.call('count', { filter: ofUser(counter) })
  const hits = query.result.hits.filter(({ payload }) => payload.user === searcher).length
  if (all.count !== records || own.count !== tenantRecords || hits !== K) {
    throw new Error(`a wrong answer: ${all.count} records, ${own.count} of ${counter}, ${hits} hits of ${searcher}`)
  }
  return { countMs: all.ms, tenantQueryMs: query.ms, tenantCountMs: own.ms }
}

/** The sizes take turns, so that a busy spell of the machine hits both. */
async function mediansOf(sizes: Loaded[], vectors: Float32Array[], tenantRecords: number): Promise<Grown[]> {
  const times = sizes.map((): Times[] => [])
  for (const turn of chunks(vectors, TURN_CALLS)) {
    for (const [i, size] of sizes.entries()) {
      for (const vector of turn) times[i].push(await timeOnce(size, vector, tenantRecords))
    }
  }
  return sizes.map(({ records }, i) => {
    const median = (key: keyof Times): number => spreadOf(times[i].map((each) => each[key])).median
    return {
      records,
      countMs: median('countMs'),
      tenantQueryMs: median('tenantQueryMs'),
      tenantCountMs: median('tenantCountMs'),
    }
  })
}

async function run(flags: GrowthFlags): Promise<void> {
  const { size, tenantRecords } = flags
  const fewestTenants = size / 10 / tenantRecords
  if (!Number.isInteger(fewestTenants) || fewestTenants < TENANTS_PER_QUERY) {
    throw new Error(`a tenth of --size must divide into ${TENANTS_PER_QUERY} or more whole tenants of ${tenantRecords}`)
  }
  const queries = Math.min(flags.queries, Math.floor(fewestTenants / TENANTS_PER_QUERY))
  const data = await loadData(flags.data, { records: flags.records, queries })
  const [small, big] = await Subject.with([size / 10, size], async (subjects) => {
    const sizes: Loaded[] = []
    for (const subject of subjects) sizes.push(await load(subject, data, flags))
    progress('timing calls')
    await mediansOf(sizes, data.tuning.vectors, tenantRecords)
    return mediansOf(sizes, data.report.vectors, tenantRecords)
  })
  const setting = { data: data.name, records: size, tenantRecords }
  growthResults.save(flags.out, setting, { small, big, queries: data.report.vectors.length })
}

export function growthCommand(program: Command): void {
  experiment(program, 'growth', "`count`, and a small tenant's query and count, at one size and at a tenth of it", {})
    .option('--size <n>', "the larger size; blends of the set's rows fill it up", count, 1_000_000)
    .option('--tenant-records <n>', 'of every tenant, at both sizes', integer(K), 50)
    .action(run)
}
