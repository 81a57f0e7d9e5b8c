import { setImmediate as turn } from 'node:timers/promises'
import { messageOf, SemordError } from '../../src/core/errors.ts'
import { seededRandom } from '../../src/core/random.ts'
import { sha256 } from '../../src/core/sha256.ts'
import { checkHistory } from './checker.ts'
import { FaultLog } from './fault-log.ts'
import { checkFinalState } from './final-state.ts'
import { Harms } from './harms.ts'
import type { History, Violation } from './history.ts'
import { checkIndexes, collectSetAside, scrub } from './inspection.ts'
import { Nemesis } from './nemesis.ts'
import { type Cast, ROUNDS, type RoundName } from './rounds.ts'
import { plansOf, type Scenario, scenarioOf, type Theme, themeOf } from './scenario.ts'
import { type SimOptions, SimSwarm } from './swarm.ts'
import { Workload } from './workload.ts'

const SETTLE_LIMIT_MS = 300_000
const CLIENT_PAUSE_MS = 500
/** Clients go on for this long after the faults have ended. */
const AFTERMATH_MS = 2000
/** A cut is noticed within a call's timeout and this many heartbeats. */
const NOTICE_HEARTBEATS = 2

/** What is given takes the place of what the seed would draw. */
export interface SeedOptions extends Partial<Scenario>, Pick<SimOptions, 'log'> {
  theme?: Theme
  /** Called before the first peer starts. */
  prepare?(swarm: SimSwarm): void
}

export interface Outcome {
  violations: Violation[]
  history: History
  swarm: SimSwarm
  /** A hash of every message and of the history. */
  trace: string
}

/** One run: a calm start, then rounds of faults under load, each followed by recovery and a check of the state. */
export async function runSeed(seed: number, options: SeedOptions = {}): Promise<Outcome> {
  const cast = castOf(seed, options)
  const { scenario, swarm, workload } = cast
  const { history } = workload
  const violations: Violation[] = []
  try {
    options.prepare?.(swarm)
    await begin(cast)
    for (const round of scenario.rounds) if (violations.length === 0) violations.push(...(await play(round, cast)))
  } catch (error) {
    if (error instanceof SemordError) violations.push({ promise: 4, message: messageOf(error) })
    else swarm.errors.push(error)
  }
  await swarm.close()
  // Node reports unhandled rejections only between turns of its event loop.
  await turn()
  const thrown = swarm.errors.map((error): Violation => {
    return { promise: 4, message: `a peer threw ${error instanceof Error ? `${error.stack}` : error}` }
  })
  const trace = sha256(JSON.stringify([swarm.network.traffic.trace, history])).toString('hex', 0, 8)
  return { violations: [...thrown, ...checkHistory(history), ...violations], history, swarm, trace }
}

function castOf(seed: number, { theme = themeOf(seed), log: print, prepare, ...given }: SeedOptions): Cast {
  const chosen = Object.entries(given).filter(([, value]) => value !== undefined)
  const scenario: Scenario = { ...scenarioOf(seed, theme), ...Object.fromEntries(chosen) }
  const { peers, sharing, skewMs, latency, timing } = scenario
  const swarm = new SimSwarm({ seed, timing, patienceMs: SETTLE_LIMIT_MS, latency, log: print })
  const { graceMs, callTimeoutMs, heartbeatMs } = swarm.timing
  const lagMs = callTimeoutMs + NOTICE_HEARTBEATS * heartbeatMs
  const history: History = {
    ...{ operations: [], faults: [], settledAt: [], setAside: [], replicas: {} },
    ...{ peers, sharing, graceMs, lagMs, skewMs },
  }
  const log = new FaultLog(swarm, history)
  const harms = new Harms(swarm, log, history)
  const stage = {
    random: seededRandom(~seed),
    now: () => swarm.now,
    sleep: (ms: number) => swarm.runFor(ms),
    ingresses: () => swarm.members.filter((peer) => peer.serving && !log.isUnder(['apart'], peer)),
  }
  const workload = new Workload(stage, plansOf(scenario, stage.random), history, scenario.mix)
  return { scenario, swarm, log, harms, nemesis: new Nemesis(swarm, history, log, harms), workload }
}

async function begin({ scenario, swarm, harms, log, workload }: Cast): Promise<void> {
  for (let i = 0; i < scenario.peers; i++)
    await swarm[scenario.startsAtOnce ? 'add' : 'join']({ skewMs: harms.anySkew() })
  await swarm.settle(SETTLE_LIMIT_MS)
  log.endRound()
  await workload.createMissing(swarm.peers[0])
  await workload.fill(swarm.peers[0], workload.plans[0])
}

async function play(round: RoundName, cast: Cast): Promise<Violation[]> {
  const { scenario, swarm, log, harms, workload } = cast
  let isOver = false
  const faults = async (): Promise<void> => {
    await ROUNDS[round](cast)
    log.mend()
    await swarm.runFor(AFTERMATH_MS)
  }
  const ended = faults().finally(() => {
    isOver = true
  })
  await Promise.all([ended, workload.run(scenario.clients, CLIENT_PAUSE_MS, () => isOver)])
  await swarm.until(() => harms.errands.size === 0, "the operator's calls to end")
  await readThroughRot(cast)
  scrub(swarm)
  await swarm.settle(SETTLE_LIMIT_MS)
  log.endRound()
  const { history, plans } = workload
  history.peers = Math.min(history.peers ?? Infinity, swarm.members.length)
  const { violations, live } = await checkFinalState(workload)
  return [...violations, ...(await checkIndexes(swarm, plans, live)), ...collectSetAside(swarm, plans[0], history)]
}

/** A peer answers from its own copies where it can, so these reads meet what has rotted before the scrub does. */
async function readThroughRot({ swarm, workload }: Cast): Promise<void> {
  const { reads, plans } = workload
  for (const peer of swarm.members.filter(({ disk }) => disk.hasRotted)) {
    await swarm.until(() => peer.serving, `${peer.id} to serve`)
    await reads.query(peer, plans[0], true)
    await reads.scan(peer, plans[0], { order: 'id' })
  }
}
