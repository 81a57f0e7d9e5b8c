import { writeFile } from 'node:fs/promises'
import { type Command, InvalidArgumentError, Option } from 'commander'
import { DEFAULT_RECALL, DEFAULT_RECORDS_PER_PEER, DEFAULT_REPLICAS, MAX_REPLICAS } from '../../core/limits.ts'
import { sampleOf, seededRandom } from '../../core/random.ts'
import type { Metric } from '../../core/vectors.ts'
import { CDF_FAMILIES } from '../../vhash/cdf.ts'
import { ORDERS } from '../../vhash/provenance.ts'
import type { Candidate, TrainOptions } from '../../vhash/train.ts'
import { readingFile } from '../failure.ts'
import { bytes, counted, grouped } from '../format.ts'
import { Reservoir } from '../import/reservoir.ts'
import { addFileOptions, type FileFlags, integer, jsonOption, metricOption } from '../options.ts'
import { note, type OutputOptions, print, printJson, table } from '../output.ts'

interface TrainFlags extends FileFlags, OutputOptions, TrainOptions {
  metric: Metric
  peers: number
  replicas: number
  recordsPerPeer: number
  seed: number
  out?: string
}

function positive(text: string): number {
  if (Number(text) > 0) return Number(text)
  throw new InvalidArgumentError('It must be a number above 0.')
}

async function sampleFile(file: string, flags: FileFlags): Promise<{ records: number; vectors: Float32Array[] }> {
  const { openFile, readThrough } = await import('../import/source.ts')
  const source = await openFile(file, flags)
  const reservoir = new Reservoir()
  const records = await readThrough(source, 'Reading', (row) => reservoir.offer(row.vector as Float32Array))
  if (records === 0) throw new Error(`${source.name} has no rows to train from`)
  return { records, vectors: reservoir.vectors() }
}

function candidateTable(candidates: Candidate[]): string[] {
  const rows = candidates.map(({ configuration, ...result }) => [
    result.chosen ? '*' : '',
    grouped(configuration.synopsisSize),
    grouped(configuration.regions),
    configuration.order === 'tour' ? `tour, 2-opt ×${configuration.twoOptPasses}` : configuration.order,
    `${configuration.cdfFamily} ×${configuration.cdfBranching}`,
    bytes(result.bytes),
    result.measuredMs?.toFixed(3) ?? '',
    result.score.total.toFixed(3),
    result.peersForRecall.toFixed(2),
    result.withinBudget ? '' : 'over budget',
  ])
  return table(['', '>SYNOPSIS', '>REGIONS', 'ORDER', 'CDF', '>SIZE', '>P95 MS', '>SCORE', '>PEERS', ''], rows)
}

async function run(file: string, flags: TrainFlags): Promise<void> {
  const { sampleSizeFor, selectVHash } = await import('../../vhash/train.ts')
  const { metric, peers, replicas, seed } = flags
  const { records, vectors: all } = await readingFile(sampleFile(file, flags))
  const dimensions = all[0].length
  const arcs = Math.min(peers, Math.ceil(records / flags.recordsPerPeer))
  const sample = sampleOf(all, sampleSizeFor(records, arcs, dimensions), seededRandom(seed))
  const vectors = new Float32Array(sample.length * dimensions)
  for (const [i, vector] of sample.entries()) vectors.set(vector, i * dimensions)

  if (!flags.json)
    note(
      `Training on ${grouped(sample.length)} of ${counted(records, 'vector')}, to lie on ${arcs} of ${counted(peers, 'peer')}.`,
    )
  const set = { dimensions, metric, vectors, links: new Uint32Array(), records, arcs, ringSize: peers, replicas, seed }
  const { artifact, candidates } = selectVHash(set, { ...flags, now: () => performance.now() })
  if (flags.out !== undefined) await writeFile(flags.out, artifact)
  if (flags.json) {
    for (const candidate of candidates) await printJson(candidate)
    return
  }
  await print(
    ...candidateTable(candidates),
    '',
    `* is chosen. SCORE is the placement score, from 0 to 1. PEERS is the mean that held-out queries asked for`,
    `recall ${DEFAULT_RECALL}; the whole data is denser than its sample, so real queries ask fewer.`,
  )
}

export function train(program: Command): void {
  const command = program
    .command('train <file>')
    .description('train a placement offline, as peers do by themselves, and show the candidates')
    .addOption(metricOption('how distance is measured').default('l2'))
    .option('--peers <n>', 'the size of the swarm to train for', integer(1, 65_536), 32)
    .option('--replicas <n>', 'copies of each record', integer(1, MAX_REPLICAS), DEFAULT_REPLICAS)
    .option('--records-per-peer <n>', 'as for insert', integer(1), DEFAULT_RECORDS_PER_PEER)
    .option('--seed <n>', 'the same file and seed give the same model', integer(0), 1)
    .option('--out <file>', 'save the chosen model')
    .addOption(jsonOption())
    .optionsGroup('What every candidate must have:')
    .option('--regions <n>', 'the number of regions', integer(1))
    .addOption(new Option('--order <order>', 'how regions are laid along the ring').choices(ORDERS))
    .option('--two-opt-passes <n>', "the budget for improving the tour's order", integer(0))
    .addOption(
      new Option('--cdf-family <name>', 'what the model inside a region is a function of').choices(CDF_FAMILIES),
    )
    .option('--cdf-branching <n>', "that model's second-level pieces", integer(1))
    .option('--max-bytes <n>', "the budget for the model's size", integer(1))
    .option('--max-latency-ms <ms>', 'the budget for one hash', positive)
  addFileOptions(command).action(run)
}
