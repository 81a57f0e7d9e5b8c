import type { Command } from 'commander'
import type { Random } from '../../src/core/ports.ts'
import { sampleOf, seededRandom } from '../../src/core/random.ts'
import { kMeans } from '../../src/vhash/kmeans.ts'
import { lowestOf, membersOf } from '../../src/vhash/lowest.ts'
import { exactNeighbours, loadData, spaceOf, tableOf } from './common/data.ts'
import { fill, spreadOverAll } from './common/fill.ts'
import { type Point, type Spread, upTo } from './common/measures.ts'
import { count, experiment, type Sized } from './common/options.ts'
import { Results } from './common/results.ts'
import { drive } from './compare/driver.ts'
import { asker } from './compare/semord.ts'
import { addSimOptions, BenchSwarm, type SimFlags, scopeIndexOf } from './simulated/swarm.ts'

const TOPICS = 100
const TOPIC_SAMPLE = 20_000
const OUTLIERS = 0.1

type ScopeSetting = Record<'regime' | 'data', string> & Record<'records' | 'peers' | 'replicas', number>
type Measured = Point & { latency: Spread }

/** For queries drawn like the scope's records; and for the data set's own, the tuning half and then the other. */
export const scopeResults = new Results<ScopeSetting, Record<'alike' | 'first' | 'any', Measured>>('scopes')

/** The rows of a scope of that size under each of the paper's regimes. */
export function scopeRegimes(base: Float32Array[], size: number, random: Random): Record<string, number[]> {
  const space = spaceOf(base)
  const sample = tableOf(space, sampleOf(base, TOPIC_SAMPLE, random))
  const { centroids } = kMeans(sample, sample.count, TOPICS)
  const topicOf = Int32Array.from(base, (vector) => lowestOf(centroids.distances(space.point(vector)), centroids.count))
  const topics = membersOf(topicOf, centroids.count).map((rows) => sampleOf([...rows], rows.length, random))
  const away = centroids.distances(centroids.row(0)).slice()
  const semantic = upTo(topics.length)
    .sort((a, b) => away[a] - away[b])
    .flatMap((topic) => topics[topic])

  const everyRow = upTo(base.length)
  const mixed = new Set(sampleOf(everyRow, Math.round(OUTLIERS * size), random))
  // k-means numbers its clusters in random order, which serves as their rank. One that is used up is passed over.
  while (mixed.size < size) {
    const row = topics[Math.floor((topics.length + 1) ** random()) - 1].pop()
    if (row !== undefined) mixed.add(row)
  }
  return { Uniform: sampleOf(everyRow, size, random), Semantic: semantic.slice(0, size), 'Mixed-Zipf': [...mixed] }
}

async function run(flags: SimFlags & Sized & { peers: number; replicas: number; size?: number }): Promise<void> {
  const { peers, replicas } = flags
  const data = await loadData(flags.data, flags)
  const random = seededRandom(flags.seed)
  const heldOut = data.report.vectors.length
  const records = flags.size ?? Math.round(data.base.length / 10)
  if (records + heldOut > data.base.length) throw new Error('the data set is too small for scopes of that size')
  const swarm = new BenchSwarm(flags)
  await swarm.growTo(peers)
  for (const [regime, rows] of Object.entries(scopeRegimes(data.base, records + heldOut, random))) {
    const base = sampleOf(rows, rows.length, random).map((row) => data.base[row])
    const alike = base.splice(records)
    const options = { replicas, recordsPerPeer: spreadOverAll(records, peers), index: scopeIndexOf(flags.index) }
    await fill(swarm.peers[0].database, regime, base, options)
    await swarm.settle()
    const ask = await asker(swarm, regime)
    const measure = async (vectors: Float32Array[]): Promise<Measured> => {
      const truth = await exactNeighbours(base, upTo(records), vectors)
      const { recall, peers, latency } = await drive(swarm, swarm.peers, { vectors, truth }, ask)
      return { recall, peers, latency }
    }
    const figures = {
      alike: await measure(alike),
      first: await measure(data.tuning.vectors),
      any: await measure(data.report.vectors),
    }
    scopeResults.save(flags.out, { regime, data: data.name, records, peers, replicas }, figures)
  }
  await swarm.close()
}

export function scopesCommand(program: Command): void {
  addSimOptions(experiment(program, 'scopes', 'Uniform, Semantic and Mixed-Zipf scopes, on the simulator', {}))
    .option('--peers <n>', 'in the swarm', count, 32)
    .option('--replicas <n>', 'copies', count, 3)
    .option('--size <n>', 'records in each scope (default: a tenth of the set)', count)
    .action(run)
}
