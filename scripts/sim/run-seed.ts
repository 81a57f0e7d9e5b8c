import { setImmediate as turn } from 'node:timers/promises'
import { messageOf, SemordError } from '../../src/core/errors.ts'
import { sha256 } from '../../src/core/keys.ts'
import { seededRandom } from '../../src/core/random.ts'
import type { Timing } from '../../src/core/timing.ts'
import type { IndexKind } from '../../src/core/vectors.ts'
import { checkHistory } from './checker.ts'
import { checkFinalState } from './final-state.ts'
import type { History, Stamped, Violation } from './history.ts'
import { syntheticLatency } from './latency.ts'
import { FAULTS, type FaultName, FEWEST_PEERS, MOST_PEERS, Nemesis } from './nemesis.ts'
import { excusedUntil } from './splits.ts'
import { type SimOptions, SimSwarm } from './swarm.ts'
import { type ScopePlan, stampOf, Workload } from './workload.ts'

/** Shorter than the presets, so that a run of a minute crosses the grace period several times. */
const TIMING: Partial<Timing> = {
  callTimeoutMs: 2000,
  hedgeMs: 400,
  operationMs: 8000,
  graceMs: 16_000,
  cacheMs: 10_000,
}
const DIMENSIONS = 4
const LAG_MS = 10_000
const SETTLE_LIMIT_MS = 300_000
const CALM_MS = 4000
const STORM_MS = 24_000
const CLIENTS = 4
const CLIENT_PAUSE_MS = 500

