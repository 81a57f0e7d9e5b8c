import type { Command } from 'commander'
import { sum } from '../../src/core/collections.ts'
import { hashKey } from '../../src/core/keys.ts'
import { sampleOf, seededRandom } from '../../src/core/random.ts'
import type { FindOwnerRequest } from '../../src/generated/messages.ts'
import { type DataSet, loadData, randomVectors } from './common/data.ts'
import { fill, spreadOverAll } from './common/fill.ts'
import { mean, type Point, peakOverMean, upTo } from './common/measures.ts'
import { count, counts, experiment, type Sized } from './common/options.ts'
import { progress, Results } from './common/results.ts'
import { type Driven, drive } from './compare/driver.ts'
import { asker } from './compare/semord.ts'
import { addSimOptions, BenchSwarm, type Call, type SimFlags, scopeIndexOf } from './simulated/swarm.ts'

const INGRESSES = 8
const LOOKUPS = 500
const TINY = { dimensions: 4, recordsPerPeer: 20 }

export interface Scaled {
  fullest: number
  meanRecords: number
  /** By default: one query at every peer, its first of the scope; and the report queries once the caches are warm. */
  first: Driven
  warm: Driven
  curve: Array<Point & { asked: number }>
}

export interface Routing {
  meanHops: number
  maxHops: number
  routingEntries: number
  /** That one peer sends and is answered with, in a second. */
  idleMessages: number
  idleBytes: number
}

export const scaleResults = new Results<{ data: string } & Record<'records' | 'peers' | 'replicas', number>, Scaled>(
  'scale',
)
export const routingResults = new Results<{ peers: number; seconds: number }, Routing>('routing')

type ScaleFlags = SimFlags & Sized & { peers: number[]; replicas: number }

async function scale(flags: ScaleFlags): Promise<void> {
  const data = await loadData(flags.data, flags)
  for (const peers of flags.peers) await scaleTo(peers, data, flags)
}

async function scaleTo(peers: number, data: DataSet, flags: ScaleFlags): Promise<void> {
  const { replicas } = flags
  const swarm = new BenchSwarm(flags)
  await swarm.growTo(peers)
  progress(`${peers} peers have joined`)
  const recordsPerPeer = spreadOverAll(data.base.length, peers)
  await fill(swarm.peers[0].database, 'scale', data.base, {
    replicas,
    recordsPerPeer,
    index: scopeIndexOf(flags.index),
  })
  await swarm.settle()
  progress('loaded')
  const ask = await asker(swarm, 'scale')
  const ingresses = sampleOf(swarm.peers, INGRESSES, seededRandom(flags.seed))
  const run = async (queries: typeof data.report, recall?: number): Promise<Driven> => {
    const { answers: _, ...driven } = await drive(swarm, ingresses, queries, (at, vector) => ask(at, vector, recall))
    return driven
  }
  const firsts = { ...data.tuning, vectors: data.tuning.vectors.slice(0, peers) }
  const { answers: _, ...first } = await drive(swarm, swarm.peers, firsts, ask)
  await run(data.tuning)
  const warm = await run(data.report)
  const curve = []
  for (const asked of [0.9, 0.93]) {
    const point = await run(data.report, asked)
    curve.push({ asked, recall: point.recall, peers: point.peers })
  }
  const loads = swarm.peers.map(({ peer }) => peer.report().records)
  const figures = { fullest: peakOverMean(loads), meanRecords: mean(loads), first, warm, curve }
  scaleResults.save(flags.out, { data: data.name, records: data.base.length, peers, replicas }, figures)
  await swarm.close()
}

async function routing(flags: SimFlags & { peers: number[]; seconds: number }): Promise<void> {
  const { seconds } = flags
  const random = seededRandom(flags.seed)
  const swarm = new BenchSwarm(flags)
  for (const peers of flags.peers.toSorted((a, b) => a - b)) {
    await swarm.growTo(peers)
    progress(`${peers} peers have joined`)
    const { database } = swarm.peers[0]
    const vectors = randomVectors(peers * TINY.recordsPerPeer, TINY.dimensions, random)
    await fill(database, `over-${peers}`, vectors, { ...TINY, index: scopeIndexOf(flags.index) })
    await swarm.settle()
    // Lets the fingers catch up with the joins.
    await swarm.runFor(1000 * seconds)

    const idle: Call[] = []
    swarm.watches = () => true
    swarm.watch = (call) => idle.push(call)
    await swarm.runFor(1000 * seconds)

    // Each lookup begins from its peer's neighbours and fingers alone, as after a miss in the owner cache.
    const hops: number[] = []
    for (const lookup of upTo(LOOKUPS)) {
      const peer = swarm.peers[Math.floor(random() * peers)]
      const { ring, router } = peer.parts.net
      const key = hashKey(`${flags.seed} ${lookup}`)
      let asked = 0
      swarm.watches = ({ name }, request) => name === 'findOwner' && (request as FindOwnerRequest).key === key
      swarm.watch = () => asked++
      if (ring.arcAt(key) === undefined) await swarm.run(router.lookUpThrough(key, router.contacts()))
      hops.push(asked)
    }
    swarm.watch = undefined

    const figures = {
      meanHops: mean(hops),
      maxHops: Math.max(...hops),
      routingEntries: mean(swarm.peers.map(({ peer }) => peer.report().routingEntries)),
      idleMessages: sum(idle, ({ messages }) => messages) / peers / seconds,
      idleBytes: sum(idle, ({ bytes }) => bytes) / peers / seconds,
    }
    routingResults.save(flags.out, { peers, seconds }, figures)
    await database.drop(`over-${peers}`)
  }
  await swarm.close()
}

export function scaleCommands(program: Command): void {
  addSimOptions(experiment(program, 'scale', 'one data set on ever more peers, on the simulator', {}))
    .option('--peers <list>', 'each in turn', counts, [32, 256])
    .option('--replicas <n>', 'copies', count, 3)
    .action(scale)
  addSimOptions(experiment(program, 'routing', 'lookups and idle traffic on ever more peers, on the simulator'))
    .option('--peers <list>', 'each in turn', counts, [32, 128, 256, 1024])
    .option('--seconds <n>', 'of rest, and then of measured idling', count, 60)
    .action(routing)
}
