import type { Command } from 'commander'
import { compareKeys } from '../../../src/core/keys.ts'
import { DEFAULT_RECALL } from '../../../src/core/limits.ts'
import { seededRandom } from '../../../src/core/random.ts'
import { TIMING_PRESETS } from '../../../src/core/timing.ts'
import { squaredDistance } from '../../../src/core/vectors.ts'
import { quantile } from '../../../src/vhash/score.ts'
import { type DataSet, loadData, type Queries } from '../common/data.ts'
import { mean, peakOverMean, upTo } from '../common/measures.ts'
import { count, experiment, type Sized, someOf } from '../common/options.ts'
import { progress, Results } from '../common/results.ts'
import { addSimOptions, BenchSwarm, matrixName, type Regime, type SimFlags } from '../simulated/swarm.ts'
import { centralizedRouter } from './centralized-router.ts'
import { bestOf, deploy } from './deploy.ts'
import { detLsh } from './det-lsh.ts'
import { distributedScann } from './distributed-scann.ts'
import { type Driven, drive, firstReaching } from './driver.ts'
import type { Bench, Design, Method } from './method.ts'
import { randomSelector } from './random-selector.ts'
import { asInThePaper, shipped } from './semord.ts'
import { Services } from './services.ts'

const CURVE_POINTS = 5
/** Latency needs fewer queries than recall does. */
const REGIME_QUERIES = 320
const HOT_SHARE = 0.8
const HOT_SPOT = 0.05

const tuned = (variants: (bench: Bench) => Design[] | Promise<Design[]>) => async (bench: Bench) =>
  deploy(bench, await bestOf(bench, await variants(bench)))

const METHODS = {
  'semord-3': (bench: Bench) => shipped(bench, 3),
  'semord-1': (bench: Bench) => shipped(bench, 1),
  paper: tuned(asInThePaper),
  central: tuned(centralizedRouter),
  scann: tuned(distributedScann),
  'det-lsh': tuned(detLsh),
  random: tuned(randomSelector),
} satisfies Record<string, (bench: Bench) => Promise<Method>>
export type MethodName = keyof typeof METHODS
export const METHOD_NAMES = Object.keys(METHODS) as MethodName[]

/** Of the searches that the peers were asked for. */
interface Serving {
  recall: number
  peakOverMean: number
  peakOverMedian: number
}

export interface Compared {
  settings: string
  dimensions: number
  fullest: number
  peakRecords: number
  routingBytes: number
  /** On how many first holders a query's true neighbours lie. */
  span: number
  curve: Array<Pick<Driven, 'recall' | 'peers' | 'messages' | 'hops' | 'bytes' | 'hit'> & { dial: number }>
  /** The rest is at the first value of the dial that reached the default recall on the tuning queries. */
  dial: number
  matched: Record<Regime, Driven>
  serving: { uniform: Serving; hot: Serving }
}

type CompareSetting = Record<'data' | 'index' | 'rtt', string> & { method: MethodName; records: number; peers: number }

export const compareResults = new Results<CompareSetting, Compared>('compare')

/** Most of the queries come from the few that are nearest to the first. */
function hotQueries({ vectors, truth }: Queries, seed: number): Queries {
  const random = seededRandom(seed)
  const away = vectors.map((vector) => squaredDistance(vector, vectors[0]))
  const spot = upTo(vectors.length).sort((a, b) => away[a] - away[b])
  const picks = vectors.map(() => spot[Math.floor(random() * spot.length * (random() < HOT_SHARE ? HOT_SPOT : 1))])
  return { vectors: picks.map((query) => vectors[query]), truth: picks.map((query) => truth[query]) }
}

