import { sum } from '../../../src/core/collections.ts'
import { sampleOf, seededRandom } from '../../../src/core/random.ts'
import { cover } from '../../../src/vhash/cover.ts'
import { trainVHash } from '../../../src/vhash/train.ts'
import { VHash } from '../../../src/vhash/vhash.ts'
import { flatten } from '../common/data.ts'
import { upTo } from '../common/measures.ts'
import { trainingSet } from '../hash.ts'
import { type Bench, type Design, SHARES } from './method.ts'
import { sized } from './services.ts'

const MAX_SAMPLE = 131_072
const REGIONS = [1024, 2048, 4096]

/** Cuts units that are in order into runs of about equal mass, and gives each unit's run. */
export function cutEvenly(masses: readonly number[], runs: number): number[] {
  const total = sum(masses, (mass) => mass)
  let passed = 0
  return masses.map((mass) => {
    passed += mass
    return Math.min(runs - 1, Math.floor(((passed - mass / 2) * runs) / total))
  })
}

/**
 * What a coordinator buys. It has Semord's regions, order and weights, and what only a coordinator can
 * add: a far larger sample, no limit on the model's time, exact counts and whole regions on each peer.
 */
export function centralizedRouter(bench: Bench): Design[] {
  const affordable = REGIONS.map((regions) => Math.min(regions, Math.ceil(bench.data.base.length / 12)))
  return [...new Set(affordable)].map((regions) => withRegions(bench, regions))
}

function withRegions({ swarm, services, data, seed }: Bench, regions: number): Design {
  const peers = swarm.peers.length
  const vectors = flatten(sampleOf(data.base, MAX_SAMPLE, seededRandom(seed)))
  // No other candidate keeps to such a budget, so the one named here is the only one trained.
  const options = { regions, order: 'min-cut', cdfFamily: 'radius', cdfBranching: 1, maxLatencyMs: 1e-9 } as const
  const artifact = trainVHash({ ...trainingSet(data, peers, 1, seed), vectors }, options)
  const model = VHash.decode(artifact)

  const starts = upTo(model.regionCount).map((region) => model.interval(region).start)
  const regionOf = data.base.map((vector) => {
    const position = model.position(vector)
    let [low, high] = [0, starts.length]
    while (high - low > 1) {
      const middle = (low + high) >> 1
      if (starts[middle] <= position) low = middle
      else high = middle
    }
    return low
  })
  const counts = starts.map(() => 0)
  for (const region of regionOf) counts[region]++
  const holderOf = cutEvenly(counts, peers)

  const remoteness = upTo(peers).map((site) => sum(upTo(peers), (peer) => swarm.roundTripMs(peer, site)))
  const router = remoteness.indexOf(Math.min(...remoteness))
  const codecs = {
    request: sized<{ vector: Float32Array; level: number }>(({ vector }) => vector.byteLength + 8),
    response: sized<number[]>((chosen) => 4 * chosen.length),
  }
  const route = services.offer('route', codecs, (_, { vector, level }) => {
    const { regions, weights } = model.rank(vector)
    const pieces = regions.map((region, rank) => ({ weight: weights[rank], holders: [holderOf[region]] }))
    return cover(pieces, { level, maxPeers: peers }).peers
  })
  return {
    settings: `${model.regionCount} regions from ${vectors.length / data.dimensions} vectors`,
    dial: SHARES,
    routingBytes: artifact.length + 4 * model.regionCount,
    peerOf: (row) => holderOf[regionOf[row]],
    select: (ingress, vector, level) => route(ingress, router, { vector, level }),
  }
}
