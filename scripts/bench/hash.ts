import type { Command } from 'commander'
import { sampleOf, seededRandom } from '../../src/core/random.ts'
import { sampleSizeFor, trainVHash } from '../../src/vhash/train.ts'
import type { TrainingSet } from '../../src/vhash/trainer.ts'
import { VHash } from '../../src/vhash/vhash.ts'
import { type DataSet, flatten, loadData } from './common/data.ts'
import { type Spread, spreadOf } from './common/measures.ts'
import { count, experiment, type Flags, names } from './common/options.ts'
import { Results } from './common/results.ts'

export interface HashFigures {
  dimensions: number
  regions: number
  bytes: number
  trainCpuSeconds: number
  /** Milliseconds to place a record, and to rank the regions for a query. */
  position: Spread
  rank: Spread
}

export const hashResults = new Results<{ data: string; records: number; peers: number }, HashFigures>('hash')

/** What a bulk insert of the whole set would train from. */
export function trainingSet({ base, dimensions }: DataSet, peers: number, replicas: number, seed: number): TrainingSet {
  const vectors = flatten(sampleOf(base, sampleSizeFor(base.length, peers, dimensions), seededRandom(seed)))
  const shape = { records: base.length, arcs: peers, ringSize: peers, replicas }
  return { dimensions, metric: 'l2', vectors, links: new Uint32Array(0), ...shape, seed }
}

export function measureHash(data: DataSet, { peers, seed, out }: Flags & { peers: number }): void {
  const set = trainingSet(data, peers, 3, seed)
  const before = process.cpuUsage()
  const artifact = trainVHash(set)
  const trainCpuSeconds = process.cpuUsage(before).user / 1e6
  const model = VHash.decode(artifact)
  const time = (hash: (vector: Float32Array) => unknown): Spread => {
    for (const vector of data.tuning.vectors) hash(vector)
    return spreadOf(
      data.report.vectors.map((vector) => {
        const began = performance.now()
        hash(vector)
        return performance.now() - began
      }),
    )
  }
  const size = { dimensions: data.dimensions, regions: model.regionCount, bytes: artifact.length }
  const times = { position: time((vector) => model.position(vector)), rank: time((vector) => model.rank(vector)) }
  hashResults.save(out, { data: data.name, records: data.base.length, peers }, { ...size, trainCpuSeconds, ...times })
}

export function hashCommand(program: Command): void {
  experiment(program, 'hash', "the hash's size, and its time to train and to run")
    .requiredOption('--data <dirs>', 'folders in TEXMEX form, with commas between', names)
    .option('--peers <n>', 'that it is trained for', count, 32)
    .action(async (flags: Flags & { data: string[]; peers: number }) => {
      for (const folder of flags.data) measureHash(await loadData(folder, { queries: 1000 }), flags)
    })
}
