import type { Command } from 'commander'
import { mapSome } from '../../../src/api/calls.ts'
import { seededRandom } from '../../../src/core/random.ts'
import { randomVectors } from '../common/data.ts'
import { fill } from '../common/fill.ts'
import { upTo } from '../common/measures.ts'
import { count, experiment } from '../common/options.ts'
import { Results } from '../common/results.ts'
import { addTestbedOptions, type Cost, type Testbed, type TestbedFlags, withTestbed } from './testbed.ts'

const TINY_RECORDS = 10
const DIMENSIONS = 16
const SCOPES_AT_ONCE = 16
/** Saving the indexes after their last write is no idle cost, nor is the compiler's warming up. */
const REST_MS = { processes: 30_000, simulator: 1_200_000 }

interface IdleFlags extends TestbedFlags {
  peers: number
  scopes: number
  seconds: number
}

type IdleSetting = { on: string } & Record<'peers' | 'scopes' | 'seconds', number>

/** Each cost is for one peer and one second. */
export const idleResults = new Results<IdleSetting, { one: Cost; many: Cost }>('idle')

async function measure(bed: Testbed, { peers, scopes, seconds, seed, out }: IdleFlags): Promise<void> {
  const random = seededRandom(seed)
  const add = (i: number): Promise<unknown> =>
    fill(bed.database(i % peers), `tiny-${i}`, randomVectors(TINY_RECORDS, DIMENSIONS, random), { index: bed.index })
  const idle = async (): Promise<Cost> => {
    await bed.settle()
    const rehearsal = bed.meter()
    await bed.sleep(REST_MS[bed.on])
    rehearsal()
    const cost = bed.meter()
    await bed.sleep(1000 * seconds)
    const { bytes, cpuSeconds } = cost()
    return { bytes: bytes / peers / seconds, cpuSeconds: cpuSeconds / peers / seconds }
  }
  await add(0)
  const one = await idle()
  await mapSome(upTo(scopes).slice(1), SCOPES_AT_ONCE, add)
  idleResults.save(out, { on: bed.on, peers, scopes, seconds }, { one, many: await idle() })
}

export function idleCommand(program: Command): void {
  addTestbedOptions(experiment(program, 'idle', "an idle peer's traffic and CPU, with one tiny scope and with many"))
    .option('--peers <n>', 'in the swarm', count, 8)
    .option('--scopes <n>', `of ${TINY_RECORDS} records each`, count, 1000)
    .option('--seconds <n>', 'of each measurement', count, 60)
    .action((flags: IdleFlags) => withTestbed(flags, flags.peers, (bed) => measure(bed, flags)))
}
