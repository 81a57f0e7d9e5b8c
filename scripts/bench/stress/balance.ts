import type { Command } from 'commander'
import { squaredDistance } from '../../../src/core/vectors.ts'
import { fileOf, nameOf, readVecs } from '../common/data.ts'
import { fill, write } from '../common/fill.ts'
import { loadsOf, peakOverMean } from '../common/measures.ts'
import { count, experiment, type Sized } from '../common/options.ts'
import { progress, Results } from '../common/results.ts'
import { addTestbedOptions, type Testbed, type TestbedFlags, withTestbed } from './testbed.ts'

interface BalanceFlags extends TestbedFlags, Sized {
  from: number
  peers: number
  replicas: number
  joins: number
  quietSeconds: number
}

export interface Step {
  step: string
  peers: number
  fullest: number
  /** That the step caused. */
  epochs: number
  seconds: number
  /** The share of the stored copies that are on a peer which did not have that id before. Simulator only. */
  moved?: number
}

type BalanceSetting = Record<'on' | 'data', string> & Record<'records' | 'peers' | 'replicas', number>

export const balanceResults = new Results<BalanceSetting, Step[]>('balance')

async function measure(bed: Testbed, base: Float32Array[], flags: BalanceFlags): Promise<void> {
  const { peers, replicas } = flags
  const setting = { on: bed.on, data: nameOf(flags.data), records: base.length, peers, replicas }
  const steps: Step[] = []
  let epoch = 0
  const step = async (name: string, change: () => Promise<unknown>, writes = false): Promise<void> => {
    const [began, before] = [bed.nowMs(), writes ? undefined : bed.copies()]
    await change()
    const status = await bed.settle()
    const after = before && [...(bed.copies() ?? [])]
    steps.push({
      step: name,
      peers: status.peers.length,
      fullest: peakOverMean(loadsOf(status, 'balance')),
      epochs: status.scopes[0].epoch - epoch,
      seconds: (bed.nowMs() - began) / 1000,
      moved: after && after.filter((copy) => !before.has(copy)).length / after.length,
    })
    epoch = status.scopes[0].epoch
    progress(JSON.stringify(steps.at(-1)))
  }

  await step('load', () => fill(bed.database(0), 'balance', base, { replicas, index: bed.index }), true)
  const scope = await bed.database(0).scope('balance')
  await step('grow', () => bed.growTo(peers))
  for (let joined = 1; joined <= flags.joins; joined++) await step('one joins', () => bed.growTo(peers + joined))

  // Midpoints within the tenth of the records that is nearest to the first.
  const near = base
    .map((vector) => ({ vector, squared: squaredDistance(vector, base[0]) }))
    .sort((a, b) => a.squared - b.squared)
    .slice(0, Math.ceil(base.length / 10))
  const crowd = base.slice(0, base.length >> 2).map((_, i) => {
    const [a, b] = [i, i + 1 + Math.floor(i / near.length)].map((at) => near[at % near.length].vector)
    return a.map((value, axis) => (value + b[axis]) / 2)
  })
  await step('a quarter more records, all in one area', () => write(scope, crowd, base.length), true)
  const elsewhere = base.slice(0, base.length >> 1).map((vector) => vector.toReversed().map((value) => -value))
  await step('half of the first records move to unseen space', () => write(scope, elsewhere), true)
  await step('nothing changes', () => bed.sleep(1000 * flags.quietSeconds))
  balanceResults.save(flags.out, setting, steps)
}

export function balanceCommand(program: Command): void {
  const what = 'the fullest peer as the swarm grows and the data shifts'
  addTestbedOptions(experiment(program, 'balance', what, { records: 40_000 }))
    .option('--from <n>', 'peers at the start', count, 8)
    .option('--peers <n>', 'that the swarm grows to', count, 32)
    .option('--joins <n>', 'peers that then join one by one', count, 3)
    .option('--replicas <n>', 'copies', count, 3)
    .option('--quiet-seconds <n>', 'for which nothing changes at the end', count, 180)
    .action(async (flags: BalanceFlags) => {
      const { rows } = await readVecs(fileOf(flags.data, 'base.fvecs'), flags.records)
      await withTestbed(flags, flags.from, (bed) => measure(bed, rows, flags))
    })
}
