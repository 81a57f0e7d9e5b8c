// Placement and peer choice alone, with exact local search on an ideal ring, for any folder in TEXMEX form.
// Usage: npx tsx scripts/bench/placement.ts FOLDER [--peers 32] [--replicas 1,3] [--metric l2] [--k 10]
//          [--recall 0.95] [--queries 1000-1999] [--seed 1] [--order tour] [--regions N] [--sample N] [--candidates]
import { readFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { parseArgs } from 'node:util'
import { DEFAULT_MAX_PEERS } from '../../src/core/limits.ts'
import { sampleOf, seededRandom } from '../../src/core/random.ts'
import type { Metric } from '../../src/core/vectors.ts'
import { Calibrator } from '../../src/query/calibrator.ts'
import { cover } from '../../src/vhash/cover.ts'
import { arcAt, arcPieces, holdersOf, type Layout } from '../../src/vhash/layout.ts'
import { keepLowest, lowestFor } from '../../src/vhash/lowest.ts'
import type { Order } from '../../src/vhash/provenance.ts'
import { quantile } from '../../src/vhash/score.ts'
import { remoteness, Space } from '../../src/vhash/space.ts'
import { Table } from '../../src/vhash/table.ts'
import { sampleSizeFor, selectVHash } from '../../src/vhash/train.ts'
import { VHash } from '../../src/vhash/vhash.ts'

/** Balance is measured on at most this many records. */
const BALANCE_RECORDS = 200_000

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    peers: { type: 'string', default: '32' },
    replicas: { type: 'string', default: '1,3' },
    metric: { type: 'string', default: 'l2' },
    k: { type: 'string', default: '10' },
    recall: { type: 'string', default: '0.95' },
    queries: { type: 'string', default: '0-999' },
    seed: { type: 'string', default: '1' },
    'max-peers': { type: 'string', default: String(DEFAULT_MAX_PEERS) },
    order: { type: 'string' },
    regions: { type: 'string' },
    sample: { type: 'string' },
    candidates: { type: 'boolean' },
  },
})
const [folder] = positionals
if (folder === undefined) throw new Error('name a folder with base.fvecs, query.fvecs and truth.ivecs')
const numbers = (list: string): number[] => list.split(/[,-]/).map(Number)
const metric = flags.metric as Metric
const peers = Number(flags.peers)
const ks = numbers(flags.k)

function rowsOf<T extends Float32Array | Int32Array>(name: string, view: (buffer: ArrayBuffer) => T): T[] {
  const file = readFileSync(join(folder, name))
  const all = view(file.buffer).subarray(file.byteOffset / 4, (file.byteOffset + file.length) / 4)
  const step = file.readInt32LE() + 1
  return Array.from({ length: all.length / step }, (_, i) => all.subarray(i * step + 1, (i + 1) * step) as T)
}

const base = rowsOf('base.fvecs', (buffer) => new Float32Array(buffer))
const dimensions = base[0].length
const [firstQuery, lastQuery] = numbers(flags.queries)
const queries = rowsOf('query.fvecs', (buffer) => new Float32Array(buffer)).slice(firstQuery, lastQuery + 1)

/** The folder's own answers are Euclidean; for the other metrics they are searched for. */
function answers(): Int32Array[] {
  if (metric === 'l2') return rowsOf('truth.ivecs', (buffer) => new Int32Array(buffer)).slice(firstQuery)
  const space = new Space(metric, new Float32Array(dimensions))
  const table = new Table(base.length, dimensions)
  for (const [index, vector] of base.entries()) space.packInto(table, index, vector)
  return queries.map((query) => {
    const nearest = lowestFor(Math.max(...ks))
    keepLowest(remoteness(metric, table, space.probe(query)), base.length, nearest)
    return nearest.indexes
  })
}

