import { wrap } from '../core/keys.ts'
import { isSilent, type RingPeer } from '../ring/arc.ts'
import type { Router } from '../ring/router.ts'
import type { Frontier } from './frontier.ts'

/** By the gap between the two nearest regions, as a share of the nearest's distance: the narrower, the wider the search. */
const STAGES = [
  { gapBelow: 0.02, radius: 2, regions: 32 },
  { gapBelow: 0.25, radius: 1, regions: 16 },
  { gapBelow: Number.POSITIVE_INFINITY, radius: 1, regions: 6 },
]

/** The paper's frontier: the key's owner, its ring neighbours, then the holders of the nearest regions. */
export async function stagedPeers(
  router: Router,
  frontier: Frontier,
  query: Float32Array,
  budget: number,
): Promise<RingPeer[]> {
  const [nearest, second] = frontier.ranking?.distances ?? []
  const gap = (second - nearest) / Math.abs(nearest)
  const { radius, regions } = STAGES.find(({ gapBelow }) => gap < gapBelow) ?? STAGES[STAGES.length - 1]

  const anchor = await router.resolve(frontier.epoch.keyOf(query))
  const ring = [anchor.peers[0]]
  let before = anchor
  let after = anchor
  for (let step = 0; step < radius && ring.length < budget && frontier.ranking !== undefined; step++) {
    after = await router.resolve(wrap(after.end + 1n))
    before = await router.resolve(before.start)
    ring.push(after.peers[0], before.peers[0])
  }
  const directory = frontier.targets
    .filter(({ rank }) => rank < regions)
    .sort((a, b) => a.rank - b.rank || b.weight - a.weight)
    .flatMap(({ peers }) => peers.toSorted((a, b) => Number(isSilent(a)) - Number(isSilent(b)) || a.load - b.load))
  return [...new Map([...ring, ...directory].map((peer) => [peer.id, peer])).values()].slice(0, budget)
}
