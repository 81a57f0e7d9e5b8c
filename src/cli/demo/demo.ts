import { rmSync } from 'node:fs'
import { mkdtemp } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { QueryResult, StoredRecord } from '../../api/types.ts'
import { InvalidInputError } from '../../core/errors.ts'
import { DEFAULT_K } from '../../core/limits.ts'
import { quote } from '../../core/text.ts'
import { distance, type IndexKind, type Metric } from '../../core/vectors.ts'
import { compileFilter, elementsAt, type Filter } from '../../filter/index.ts'
import { createNode, type SemordNode } from '../../node/create-node.ts'
import { waitUntilSettled } from '../commands/status.ts'
import { readingFile } from '../failure.ts'
import { bar, counted, grouped, shortPayload, shortPeerId } from '../format.ts'
import type { FileFlags } from '../options.ts'
import { type OutputOptions, print, printJson, table } from '../output.ts'
import { withProgress } from '../progress.ts'
import { stopRequested } from '../stopping.ts'
import { type DemoData, loadDemoData } from './data.ts'

export interface DemoFlags extends FileFlags, OutputOptions {
  peers: number
  replicas: number
  metric: Metric
  index: IndexKind
  tenant?: string
}

interface Trial extends QueryResult {
  query: StoredRecord
  recall: number
  ms: number
}

const SCOPE = 'demo'
// Quicker rounds than a real network needs, so that the ring settles at once.
const TIMING = { heartbeatMs: 300 }
const QUERIES_SHOWN = 8
const LOAD_BAR_WIDTH = 24
const CELL_WIDTH = 28

