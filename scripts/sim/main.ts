// npm run sim -- --seeds 1-1000
import { Command, InvalidArgumentError, Option } from 'commander'
import { INDEX_KINDS, type IndexKind } from '../../src/core/vectors.ts'
import { positive } from './arguments.ts'
import { describeOperation, explain } from './history.ts'
import { matrixLatency } from './latency.ts'
import { MUTATIONS } from './mutations.ts'
import { FAULTS, type FaultName } from './nemesis.ts'
import { runSeed } from './run-seed.ts'
import { Summary } from './summary.ts'

interface Flags {
  seeds: number[]
  seed?: number
  peers?: number
  faults?: FaultName[]
  rtt?: string
  index?: IndexKind
  break?: keyof typeof MUTATIONS
  log?: boolean
  history?: boolean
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

const flags = new Command('npm run sim --')
  .description('Runs seeded swarms through faults, and checks what their clients saw.')
  .addOption(new Option('--seeds <from-to>', 'run these seeds').argParser(range).default([1, 20], '1-20'))
  .option('--seed <n>', 'replay one seed, showing its faults and the history of the offending id', positive)
  .option('--peers <n>', 'start with this many peers', positive)
  .option('--faults <list>', `only these, or "none": ${FAULTS.join(',')}`, faultList)
  .option('--rtt <file>', 'a matrix of round-trip times in milliseconds')
  .addOption(new Option('--index <kind>', 'of the scopes').choices(INDEX_KINDS))
  .addOption(new Option('--hnsw', 'the same as --index graph').implies({ index: 'graph' }))
  .addOption(
    new Option('--break <what>', 'sabotage the peers, to see the checker fail').choices(Object.keys(MUTATIONS)),
  )
  .option('--log', "print the peers' logs")
  .option('--history', 'print every operation')
  .parse()
  .opts<Flags>()

const summary = new Summary()
let messages = 0
const [first, last] = flags.seed === undefined ? flags.seeds : [flags.seed, flags.seed]
const failing: number[] = []
let errors: unknown[] = []
process.on('unhandledRejection', (error) => errors.push(error))
if (flags.break !== undefined) MUTATIONS[flags.break]()

for (let seed = first; seed <= last; seed++) {
  const { violations, history, swarm, trace } = await runSeed(seed, {
    peers: flags.peers,
    faults: flags.faults,
    latency: flags.rtt === undefined ? undefined : matrixLatency(seed, flags.rtt),
    index: flags.index,
    log: flags.log ? (line) => console.log(line) : undefined,
    prepare(prepared) {
      errors = prepared.errors
    },
  })
  summary.add(history)
  messages += swarm.network.traffic.total().messages
  const [violation] = violations
  if (flags.history) for (const operation of history.operations) console.log(describeOperation(operation))
  if (flags.seed !== undefined) {
    console.log(explain(history, violation).join('\n'))
    console.log(`Copies ${JSON.stringify(history.replicas)}, clocks up to ${history.skewMs} ms apart, trace ${trace}`)
    for (const { message } of violations.slice(1, 10)) console.log(`Also: ${message}`)
  }
  if (violation === undefined) continue
  failing.push(seed)
  console.log(`seed ${seed} (${swarm.peers.length} peers) breaks promise ${violation.promise}: ${violation.message}`)
}

const seeds = last - first + 1
const seconds = Math.round(process.uptime())
console.log(`${seeds - failing.length} of ${seeds} seeds passed in ${seconds} s: ${summary}, ${messages} messages`)
if (failing.length > 0) {
  if (flags.seed === undefined) console.log(`Replay one with the same options and --seed ${failing[0]}`)
  process.exitCode = 1
}
