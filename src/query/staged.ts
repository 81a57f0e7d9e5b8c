import { wrap } from '../core/keys.ts'
import { isSilent, type RingPeer } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { Router } from '../ring/router.ts'
import { weightOf } from './coverage.ts'
import type { Frontier, Nearest } from './frontier.ts'

/** By the gap between the two nearest regions, as a share of the nearest's distance: the narrower, the wider the search. */
const STAGES = [
  { gapBelow: 0.02, radius: 2, regions: 32 },
  { gapBelow: 0.25, radius: 1, regions: 16 },
  { gapBelow: Number.POSITIVE_INFINITY, radius: 1, regions: 6 },
]

/**
 * The peers that the paper's strategy begins with, and which of them are up. What they hold becomes the active
 * frontier's level, so that expected gain only makes up for their failures.
 */
export async function stagedPeers(
  { router, messenger }: Overlay,
  frontiers: Frontier[],
  budget: number,
): Promise<RingPeer[]> {
  const [active] = frontiers
  const { reach, targets } = active
  if (reach.kind === 'all') return []
  const share = frontiers.length > 1 ? Math.ceil(budget / 2) : budget
  const peers = await paperFrontier(router, active, reach, share).catch(() => [])
  const held = targets.filter(({ holders }) => peers.some(({ id }) => holders.includes(id)))
  reach.level = Math.min(weightOf(held), 1 - Number.EPSILON)
  return peers.filter((peer) => messenger.isUp(peer))
}

/** The key's owner, its ring neighbours, then the holders of the nearest regions. */
export async function paperFrontier(
  router: Router,
  frontier: Frontier,
  { query, ranking }: Nearest,
  budget: number,
): Promise<RingPeer[]> {
  const [nearest, second] = ranking.distances
  const gap = (second - nearest) / Math.abs(nearest)
  const { radius, regions } = STAGES.find(({ gapBelow }) => gap < gapBelow) ?? STAGES[STAGES.length - 1]

  const anchor = await router.resolve(frontier.epoch.keyOf(query))
  const ring = [anchor.peers[0]]
  let before = anchor
  let after = anchor
  for (let step = 0; step < radius && ring.length < budget; step++) {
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
