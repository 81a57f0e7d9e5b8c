// What loading, a join and repair cost as the data grows: two simulated peers, timed by their CPU.
import type { Command } from 'commander'
import { sum } from '../../src/core/collections.ts'
import { sampleOf, seededRandom } from '../../src/core/random.ts'
import { bareRow } from '../../src/core/rows.ts'
import type { Row } from '../../src/generated/messages.ts'
import type { SimPeer } from '../sim/sim-peer.ts'
import { randomVectors } from './common/data.ts'
import { write } from './common/fill.ts'
import { spreadOf, upTo } from './common/measures.ts'
import { count, counts, experiment, type Flags } from './common/options.ts'
import { progress, Results } from './common/results.ts'
import { BenchSwarm, type Call } from './simulated/swarm.ts'

const DIMENSIONS = 16
const ROUNDS = 9
const REPAIR_CALLS = new Set(['compare', 'diff', 'locate', 'fetch'])

interface RepairFlags extends Flags {
  records: number[]
  differing: number
}

export interface Repaired {
  loadSeconds: number
  joinSeconds: number
  /** Medians of the rounds, and the time of the first. */
  mendMs: number
  mendBytes: number
  firstMendMs: number
}

export const repairResults = new Results<{ records: number; differing: number }, Repaired>('repair')

async function cpuSecondsFor(work: () => Promise<unknown>): Promise<number> {
  const before = process.cpuUsage()
  await work()
  const { user, system } = process.cpuUsage(before)
  return (user + system) / 1e6
}

/** Gives the records a later version on this peer alone, as if the other had missed the write. */
async function rewriteOn({ parts: { store } }: SimPeer, ids: string[]): Promise<Row[]> {
  const { table, contents } = store.records
  const [scope] = table.scopeIds()
  const rows = contents
    .read(
      ids.flatMap((id) => table.get(scope, id) ?? []),
      true,
    )
    .flatMap((row) => (row === undefined ? [] : { ...row, time: row.time + 1n }))
  await store.records.put(rows, () => 'confirmed')
  await store.locators.merge(rows.map((row) => bareRow(row)))
  return rows
}

async function measure(records: number, flags: RepairFlags): Promise<Repaired> {
  const random = seededRandom(flags.seed)
  const swarm = new BenchSwarm({ ...flags, index: 'scan' })
  await swarm.growTo(1)
  const scope = await swarm.peers[0].database.scope('repair', { dimensions: DIMENSIONS })
  const vectors = randomVectors(records, DIMENSIONS, random)
  const loadSeconds = await cpuSecondsFor(() => write(scope, vectors).then(() => swarm.settle()))
  progress(`${records} are loaded`)
  const joinSeconds = await cpuSecondsFor(() => swarm.growTo(2))
  progress('a peer has copied them')

  const [source, behind] = swarm.peers
  const isThere = ({ scope, id, time }: Row): boolean =>
    [behind.parts.store.records, behind.parts.store.locators].every(({ table }) => table.get(scope, id)?.time === time)
  const rounds: Array<{ ms: number; bytes: number }> = []
  swarm.watches = ({ name }) => REPAIR_CALLS.has(name)
  while (rounds.length < ROUNDS) {
    const ids = sampleOf(upTo(records), flags.differing, random).map(String)
    const rows = await swarm.run(rewriteOn(source, ids))
    const calls: Call[] = []
    swarm.watch = (call) => calls.push(call)
    const seconds = await cpuSecondsFor(() => swarm.until(() => rows.every(isThere), 'the repair'))
    rounds.push({ ms: 1000 * seconds, bytes: sum(calls, ({ bytes }) => bytes) })
    await swarm.settle()
  }
  await swarm.close()
  const [mendMs, mendBytes] = (['ms', 'bytes'] as const).map((key) => spreadOf(rounds.map((it) => it[key])).median)
  return { loadSeconds, joinSeconds, mendMs, mendBytes, firstMendMs: rounds[0].ms }
}

export function repairCommand(program: Command): void {
  experiment(program, 'repair', 'the cost of loading, of a join and of repair as the data grows, on the simulator')
    .option('--records <list>', 'each in turn', counts, [100_000, 1_000_000])
    .option('--differing <n>', 'records that one peer has missed', count, 100)
    .action(async (flags: RepairFlags) => {
      for (const records of flags.records)
        repairResults.save(flags.out, { records, differing: flags.differing }, await measure(records, flags))
    })
}
