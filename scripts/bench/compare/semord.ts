import { RING_SIZE } from '../../../src/core/keys.ts'
import type { Scope as ScopeEntry } from '../../../src/directory/scope-entry.ts'
import { Epoch } from '../../../src/epoch/epoch.ts'
import { EpochBody } from '../../../src/generated/messages.ts'
import { Frontier, nearestTo } from '../../../src/query/frontier.ts'
import { paperFrontier } from '../../../src/query/staged.ts'
import { RingFit } from '../../../src/vhash/ring-fit.ts'
import { trainVHash } from '../../../src/vhash/train.ts'
import { VHash } from '../../../src/vhash/vhash.ts'
import type { SimPeer } from '../../sim/sim-peer.ts'
import { fill } from '../common/fill.ts'
import { rowsOf } from '../common/measures.ts'
import { trainingSet } from '../hash.ts'
import { type BenchSwarm, scopeIndexOf } from '../simulated/swarm.ts'
import { type Answer, type Bench, budgets, type Design, type Method } from './method.ts'

const SCOPE = 'bench'
const RECALLS = [0.5, 0.7, 0.8, 0.85, 0.88, 0.9, 0.91, 0.92, 0.93, 0.94, 0.95, 0.96, 0.97, 0.98, 0.99, 0.995]
const REGIONS_PER_PEER = [2, 4, 8, 32]

function entryAt(peer: SimPeer, name: string): ScopeEntry {
  const { catalogue } = peer.parts
  return catalogue.live().find((scope) => catalogue.nameOf(scope) === name) as ScopeEntry
}

/** Queries through the library, at any of the peers. Without a recall, they ask for the default. */
export async function asker(
  swarm: BenchSwarm,
  name: string,
): Promise<(ingress: SimPeer, vector: Float32Array, recall?: number) => Promise<Answer>> {
  const scopes = await Promise.all(swarm.peers.map((peer) => peer.database.scope(name)))
  const numbers = new Map(swarm.peers.map(({ id, number }) => [id, number]))
  return async (ingress, vector, recall) => {
    const result = await scopes[ingress.number].query(vector, { recall })
    return { rows: rowsOf(result), asked: result.peers.map((id) => numbers.get(id) as number) }
  }
}

/** The product itself. Its dial is the recall that a query asks for. */
export async function shipped({ swarm, data, ownerOf }: Bench, replicas: number): Promise<Method> {
  const [first] = swarm.peers
  await fill(first.database, SCOPE, data.base, { replicas, index: scopeIndexOf(swarm.localSearch) })
  await swarm.settle()
  const scope = entryAt(first, SCOPE)
  const epoch = await swarm.run(first.parts.epochs.get(scope, scope.active))
  return {
    settings: `${epoch.trained?.model.regionCount ?? 1} regions`,
    dial: RECALLS,
    loads: swarm.peers.map(({ peer }) => peer.report().records),
    routingBytes: epoch.trained?.body.model.length ?? 0,
    peerOf: (row) => ownerOf(epoch.keyOf(data.base[row])),
    query: await asker(swarm, SCOPE),
  }
}

/**
 * Semord as the paper has it: regions in the order of a tour, positions used as ring keys, and the staged frontier.
 * It is put together from the product's parts, over an empty scope whose peers answer the directory's reads.
 */
export async function asInThePaper({ swarm, data, seed, ownerOf }: Bench): Promise<Design[]> {
  const peers = swarm.peers.length
  await swarm.peers[0].database.scope(SCOPE, { dimensions: data.dimensions, replicas: 1 })
  await swarm.settle()
  const scopes = swarm.peers.map((peer) => entryAt(peer, SCOPE))
  const fit = new RingFit(scopes[0].key, [{ firstPosition: 0n, lastOffset: RING_SIZE - 1n }])
  return REGIONS_PER_PEER.map((perPeer) => {
    const options = { order: 'tour', regions: perPeer * peers, cdfFamily: 'radius', cdfBranching: 4 } as const
    const artifact = trainVHash(trainingSet(data, peers, 1, seed), { ...options, twoOptPasses: 8 })
    const model = VHash.decode(artifact)
    const epoch = new Epoch(scopes[0], 0n, { body: EpochBody.decode(new Uint8Array()), model, fit })
    return {
      settings: `${model.regionCount} regions`,
      dial: budgets(peers),
      routingBytes: artifact.length,
      peerOf: (row) => ownerOf(epoch.keyOf(data.base[row])),
      async select(ingress, vector, budget) {
        const { net, regions } = ingress.parts
        const reach = nearestTo(vector, model.rank(vector), 1)
        const frontier = new Frontier(regions, scopes[ingress.number], epoch, reach)
        await frontier.locate()
        return (await paperFrontier(net.router, frontier, reach, budget)).map(({ token }) => ownerOf(token))
      },
    }
  })
}
