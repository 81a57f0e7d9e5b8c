// npm run sim -- --seeds 1-1000
import { Command, InvalidArgumentError, Option } from 'commander'
import { sum } from '../../src/core/collections.ts'
import { INDEX_KINDS, type IndexKind } from '../../src/core/vectors.ts'
import { positive } from './arguments.ts'
import { describeOperation, explain } from './history.ts'
import { isJob, serve, spread } from './jobs.ts'
import { matrixLatency } from './latency.ts'
import { MUTATIONS, type Mutation } from './mutations.ts'
import { FAULTS, type FaultName } from './nemesis.ts'
import { RarePaths } from './rare-paths.ts'
import { type Outcome, runSeed } from './run-seed.ts'
import { THEMES, type Theme, themeOf } from './scenario.ts'
import { describeSummary, type Summary, summaryOf, totalOf } from './summary.ts'

/** From this many seeds on, a run must reach every rare path and exempt few calls. */
const LONG_RUN = 1000
const MOST_EXEMPT = 0.01

interface Flags {
  seeds: number[]
  seed?: number
  jobs: number
  theme?: Theme
  peers?: number
  faults?: FaultName[]
  rtt?: string
  index?: IndexKind
  break?: Mutation | 'all'
  paths?: boolean
  log?: boolean
  history?: boolean
}

interface Result {
  seed: number
  failure?: string
  summary: Summary
  /** The rare paths that it reached. */
  paths: string[]
  cpuMs: number
}

function range(text: string): number[] {
  const [first, last = first, ...rest] = text.split('-').map(positive)
  if (last < first || rest.length > 0) throw new InvalidArgumentError('Give a range such as 1-1000.')
  return [first, last]
}

function faultList(text: string): FaultName[] {
  const names = (text === 'none' ? [] : text.split(',')) as FaultName[]
  if (names.every((name) => FAULTS.includes(name))) return names
  throw new InvalidArgumentError(`Choose from ${FAULTS.join(', ')}, or give "none".`)
}

const sabotage = new Option('--break <what>', 'sabotage the peers; "all" looks for the first seed that catches each')
const flags = new Command('npm run sim --')
  .description('Runs seeded swarms through faults, and checks what their clients saw.')
  .addOption(new Option('--seeds <from-to>', 'run these seeds').argParser(range).default([1, 20], '1-20'))
  .option('--seed <n>', 'replay one seed, showing its faults and the history of the offending id', positive)
  .option('--jobs <n>', 'run seeds in this many processes', positive, 1)
  .addOption(new Option('--theme <name>', 'give every seed this theme').choices(Object.keys(THEMES)))
  .option('--peers <n>', 'start with this many peers', positive)
  .option('--faults <list>', `only storms of these, or "none": ${FAULTS.join(',')}`, faultList)
  .option('--rtt <file>', 'a matrix of round-trip times in milliseconds')
  .addOption(new Option('--index <kind>', 'of the scopes').choices(INDEX_KINDS))
  .addOption(new Option('--hnsw', 'the same as --index graph').implies({ index: 'graph' }))
  .addOption(sabotage.choices([...Object.keys(MUTATIONS), 'all']))
  .option('--paths', `print how many seeds reached each rare path, as a run of ${LONG_RUN} does`)
  .option('--log', "print the peers' logs")
  .option('--history', 'print every operation')
  .parse()
  .opts<Flags>()

const [first, last] = flags.seed === undefined ? flags.seeds : [flags.seed, flags.seed]
const seeds = Array.from({ length: last - first + 1 }, (_, i) => first + i)
const paths = new RarePaths()
let errors: unknown[] = []
process.on('unhandledRejection', (error) => errors.push(error))
// Faults make errors by the thousand, and a replay has their stacks.
if (flags.seed === undefined) Error.stackTraceLimit = 0

function show({ history, violations, trace }: Outcome): void {
  if (flags.history) for (const operation of history.operations) console.log(describeOperation(operation))
  if (flags.seed === undefined) return
  console.log(explain(history, violations[0]).join('\n'))
  console.log(`Copies ${JSON.stringify(history.replicas)}, clocks up to ${history.skewMs} ms apart, trace ${trace}`)
  for (const { message } of violations.slice(1, 10)) console.log(`Also: ${message}`)
}

