// Whether a peer whose records are replaced again and again stays as good as one that was loaded afresh.
import { join } from 'node:path'
import type { Command } from 'commander'
import { sampleOf, seededRandom } from '../../../src/core/random.ts'
import { exactNeighbours, loadData } from '../common/data.ts'
import { countingTies } from '../common/grader.ts'
import { blender } from '../common/made-up.ts'
import { upTo } from '../common/measures.ts'
import { count, experiment, type Flags, type Sized } from '../common/options.ts'
import { progress } from '../common/results.ts'
import { type Searcher, timeQueries } from '../real/timing.ts'
import { bytesOnDisk, inScratchFolder } from './disk.ts'
import { documentsOf } from './documents.ts'
import { turnoverResults } from './figures.ts'
import { LonePeer } from './peer.ts'

const BATCH_RECORDS = 1000

async function run(flags: Flags & Sized & { rounds: number }): Promise<void> {
  const data = await loadData(flags.data, flags)
  const { dimensions, metric } = data
  const random = seededRandom(flags.seed)
  const { records, rowsOf } = await documentsOf(data, random)
  const blend = blender(data.base, random)

  await inScratchFolder(async (folder, closing) => {
    const loaded = async (name: string): Promise<LonePeer> => {
      progress(`loading the ${name} peer`)
      const peer = closing(await LonePeer.create(join(folder, name), { dimensions, metric }))
      await peer.load(records, BATCH_RECORDS)
      return peer
    }
    const first = await loaded('first')
    for (let round = 1; round <= flags.rounds; round++) {
      progress(`round ${round}`)
      const half = sampleOf(records, records.length >> 1, random)
      for (const record of half) record.vector = blend()
      await first.load(half, BATCH_RECORDS)
    }
    const peers = [first, await loaded('fresh')]

    const base = records.map(({ vector }) => vector)
    const { vectors } = data.report
    const queries = { vectors, truth: await exactNeighbours(base, upTo(base.length), vectors, { metric }) }
    for (const peer of peers) {
      await peer.scope.queryMany(data.tuning.vectors)
      await peer.settle()
    }
    const searcherOf =
      ({ scope }: LonePeer): Searcher =>
      (vector) =>
      async () =>
        rowsOf((await scope.query(vector)).hits)
    const timed = await timeQueries(peers.map(searcherOf), queries, countingTies({ base, metric }, queries))
    const [turned, fresh] = peers.map((peer, i) => ({ ...timed[i], diskBytes: bytesOnDisk(peer.folder) }))
    turnoverResults.save(flags.out, { data: data.name, records: base.length, rounds: flags.rounds }, { turned, fresh })
  })
}

export function turnoverCommand(program: Command): void {
  experiment(program, 'turnover', 'one peer after its records have been replaced many times', { records: 50_000 })
    .option('--rounds <n>', 'each gives a random half of the records new vectors, and settles', count, 10)
    .action(run)
}
