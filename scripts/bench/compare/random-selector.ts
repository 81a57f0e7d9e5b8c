import { hashKey, wrap } from '../../../src/core/keys.ts'
import { type Bench, budgets, type Design } from './method.ts'

/** Records lie at the hash of their id. A query asks its ingress and the peers that follow it on the ring. */
export function randomSelector({ swarm, ownerOf }: Bench): Design[] {
  const design: Design = {
    settings: 'consistent hashing',
    dial: budgets(swarm.peers.length),
    routingBytes: 0,
    peerOf: (row) => ownerOf(hashKey(String(row))),
    async select(ingress, _, budget) {
      const { ring, router } = ingress.parts.net
      const start = wrap(ring.self.token - 1n)
      return (await router.arcsOver({ start, end: start }, budget)).map(({ end }) => ownerOf(end))
    },
  }
  return [design]
}