async function run(seed: number, tenant?: string): Promise<Result> {
  const before = process.cpuUsage()
  const { theme = themeOf(seed), peers, faults, index } = flags
  const outcome = await runSeed(seed, {
    ...{ theme, peers, faults, index, tenant },
    rounds: faults && ['storm'],
    latency: flags.rtt === undefined ? undefined : matrixLatency(seed, flags.rtt),
    log(line) {
      paths.noteLog(line)
      if (flags.log) console.log(line)
    },
    prepare(swarm) {
      errors = swarm.errors
    },
  })
  show(outcome)
  const [violation] = outcome.violations
  const what = `seed ${seed} (${theme}, ${outcome.swarm.peers.length} peers)`
  const failure = violation && `${what} breaks promise ${violation.promise}: ${violation.message}`
  const { user, system } = process.cpuUsage(before)
  return {
    seed,
    failure,
    summary: summaryOf(outcome.history),
    paths: paths.take(outcome.history),
    cpuMs: (user + system) / 1000,
  }
}

/** Returns whether the seeds passed. */
async function runAll(): Promise<boolean> {
  const results: Result[] = []
  const take = (result: Result): void => {
    results.push(result)
    if (result.failure !== undefined) console.log(result.failure)
  }
  if (flags.jobs > 1) await spread(seeds, flags.jobs, take)
  else for (const seed of seeds) take(await run(seed))

  const failing = results.filter(({ failure }) => failure !== undefined)
  const summary = totalOf(results.map((result) => result.summary))
  const counts = paths.names.map((name) => ({ name, count: sum(results, (one) => Number(one.paths.includes(name))) }))
  // A run that has been narrowed down is not meant to reach everything.
  const isLong = seeds.length >= LONG_RUN && !(flags.theme ?? flags.peers ?? flags.faults)
  const missed = isLong ? counts.filter(({ count }) => count === 0) : []
  const isLax = isLong && summary.exempt >= MOST_EXEMPT * summary.calls
  if (isLong || flags.paths) for (const { name, count } of counts) console.log(`${String(count).padStart(6)}  ${name}`)
  const cpu = (sum(results, ({ cpuMs }) => cpuMs) / 1000 / seeds.length).toFixed(2)
  const time = `${Math.round(process.uptime())} s, ${cpu} s of CPU each`
  console.log(
    `${seeds.length - failing.length} of ${seeds.length} seeds passed in ${time}: ${describeSummary(summary)}`,
  )
  for (const { name } of missed) console.log(`No seed reached: ${name}`)
  if (isLax) console.log(`Too many calls were exempt: the limit is ${100 * MOST_EXEMPT}%`)
  if (failing.length > 0 && flags.seed === undefined)
    console.log(`Replay one with the same options and --seed ${failing[0].seed}`)
  return failing.length === 0 && missed.length === 0 && !isLax
}

/** Returns whether each sabotage makes a seed fail that passes without it. */
async function breakAll(): Promise<boolean> {
  const catches = async (name: Mutation, seed: number): Promise<boolean> => {
    // Half the seeds have no tenant, and so nothing for that sabotage to break.
    const tenant = name === 'tenants' ? 'user' : undefined
    const undo = MUTATIONS[name]()
    const { failure } = await run(seed, tenant).finally(undo)
    if (failure === undefined || (await run(seed, tenant)).failure !== undefined) return false
    console.log(`${name}: ${failure}`)
    return true
  }
  let missed = 0
  for (const name of Object.keys(MUTATIONS) as Mutation[]) {
    let seed = first
    while (seed <= last && !(await catches(name, seed))) seed++
    if (seed <= last) continue
    console.log(`${name}: NOT CAUGHT by seeds ${first} to ${last}`)
    missed++
  }
  return missed === 0
}

if (flags.break !== undefined && flags.break !== 'all') MUTATIONS[flags.break]()
if (isJob) serve(run)
else process.exitCode = (await (flags.break === 'all' ? breakAll() : runAll())) ? 0 : 1
