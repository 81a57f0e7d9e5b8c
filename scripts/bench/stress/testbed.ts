import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { availableParallelism, tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Command } from 'commander'
import { mapSome } from '../../../src/api/calls.ts'
import type { Database } from '../../../src/api/database.ts'
import type { ScopeOptions, Status } from '../../../src/api/types.ts'
import { sum } from '../../../src/core/collections.ts'
import { Child } from '../../chaos/child.ts'
import { cpuSecondsOf, upTo } from '../common/measures.ts'
import { settle } from '../real/swarm.ts'
import { addSimOptions, BenchSwarm, type Call, type SimFlags, scopeIndexOf } from '../simulated/swarm.ts'

export interface TestbedFlags extends SimFlags {
  real?: boolean
}

export function addTestbedOptions(command: Command): Command {
  return addSimOptions(command).option('--real', 'one process for each peer, in place of the simulator')
}

export interface Cost {
  /** Simulated: the encoded messages. Real: all that the processes write, to sockets and files. */
  bytes: number
  /** Simulated: of the whole simulator. */
  cpuSeconds: number
}

/** A swarm to put under stress, simulated or real. Peers are numbered in the order in which they joined. */
export interface Testbed {
  readonly on: 'simulator' | 'processes'
  /** For its scopes. */
  readonly index: ScopeOptions['index']
  nowMs(): number
  sleep(ms: number): Promise<void>
  database(peer: number): Database
  growTo(peers: number): Promise<void>
  /** A `dark` machine lets calls time out, which only the simulator can do; otherwise they are refused. */
  kill(peer: number, dark: boolean): Promise<void>
  /** It keeps its connections, and answers nothing. */
  freeze(peer: number): void
  settle(): Promise<Status>
  /** Begins to count, and returns what ends that. */
  meter(): () => Cost
  /** Each stored copy as `PEER ID`. Only simulated peers can be looked into. */
  copies(): Set<string> | undefined
  close(): Promise<void>
}

function simulated(flags: SimFlags): Testbed {
  const swarm = new BenchSwarm(flags)
  return {
    on: 'simulator',
    index: scopeIndexOf(flags.index),
    nowMs: () => swarm.now,
    sleep: (ms) => swarm.runFor(ms),
    database: (peer) => swarm.peers[peer].database,
    growTo: (peers) => swarm.growTo(peers),
    kill: async (peer, dark) => swarm.crash(swarm.peers[peer], { dark }),
    freeze: (peer) => swarm.freeze(swarm.peers[peer]),
    async settle() {
      await swarm.settle()
      return swarm.running[0].database.status()
    },
    meter() {
      const calls: Call[] = []
      const before = process.cpuUsage()
      swarm.watch = (call) => calls.push(call)
      return () => {
        swarm.watch = undefined
        const { user, system } = process.cpuUsage(before)
        return { bytes: sum(calls, ({ bytes }) => bytes), cpuSeconds: (user + system) / 1e6 }
      }
    },
    copies() {
      const copies = new Set<string>()
      for (const peer of swarm.running) {
        const { table } = peer.parts.store.records
        for (const scope of table.scopeIds())
          for (const { id } of table.of(scope).entries()) copies.add(`${peer.id} ${id}`)
      }
      return copies
    },
    close: () => swarm.close(),
  }
}

function writtenBytes(pid: number): number {
  try {
    return Number(/wchar: (\d+)/.exec(readFileSync(`/proc/${pid}/io`, 'utf8'))?.[1])
  } catch {
    return Number.NaN
  }
}

function real(flags: SimFlags): Testbed {
  const folder = mkdtempSync(join(tmpdir(), 'semord-bench-'))
  const children: Child[] = []
  const serving = (): Child[] => children.filter(({ pid, link }) => pid !== undefined && link !== undefined)
  const linkOf = ({ link }: Child): NonNullable<Child['link']> => link as NonNullable<Child['link']>
  const add = (): Promise<void> => {
    const bootstrap = serving().slice(0, 1)
    // A peer that has left ends by itself, and one that has failed shows in the queries and in `settle`.
    const child = new Child(join(folder, `peer-${children.length}`), () => {})
    children.push(child)
    return child.start(bootstrap.map((first) => linkOf(first).address))
  }
  const settled = (): Promise<Status> => settle(linkOf(serving()[0]).database)
  return {
    on: 'processes',
    index: scopeIndexOf(flags.index),
    nowMs: () => performance.now(),
    sleep,
    database: (peer) => linkOf(children[peer]).database,
    async growTo(peers) {
      if (children.length === 0) await add()
      await mapSome(upTo(peers - serving().length), availableParallelism() + 1, add)
      await settled()
    },
    kill: (peer) => children[peer].kill(),
    freeze: (peer) => children[peer].freeze(true),
    settle: settled,
    meter() {
      const pids = serving().map(({ pid }) => pid as number)
      const [bytes, cpuSeconds] = [sum(pids, writtenBytes), cpuSecondsOf(pids)]
      return () => ({ bytes: sum(pids, writtenBytes) - bytes, cpuSeconds: cpuSecondsOf(pids) - cpuSeconds })
    },
    copies: () => undefined,
    async close() {
      await Promise.all(children.map((child) => child.kill()))
      rmSync(folder, { recursive: true, force: true })
    },
  }
}

export async function withTestbed(
  flags: TestbedFlags,
  peers: number,
  use: (bed: Testbed) => Promise<void>,
): Promise<void> {
  const bed = flags.real ? real(flags) : simulated(flags)
  const interrupt = (): unknown => bed.close().finally(() => process.exit(1))
  if (flags.real) process.once('SIGINT', interrupt).once('SIGTERM', interrupt)
  try {
    await bed.growTo(peers)
    await use(bed)
  } finally {
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt)
    await bed.close()
  }
}
