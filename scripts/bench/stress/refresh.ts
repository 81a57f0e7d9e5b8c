import type { Command } from 'commander'
import { seededRandom } from '../../../src/core/random.ts'
import { type DataSet, loadData } from '../common/data.ts'
import { fill } from '../common/fill.ts'
import { upTo } from '../common/measures.ts'
import { count, experiment, type Sized } from '../common/options.ts'
import { progress, Results } from '../common/results.ts'
import { QueryStream, type Served } from './stream.ts'
import { addTestbedOptions, type Testbed, type TestbedFlags, withTestbed } from './testbed.ts'

const WRITE_PAUSE_MS = 100
const POLL_MS = 250

interface RefreshFlags extends TestbedFlags, Sized {
  peers: number
  replicas: number
  rate: number
}

export interface Refresh {
  before: Served
  /** From the call of `retrain` until it returns, and from then until the old epoch is retired. */
  training: Served
  draining: Served
  after: Served
  drainSeconds: number
  /** All traffic of those two phases, and the bytes of one copy of the vectors. */
  bytes: number
  vectorBytes: number
}

type RefreshSetting = Record<'on' | 'data', string> & Record<'records' | 'peers' | 'replicas' | 'rate', number>

export const refreshResults = new Results<RefreshSetting, Refresh>('refresh')

async function measure(bed: Testbed, data: DataSet, flags: RefreshFlags): Promise<void> {
  const { peers, replicas, rate } = flags
  const scope = await fill(bed.database(0), 'refresh', data.base, { replicas, index: bed.index })
  await bed.settle()
  const stream = await QueryStream.through(bed, upTo(peers), 'refresh', rate)
  const during = async (work: Promise<unknown>): Promise<Served> => {
    let done = false
    const ended = work.finally(() => {
      done = true
    })
    return (await Promise.all([stream.run(data.report, () => done), ended]))[0]
  }
  const drain = async (): Promise<void> => {
    do await bed.sleep(POLL_MS)
    while ((await bed.database(0).status()).scopes[0].draining)
  }

  // Records are written again as they are, so that the true neighbours stay the same.
  let writing = true
  const write = async (): Promise<void> => {
    for (const random = seededRandom(flags.seed); writing; await bed.sleep(WRITE_PAUSE_MS)) {
      const row = Math.floor(random() * data.base.length)
      await scope.upsert([{ id: String(row), vector: data.base[row] }])
    }
  }
  const phases = async (): Promise<Refresh> => {
    await stream.run(data.tuning)
    progress('before')
    const before = await stream.run(data.report)
    progress('training')
    const cost = bed.meter()
    const training = await during(scope.retrain())
    progress('draining')
    const began = bed.nowMs()
    const draining = await during(drain())
    const spent = { drainSeconds: (bed.nowMs() - began) / 1000, bytes: cost().bytes }
    progress('after')
    const after = await stream.run(data.report)
    writing = false
    return { before, training, draining, after, ...spent, vectorBytes: 4 * data.dimensions * data.base.length }
  }
  const [figures] = await Promise.all([phases(), write()])
  const setting = { on: bed.on, data: data.name, records: data.base.length, peers, replicas, rate }
  refreshResults.save(flags.out, setting, figures)
}

export function refreshCommand(program: Command): void {
  addTestbedOptions(experiment(program, 'refresh', 'queries and writes through a change of model', { records: 32_000 }))
    .option('--peers <n>', 'in the swarm', count, 32)
    .option('--replicas <n>', 'copies', count, 3)
    .option('--rate <n>', 'queries a second', count, 100)
    .action(async (flags: RefreshFlags) => {
      const data = await loadData(flags.data, flags)
      await withTestbed(flags, flags.peers, (bed) => measure(bed, data, flags))
    })
}