export interface SeedOptions extends Pick<SimOptions, 'latency' | 'log'> {
  index?: IndexKind
  /** By default 3 to 32, mostly few. */
  peers?: number
  /** By default a random choice of them. */
  faults?: readonly FaultName[]
  /** Of the main scope. By default mostly 3. */
  replicas?: number
  /** That the scopes begin with. By default half have `user`. */
  tenant?: string
  /** One storm of this length, in place of one or two of the usual. */
  stormMs?: number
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

/** One run: a calm start, then one or two storms of faults under load, each followed by recovery. */
export async function runSeed(seed: number, options: SeedOptions = {}): Promise<Outcome> {
  const random = seededRandom(Math.imul(seed, 0x2c1b3c6d))
  const anyOf = <T>(items: readonly T[]): T => items[Math.floor(random() * items.length)]
  const drawnPeers = FEWEST_PEERS + Math.floor((MOST_PEERS - FEWEST_PEERS + 1) * random() ** 5)
  const drawnLatency = syntheticLatency(seed, anyOf([1, 40, 40, 150]))
  // Leaving kinds out lets the others reach states that they would otherwise be knocked out of.
  const drawnFaults = FAULTS.filter((name) => name === 'crash' || random() < (name === 'blackout' ? 0.25 : 0.6))
  const { peers = drawnPeers, latency = drawnLatency, faults = drawnFaults, stormMs, index, log } = options
  const swarm = new SimSwarm({ seed, timing: TIMING, patienceMs: SETTLE_LIMIT_MS, latency, log })
  const skewMs = anyOf([0, 0, 2000, 600_000])
  const history: History = {
    operations: [],
    faults: [],
    replicas: {},
    peers,
    sharing: random() < 0.4,
    graceMs: swarm.timing.graceMs,
    lagMs: LAG_MS,
    skewMs,
  }
  const plan = (name: string, ids: number, weight: number, replicas: number, droppable: boolean): ScopePlan => {
    const metric = anyOf(['l2', 'l2', 'cosine', 'dot'] as const)
    const tenant = options.tenant ?? anyOf(['user', undefined])
    const settings = { dimensions: DIMENSIONS, metric, replicas, recordsPerPeer: anyOf([8, 16, 40]), index, tenant }
    return { name, ids, weight, droppable, settings }
  }
  const plans = [
    plan('main', anyOf([50, 150]), 3, options.replicas ?? anyOf([3, 3, 3, 3, 3, 3, 5, 2, 1]), false),
    plan('side', 30, 1, 3, true),
  ]
  const stage = {
    random,
    now: () => swarm.now,
    sleep: (ms: number) => swarm.runFor(ms),
    ingresses: () => swarm.members.filter((peer) => peer.serving),
  }
  const workload = new Workload(stage, plans, history)
  const nemesis = new Nemesis(swarm, history)
  const violations: Violation[] = []

  const storm = async (): Promise<void> => {
    await swarm.runFor(CALM_MS)
    const meanGapMs = anyOf([1500, 3000, 6000])
    for (const end = swarm.now + (stormMs ?? STORM_MS); swarm.now < end; await swarm.runFor(2 * meanGapMs * random())) {
      if (faults.length > 0) nemesis.strike(anyOf(faults))
    }
  }
  const recover = async (): Promise<void> => {
    await nemesis.settle(SETTLE_LIMIT_MS)
    if (excusedUntil(history) > swarm.now) {
      await swarm.runFor(excusedUntil(history) - swarm.now)
      await swarm.settle(SETTLE_LIMIT_MS)
    }
    const final = await checkFinalState(workload)
    violations.push(...final.violations)
    violations.push(...(await checkIndexes(swarm, plans, final.live)))
  }

  try {
    options.prepare?.(swarm)
    // Starting all at once is a harder test of the ring, and costs twice as many messages.
    const atOnce = random() < 0.2
    for (let i = 0; i < peers; i++) await swarm[atOnce ? 'add' : 'join']({ skewMs: nemesis.anySkew() })
    await swarm.settle(SETTLE_LIMIT_MS)
    await workload.createMissing(swarm.peers[0])
    for (
      let storms = stormMs === undefined ? anyOf([1, 1, 1, 2]) : 1;
      storms > 0 && violations.length === 0;
      storms--
    ) {
      let over = false
      const clients = workload.run(CLIENTS, CLIENT_PAUSE_MS, () => over)
      await storm()
      over = true
      nemesis.mend()
      await clients
      await recover()
    }
  } catch (error) {
    if (error instanceof SemordError) violations.push({ promise: 4, message: messageOf(error) })
    else swarm.errors.push(error)
  }
  await swarm.close()
  // Node reports unhandled rejections only between turns of its event loop.
  await turn()
  const thrown = swarm.errors.map((error): Violation => {
    return { promise: 4, message: `a peer threw ${error instanceof Error ? error.stack : error}` }
  })
  const trace = sha256(JSON.stringify([swarm.network.traffic.trace, history])).toString('hex', 0, 8)
  return { violations: [...thrown, ...checkHistory(history), ...violations], history, swarm, trace }
}

/** Counts each record's copies in the peers' indexes, where `status` gives only their sum. */
async function checkIndexes({ members }: SimSwarm, plans: ScopePlan[], live: Stamped[][]): Promise<Violation[]> {
  const copies = new Map<number, number>()
  for (const { parts } of members) {
    for (const scope of parts.catalogue.live().filter(({ id }) => parts.store.records.table.of(id).size > 0)) {
      const index = await parts.engine.open(scope)
      for (const slot of index.vectors.rows.slots(undefined, (slot) => index.covers(slot))) {
        const stamp = stampOf(index.vectors.copyOf(slot) as Float32Array)
        copies.set(stamp, (copies.get(stamp) ?? 0) + 1)
      }
    }
  }
  return live.flatMap((records, i): Violation[] => {
    const due = Math.min(plans[i].settings.replicas, members.length)
    const odd = records.find(({ stamp }) => copies.get(stamp) !== due)
    if (odd === undefined) return []
    const message = `${odd.id} of ${plans[i].name} is indexed on ${copies.get(odd.stamp) ?? 0} peers, not ${due}`
    return [{ promise: 4, id: odd.id, message }]
  })
}