function train(replicas: number, seed: number): { model: VHash; summary: string } {
  const size = Number(flags.sample ?? sampleSizeFor(base.length, peers, dimensions))
  const vectors = new Float32Array(size * dimensions)
  for (const [i, vector] of sampleOf(base, size, seededRandom(seed)).entries()) vectors.set(vector, i * dimensions)
  const shape = { dimensions, metric, records: base.length, arcs: peers, ringSize: peers, replicas, seed }
  const options = { order: flags.order as Order | undefined, regions: Number(flags.regions) || undefined }
  const before = process.cpuUsage()
  const { artifact, candidates } = selectVHash({ ...shape, vectors, links: new Uint32Array(0) }, options)
  const seconds = process.cpuUsage(before).user / 1e6
  if (flags.candidates) {
    console.table(
      candidates.map((each) => ({ ...each.configuration, score: each.score.total, peers: each.peersForRecall })),
    )
  }
  const model = VHash.decode(artifact)
  const kilobytes = Math.round(artifact.length / 1024)
  return {
    model,
    summary: `sample ${size}, ${model.regionCount} regions (${model.rankWidth} ranked), ${kilobytes} KiB, ${seconds.toFixed(1)} CPU s`,
  }
}

function measure(layout: Layout, seed: number, truth: Int32Array[]): void {
  const { model, summary } = train(layout.replicas, seed)
  const known = new Int32Array(base.length).fill(-1)
  const arcOf = (record: number): number => {
    if (known[record] < 0) known[record] = arcAt(layout, Number(model.position(base[record])) / 2 ** 64)
    return known[record]
  }
  const loads = new Array<number>(peers).fill(0)
  const counted = sampleOf([...base.keys()], layout.replicas === 1 ? BALANCE_RECORDS : 0, seededRandom(seed + 1))
  for (const record of counted) loads[arcOf(record)]++
  const balance = counted.length > 0 ? `, fullest ${((Math.max(...loads) * peers) / counted.length).toFixed(2)}×` : ''

  const intervals = Array.from({ length: model.regionCount }, (_, region) => model.interval(region))
  const piecesOf = arcPieces(
    layout,
    Float64Array.from(intervals, ({ start }) => Number(start) / 2 ** 64),
    Float64Array.from(intervals, ({ width }) => Number(width) / 2 ** 64),
  )
  const plans = queries.map((query) => model.rank(query)).map(({ regions, weights }) => piecesOf(regions, weights))
  const times = queries.map((query) => {
    const started = performance.now()
    model.rank(query)
    return performance.now() - started
  })
  const run = (level: number, k: number): { recall: number; asked: number } => {
    let found = 0
    let asked = 0
    plans.forEach((pieces, query) => {
      const chosen = cover(pieces, { level, maxPeers: Number(flags['max-peers']) }).peers
      asked += chosen.length
      for (const record of truth[query].subarray(0, k)) {
        if (holdersOf(layout, arcOf(record)).some((peer) => chosen.includes(peer))) found++
      }
    })
    return { recall: found / (k * plans.length), asked: asked / plans.length }
  }

  const timing = `rank p95 ${quantile(times, 0.95).toFixed(3)} ms`
  console.log(
    `${basename(folder)} ${metric}, ${peers} peers, ${layout.replicas} copies: ${summary}, ${timing}${balance}`,
  )
  const calibrator = new Calibrator(model)
  for (const k of ks) {
    const cells = numbers(flags.recall).map((wanted) => {
      const { recall, asked } = run(calibrator.level(wanted, k), k)
      return `${wanted} gives ${recall.toFixed(3)} at ${asked.toFixed(2)}`
    })
    let [low, high] = [0, 1]
    for (let halving = 0; halving < 10; halving++) {
      if (run((low + high) / 2, k).recall < 0.95) low = (low + high) / 2
      else high = (low + high) / 2
    }
    console.log(`  k ${k}: ${cells.join('; ')}; exactly 0.95 takes ${run(high, k).asked.toFixed(2)}`)
  }
}

const truth = answers()
for (const seed of numbers(flags.seed)) {
  for (const replicas of numbers(flags.replicas)) measure({ arcs: peers, replicas, closed: true }, seed, truth)
}