const mean = (values: number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length

/** Against a plain scan of the records, in which the swarm has no part. A tie with the k-th counts as found. */
function recallOf({ hits }: QueryResult, query: Float32Array, records: StoredRecord[], metric: Metric): number {
  const distances = new Map(records.map(({ id, vector }) => [id, distance(metric, query, vector)]))
  const k = Math.min(DEFAULT_K, distances.size)
  if (k === 0) return 1
  const limit = Float64Array.from(distances.values()).sort()[k - 1]
  return hits.filter(({ id }) => (distances.get(id) ?? Number.POSITIVE_INFINITY) <= limit).length / k
}

/** Keeps a query to its own tenant's records, if it has a tenant. */
function tenantFilter({ payload }: StoredRecord, key: string | undefined): Filter | undefined {
  if (key === undefined) return undefined
  const value = elementsAt(key)(payload).find((value) => typeof value !== 'object')
  return value === undefined ? undefined : { must: [{ key, match: { value } }] }
}

function caption({ id, payload }: Pick<StoredRecord, 'id' | 'payload'>): string {
  const text = Object.values(payload).find((value) => typeof value === 'string') ?? shortPayload(payload)
  return `${id} ${text}`.slice(0, CELL_WIDTH)
}

function trialTable(trials: Trial[], ring: string[]): string[] {
  const mark = (i: number): string => String((i + 1) % 10)
  const rows = trials.map(({ query, peers, hits, recall }) => [
    caption(query),
    ring.map((peerId, i) => (peers.includes(peerId) ? mark(i) : '·')).join(' '),
    hits.length > 0 ? caption(hits[0]) : '',
    recall.toFixed(1),
  ])
  return table(['QUERY', 'PEERS ASKED', 'NEAREST RECORD', '>RECALL'], rows)
}

async function show({ title, records, queries }: DemoData, nodes: SemordNode[], flags: DemoFlags): Promise<void> {
  const say = flags.json ? async (): Promise<void> => {} : print
  const { metric, index, tenant, replicas } = flags
  const dimensions = records[0].vector.length
  await say(`Started ${counted(nodes.length, 'peer')} on loopback, none of them in charge.`)
  await say(`Inserting ${counted(records.length, 'vector')} of ${dimensions} dimensions from ${title}.`)
  // So small a scope would by default keep to a few peers.
  const recordsPerPeer = Math.max(1, Math.floor(records.length / nodes.length))
  const scope = await nodes[0].scope(SCOPE, { dimensions, metric, index, tenant, replicas, recordsPerPeer })
  await withProgress('Training the placement and inserting', () => scope.upsert(records))
  const { peers } = await waitUntilSettled(nodes[0])
  const fullest = Math.max(...peers.map((peer) => peer.records))
  const loads = peers.map(({ peerId, records }, i) => [
    String(i + 1),
    shortPeerId(peerId),
    grouped(records),
    bar(records / fullest, LOAD_BAR_WIDTH),
  ])
  const alike = tenant === undefined ? 'Similar vectors' : `Records with the same ${quote(tenant)}`
  await say(
    '',
    `${alike} went to neighbours on the ring, each to ${counted(Math.min(replicas, nodes.length), 'peer')}:`,
    '',
  )
  await say(...table(['>#', 'PEER', '>RECORDS', 'LOAD'], loads))

  const entrances = await Promise.all(nodes.map((node) => node.scope(SCOPE)))
  const trials: Trial[] = []
  for (const [i, query] of queries.entries()) {
    const filter = tenantFilter(query, tenant)
    const passes = compileFilter(filter ?? {})
    const eligible = records.filter(({ id, payload }) => passes(id, payload))
    const began = performance.now()
    const result = await entrances[i % entrances.length].query(query.vector, { filter })
    trials.push({
      ...result,
      query,
      ms: performance.now() - began,
      recall: recallOf(result, query.vector, eligible, metric),
    })
  }
  const recall = mean(trials.map((trial) => trial.recall))
  const peersContacted = mean(trials.map((trial) => trial.peersContacted))
  const medianMs = trials.map((trial) => trial.ms).sort((a, b) => a - b)[trials.length >> 1]
  if (flags.json)
    return printJson({
      peers: nodes.length,
      records: records.length,
      queries: trials.length,
      recall,
      peersContacted,
      medianMs,
    })
  await print(
    '',
    `Vectors that were held back now come as queries, each through another peer${tenant === undefined ? '' : ' and for its own tenant'}:`,
    '',
    ...trialTable(
      trials.slice(0, QUERIES_SHOWN),
      peers.map((peer) => peer.peerId),
    ),
    '',
    `Over ${trials.length} ${trials.length === 1 ? 'query' : 'queries'}: recall@${DEFAULT_K} ${recall.toFixed(3)} against exact search, ` +
      `${peersContacted.toFixed(2)} of ${counted(nodes.length, 'peer')} asked, median ${medianMs.toFixed(1)} ms.`,
    'For a swarm that stays: semord cluster --peers 8 --data ./swarm',
  )
}

export async function runDemo(file: string | undefined, flags: DemoFlags): Promise<void> {
  const data = await readingFile(loadDemoData(file, flags))
  const { tenant } = flags
  if (tenant !== undefined && !data.records.some((record) => tenantFilter(record, tenant)))
    throw new InvalidInputError(`no row of ${data.title} has a value at the tenant key ${quote(tenant)}`)
  const folder = await mkdtemp(join(tmpdir(), 'semord-demo-'))
  // However the process ends: by Ctrl-C, or because its reader has gone.
  process.once('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }))
  stopRequested().then(() => process.exit(1))
  const nodes: SemordNode[] = []
  try {
    await withProgress('Starting peers', async (report) => {
      while (nodes.length < flags.peers) {
        nodes.push(
          await createNode({
            data: join(folder, String(nodes.length)),
            bootstrap: nodes[0]?.addresses,
            timing: TIMING,
          }),
        )
        report('', nodes.length / flags.peers)
      }
    })
    await waitUntilSettled(nodes[0])
    await show(data, nodes, flags)
  } finally {
    await Promise.all(nodes.map((node) => node.close()))
  }
}
