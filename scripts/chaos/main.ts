// npm run chaos -- --peers 16 --minutes 10
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Command } from 'commander'
import { messageOf } from '../../src/core/errors.ts'
import { sampleOf, seededRandom } from '../../src/core/random.ts'
import { TIMING_PRESETS } from '../../src/core/timing.ts'
import { fraction, positive } from '../sim/arguments.ts'
import { checkHistory } from '../sim/checker.ts'
import { checkFinalState } from '../sim/final-state.ts'
import { describeFault, explain, type Fault, type History, type Violation } from '../sim/history.ts'
import type { ScopePlan, Stage } from '../sim/stage.ts'
import { describeSummary, summaryOf } from '../sim/summary.ts'
import { Workload } from '../sim/workload.ts'
import { Child } from './child.ts'

const { graceMs, operationMs } = TIMING_PRESETS.lan
const LAG_MS = 20_000
const SETTLE_LIMIT_MS = 300_000
const MEAN_GAP_MS = 6000
const CLIENTS = 8
const CLIENT_PAUSE_MS = 500
/** Wide enough that a peer's share of the main scope is an hnswlib graph, not a scan. */
const WIDE = 2048

const flags = new Command('npm run chaos --')
  .description('Kills and freezes real peers under load, and checks what their clients saw.')
  .option('--peers <n>', 'processes', positive, 16)
  .option('--minutes <n>', 'of faults', fraction, 10)
  .option('--seed <n>', 'for the choice of faults and calls; their timing is real, so runs still differ', positive, 1)
  .parse()
  .opts<{ peers: number; minutes: number; seed: number }>()

const folder = mkdtempSync(join(tmpdir(), 'semord-chaos-'))
const random = seededRandom(flags.seed)
const now = (): number => performance.now()
const history: History = {
  operations: [],
  faults: [],
  settledAt: [],
  setAside: [],
  replicas: {},
  sharing: flags.seed % 2 === 0,
  graceMs,
  lagMs: LAG_MS,
  skewMs: 0,
}
const violations: Violation[] = []
const fail = (message: string): void => void violations.push({ promise: 4, message })
const children = Array.from({ length: flags.peers }, (_, i) => new Child(join(folder, `peer-${i}`), fail))
const awake = (): Child[] => children.filter((child) => child.link !== undefined && !child.frozen)
const oneAddress = (): string[] => sampleOf(awake(), 1, random).flatMap((child) => child.link?.address ?? [])

const plans: ScopePlan[] = [
  {
    name: 'main',
    ids: 900,
    weight: 5,
    droppable: false,
    settings: { dimensions: WIDE, replicas: 3, recordsPerPeer: 40, tenant: 'user' },
  },
  { name: 'side', ids: 60, weight: 1, droppable: true, settings: { dimensions: 8, replicas: 3, recordsPerPeer: 20 } },
]
const stage: Stage = {
  random: seededRandom(flags.seed + 1),
  now,
  sleep,
  ingresses: () => awake().flatMap(({ id, link }) => (link === undefined ? [] : { id, database: link.database })),
  signal: () => AbortSignal.timeout(2 * operationMs),
}
const workload = new Workload(stage, plans, history)

async function settle(): Promise<void> {
  let pending: string[] = []
  const onProgress = (status: { pending: string[] }): void => {
    pending = status.pending
  }
  const signal = AbortSignal.timeout(SETTLE_LIMIT_MS)
  try {
    const { database } = stage.ingresses()[0]
    while ((await database.status({ wait: true, signal, onProgress })).peers.length < children.length) await sleep(1000)
  } catch (error) {
    throw new Error(`the swarm did not settle (${messageOf(error)}): ${pending.join('; ')}`)
  }
}

async function strike(kind: 'crash' | 'freeze', victims: Child[], ms: number): Promise<void> {
  const fault: Fault = { kind, peers: victims.map(({ id }) => id), start: now(), end: Infinity }
  history.faults.push(fault)
  await Promise.all(victims.map((victim) => (kind === 'crash' ? victim.kill() : victim.freeze(true))))
  await sleep(ms)
  const mend = (victim: Child): unknown => (kind === 'crash' ? victim.start(oneAddress()) : victim.freeze(false))
  // One first, so that after a blackout the rest have an address to go to.
  await mend(victims[0])
  await Promise.all(victims.slice(1).map(mend))
  fault.end = now()
  console.log(describeFault({ ...fault, peers: victims.map((victim) => `peer-${children.indexOf(victim)}`) }))
}

/** Mostly short faults of one or two peers; now and then one that outlasts the grace period, or a blackout. */
async function storm(until: number): Promise<void> {
  const underWay = new Set<Promise<void>>()
  const mostAtOnce = Math.ceil(children.length / 5)
  for (; now() < until && violations.length === 0; await sleep(2 * MEAN_GAP_MS * random())) {
    const draw = random()
    if (draw < 0.02) {
      await Promise.all(underWay)
      await strike('crash', children, 1000)
    } else if (underWay.size < mostAtOnce) {
      const ms = Math.min(until - now(), draw < 0.14 ? 1.25 * graceMs : 20_000 * random() ** 2)
      const victims = sampleOf(awake(), draw > 0.85 ? 2 : 1, random)
      const fault: Promise<void> = strike(random() < 0.6 ? 'crash' : 'freeze', victims, Math.max(0, ms))
        .catch((error: unknown) => fail(messageOf(error)))
        .finally(() => underWay.delete(fault))
      underWay.add(fault)
    }
  }
  await Promise.all(underWay)
}

// A frozen child would outlive this process for ever.
process.on('exit', () => void children.map((child) => child.kill()))
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1))

try {
  console.log(`Starting ${children.length} peers in ${folder}`)
  for (const child of children) await child.start(oneAddress())
  await settle()
  await workload.createMissing(stage.ingresses()[0])
  let over = false
  const faults = storm(now() + 60_000 * flags.minutes).finally(() => {
    over = true
  })
  await Promise.all([faults, workload.run(CLIENTS, CLIENT_PAUSE_MS, () => over)])
  console.log('Faults have stopped; waiting for the swarm to settle')
  await settle()
  history.settledAt.push(now())
  violations.push(...(await checkFinalState(workload)).violations)
} catch (error) {
  fail(messageOf(error))
}
await Promise.all(children.map((child) => child.kill()))

violations.unshift(...checkHistory(history))
console.log(describeSummary(summaryOf(history)))
if (violations.length === 0) {
  console.log('No promise was broken.')
  rmSync(folder, { recursive: true })
} else {
  writeFileSync(join(folder, 'history.json'), JSON.stringify(history))
  console.log(explain(history, violations[0]).join('\n'))
  for (const { promise, message } of violations.slice(0, 10)) console.log(`Promise ${promise} is broken: ${message}`)
  console.log(`The peers' data and logs, and the history, are in ${folder}`)
  process.exitCode = 1
}
