import type { Command } from 'commander'
import type { Random } from '../../../src/core/ports.ts'
import { sampleOf, seededRandom } from '../../../src/core/random.ts'
import { type DataSet, loadData } from '../common/data.ts'
import { fill } from '../common/fill.ts'
import { upTo } from '../common/measures.ts'
import { count, experiment, type Sized, someOf } from '../common/options.ts'
import { progress, Results } from '../common/results.ts'
import { QueryStream, type Served } from './stream.ts'
import { addTestbedOptions, type Testbed, type TestbedFlags, withTestbed } from './testbed.ts'

interface Pattern {
  goes: 'kill' | 'dark' | 'leave' | 'freeze'
  /** When each of that many peers goes, as a share of the run. */
  times(peers: number, random: Random): number[]
}

const STRAIGHT_AFTER_SECONDS = 10

const evenly = (peers: number): number[] => upTo(peers).map((i) => i / peers)

const PATTERNS = {
  kill: { goes: 'kill', times: (peers) => upTo(peers).map(() => 0) },
  'one-frozen': { goes: 'freeze', times: () => [0] },
  'periodic-leaves': { goes: 'leave', times: evenly },
  // Given their number, the events of a Poisson process lie independently and uniformly.
  'poisson-crashes': { goes: 'dark', times: (peers, random) => upTo(peers).map(() => 0.9 * random()) },
  'uniform-crashes': { goes: 'dark', times: evenly },
  'bursty-leaves': { goes: 'leave', times: (peers) => upTo(peers).map((i) => (2 * i < peers ? 0 : 0.5)) },
} satisfies Record<string, Pattern>
type PatternName = keyof typeof PATTERNS
export const PATTERN_NAMES = Object.keys(PATTERNS) as PatternName[]

interface ChurnFlags extends TestbedFlags, Sized {
  patterns: PatternName[]
  peers: number
  replicas: number
  seconds: number
}

type ChurnSetting = Record<'on' | 'pattern' | 'data', string> & Record<'records' | 'peers' | 'replicas', number>

export const churnResults = new Results<
  ChurnSetting,
  { gone: number; seconds: number; before: Served; during: Served }
>('churn')

async function measure(bed: Testbed, data: DataSet, name: PatternName, flags: ChurnFlags): Promise<void> {
  const { peers, replicas } = flags
  const pattern: Pattern = PATTERNS[name]
  const isSudden = pattern.goes === 'kill' || pattern.goes === 'freeze'
  const seconds = isSudden ? Math.min(flags.seconds, STRAIGHT_AFTER_SECONDS) : flags.seconds
  const random = seededRandom(flags.seed)
  await fill(bed.database(0), 'churn', data.base, { replicas, index: bed.index })
  await bed.settle()
  const victims = sampleOf(upTo(peers), pattern.goes === 'freeze' ? 1 : Math.ceil(peers / 4), random)
  const survivors = upTo(peers).filter((peer) => !victims.includes(peer))
  const stream = await QueryStream.through(bed, survivors, 'churn', data.report.vectors.length / seconds)
  const warming = await QueryStream.through(bed, survivors, 'churn', 100)
  await warming.run(data.tuning)
  const before = await stream.run(data.report)

  const times = pattern.times(victims.length, random)
  const departures = victims.map(async (peer, i) => {
    if (times[i] > 0) await bed.sleep(1000 * seconds * times[i])
    if (pattern.goes === 'freeze') bed.freeze(peer)
    else await (pattern.goes === 'leave' ? bed.database(peer).leave() : bed.kill(peer, pattern.goes === 'dark'))
  })
  const [during] = await Promise.all([stream.run(data.report), ...departures])
  const setting = { on: bed.on, pattern: name, data: data.name, records: data.base.length, peers, replicas }
  churnResults.save(flags.out, setting, { gone: victims.length, seconds, before, during })
}

export function churnCommand(program: Command): void {
  addTestbedOptions(
    experiment(program, 'churn', 'queries while a quarter of the peers go for good, or one freezes', {
      records: 32_000,
    }),
  )
    .option('--patterns <list>', `of ${PATTERN_NAMES.join(', ')}`, someOf(PATTERN_NAMES), PATTERN_NAMES)
    .option('--peers <n>', 'at the start', count, 32)
    .option('--replicas <n>', 'copies', count, 3)
    .option('--seconds <n>', 'over which the peers go and the queries come', count, 240)
    .action(async (flags: ChurnFlags) => {
      const data = await loadData(flags.data, flags)
      for (const name of flags.patterns) {
        progress(name)
        await withTestbed(flags, flags.peers, (bed) => measure(bed, data, name, flags))
      }
    })
}
