// npm run chaos -- --peers 5 --minutes 30
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Command } from 'commander'
import { messageOf } from '../../src/core/errors.ts'
import { seededRandom } from '../../src/core/random.ts'
import { TIMING_PRESETS } from '../../src/core/timing.ts'
import { fraction, positive } from '../sim/arguments.ts'
import { checkHistory } from '../sim/checker.ts'
import { checkFinalState } from '../sim/final-state.ts'
import { explain, type History, type Violation } from '../sim/history.ts'
import { MORE_VECTORS } from '../sim/records.ts'
import type { ScopePlan, Stage } from '../sim/stage.ts'
import { describeSummary, summaryOf } from '../sim/summary.ts'
import { Workload } from '../sim/workload.ts'
import { Child } from './child.ts'
import { Nemesis } from './nemesis.ts'

const { graceMs, operationMs } = TIMING_PRESETS.lan
const SETTLE_LIMIT_MS = 300_000
/** After each round the swarm must settle, and its whole state is checked. */
const ROUND_MINUTES = 5
const CLIENTS = 6
const CLIENT_PAUSE_MS = 400

const flags = new Command('npm run chaos --')
  .description('Kills, stops and freezes real peers under load, and checks what their clients saw.')
  .option('--peers <n>', 'processes', positive, 5)
  .option('--minutes <n>', 'of faults', fraction, 10)
  .option('--seed <n>', 'for the choice of faults and calls; their timing is real, so runs still differ', positive, 1)
  .parse()
  .opts<{ peers: number; minutes: number; seed: number }>()

const folder = mkdtempSync(join(tmpdir(), 'semord-chaos-'))
const now = (): number => performance.now()
const history: History = {
  operations: [],
  faults: [],
  settledAt: [],
  setAside: [],
  replicas: {},
  sharing: flags.seed % 2 === 0,
  graceMs,
  peers: flags.peers,
  lagMs: graceMs / 3,
  skewMs: 0,
}
const violations: Violation[] = []
const fail = (message: string): void => void violations.push({ promise: 4, message })
const children = Array.from({ length: flags.peers }, (_, i) => new Child(join(folder, `peer-${i}`), fail))
const nemesis = new Nemesis(children, history, seededRandom(flags.seed), fail)

const plans: ScopePlan[] = [
  {
    name: 'main',
    ids: 400,
    weight: 5,
    droppable: false,
    settings: { dimensions: 64, replicas: 3, recordsPerPeer: 40, tenant: 'user' },
  },
  {
    name: 'side',
    ids: 60,
    weight: 1,
    droppable: true,
    settings: { dimensions: 8, replicas: 3, recordsPerPeer: 20, ...MORE_VECTORS },
  },
]
const stage: Stage = {
  random: seededRandom(flags.seed + 1),
  now,
  sleep,
  ingresses: () =>
    nemesis.awake().flatMap(({ id, link }) => (link === undefined ? [] : { id, database: link.database })),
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
    history.settledAt.push(now())
  } catch (error) {
    throw new Error(`the swarm did not settle (${messageOf(error)}): ${pending.join('; ')}`)
  }
}

async function round(minutes: number): Promise<void> {
  let over = false
  const faults = nemesis
    .storm(now() + 60_000 * minutes, () => violations.length > 0)
    .finally(() => {
      over = true
    })
  await Promise.all([faults, workload.run(CLIENTS, CLIENT_PAUSE_MS, () => over)])
  await settle()
  violations.push(...(await checkFinalState(workload)).violations)
  console.log(`Settled, after ${describeSummary(summaryOf(history))}`)
}

// A frozen child would outlive this process for ever.
process.on('exit', () => void children.map((child) => child.kill()))
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1))

try {
  console.log(`Starting ${children.length} peers in ${folder}`)
  for (const child of children) await child.start(nemesis.oneAddress())
  await settle()
  await workload.createMissing(stage.ingresses()[0])
  await workload.fill(stage.ingresses()[0], plans[0])
  for (let left = flags.minutes; left > 0 && violations.length === 0; left -= ROUND_MINUTES)
    await round(Math.min(left, ROUND_MINUTES))
} catch (error) {
  fail(messageOf(error))
}
await Promise.all(children.map((child) => child.kill()))

violations.unshift(...checkHistory(history))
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