async function measure({ swarm, data, seed, note }: Bench, method: Method): Promise<Compared> {
  const run = async (queries: Queries, dial: number): Promise<{ driven: Driven; serving: Serving }> => {
    const { answers, ...driven } = await drive(swarm, swarm.peers, queries, (at, query) =>
      method.query(at, query, dial),
    )
    const searches = swarm.peers.map(({ number }) => answers.filter(({ asked }) => asked.includes(number)).length)
    const peakOverMedian = Math.max(...searches) / Math.max(1, quantile(searches, 0.5))
    return { driven, serving: { recall: driven.recall, peakOverMean: peakOverMean(searches), peakOverMedian } }
  }
  const at = await firstReaching(method.dial, async (dial) => (await run(data.tuning, dial)).driven.recall)
  const dial = method.dial[at]
  note(`${method.settings}, dial ${dial}`)
  const regional = await run(data.report, dial)

  const curve: Compared['curve'] = []
  const add = async (step: number): Promise<void> => {
    if (method.dial[step] === undefined || curve.some((point) => point.dial === method.dial[step])) return
    const { recall, peers, messages, hops, bytes, hit } = (await run(data.report, method.dial[step])).driven
    curve.push({ dial: method.dial[step], recall, peers, messages, hops, bytes, hit })
  }
  const last = Math.min(method.dial.length - 1, 2 * at + 8)
  for (const i of upTo(CURVE_POINTS)) await add(Math.round(last * (i / (CURVE_POINTS - 1)) ** 1.5))
  // Two neighbouring points on either side of the default recall, for reading the curve there.
  const isAbove = (step: number): boolean | undefined => {
    const point = curve.find((each) => each.dial === method.dial[step])
    return point && point.recall >= DEFAULT_RECALL
  }
  await add(at)
  const side = isAbove(at)
  for (let step = at; isAbove(step) === side; await add(step)) step += side ? -1 : 1
  if (method.dial.includes(DEFAULT_RECALL)) await add(method.dial.indexOf(DEFAULT_RECALL))

  const hot = await run(hotQueries(data.report, seed), dial)
  const inRegime = async (regime: Regime): Promise<Driven> => {
    swarm.regime = regime
    return (await run({ ...data.report, vectors: data.report.vectors.slice(0, REGIME_QUERIES) }, dial)).driven
  }
  return {
    settings: method.settings,
    dimensions: data.dimensions,
    fullest: peakOverMean(method.loads),
    peakRecords: Math.max(...method.loads),
    routingBytes: method.routingBytes,
    span: mean(data.report.truth.map((rows) => new Set(rows.map((row) => method.peerOf(row))).size)),
    curve: curve.sort((a, b) => a.dial - b.dial),
    dial,
    matched: { regional: regional.driven, cluster: await inRegime('cluster'), global: await inRegime('global') },
    serving: { uniform: regional.serving, hot: hot.serving },
  }
}

/** Each method gets a swarm of its own, with the same peers at the same sites. */
export async function compare(
  data: DataSet,
  name: MethodName,
  flags: SimFlags & { peers: number },
  note: Bench['note'] = () => {},
): Promise<Compared> {
  const swarm = new BenchSwarm(flags, TIMING_PRESETS.wan)
  try {
    await swarm.growTo(flags.peers)
    // Hints from the time of the joins run out; the baselines have no way to correct one.
    await swarm.runFor(TIMING_PRESETS.wan.cacheMs)
    const ring = swarm.peers
      .map((peer) => ({ number: peer.number, token: peer.parts.net.ring.self.token }))
      .sort((a, b) => compareKeys(a.token, b.token))
    const ownerOf = (key: bigint): number => (ring.find(({ token }) => token >= key) ?? ring[0]).number
    const bench = { swarm, services: new Services(swarm), data, seed: flags.seed, note, ownerOf }
    return await measure(bench, await METHODS[name](bench))
  } finally {
    await swarm.close()
  }
}

export function compareCommand(program: Command): void {
  addSimOptions(experiment(program, 'compare', 'Semord against the baselines, on the simulator', {}))
    .option('--methods <list>', `of ${METHOD_NAMES.join(', ')}`, someOf(METHOD_NAMES), METHOD_NAMES)
    .option('--peers <n>', 'in the swarm', count, 32)
    .action(async (flags: SimFlags & Sized & { methods: MethodName[]; peers: number }) => {
      const data = await loadData(flags.data, flags)
      const size = { data: data.name, records: data.base.length, peers: flags.peers }
      for (const method of flags.methods) {
        const setting = { ...size, index: flags.index, rtt: matrixName(flags), method }
        compareResults.save(flags.out, setting, await compare(data, method, flags, progress))
        progress(`${method} is done`)
      }
    })
}
