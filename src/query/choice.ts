// Whom a query asks next. Nothing here does I/O.
import { sum } from '../core/collections.ts'
import type { RingPeer } from '../ring/arc.ts'
import { fewestHolders } from '../ring/fewest-holders.ts'
import { type CoverOptions, cover, type Piece } from '../vhash/cover.ts'
import { type Need, type Progress, SLACK, standIns, type Target, unsearched, weightOf } from './coverage.ts'

/** How much less than the best peers their stand-ins may cover. */
const STAND_IN_SLACK = 0.005
/** While an epoch drains, this share of the budget is kept for it. */
const DRAINING_SHARE = 1 / 3

/** Breaks near-ties between peers: lower wins. */
export type Cost = (id: string) => number

/** The needs are those of the active epoch and then of the draining ones. Nobody, once they are met or cannot be. */
export function nextPeers(progress: Progress, needs: Need[], cost: Cost): RingPeer[] {
  const [active, ...draining] = needs
  const left = progress.budget - progress.asks.size
  const chosen: RingPeer[] = []
  const choose = (need: Need, limit: number): unknown => chosen.push(...peersFor(progress, need, chosen, limit, cost))
  if (draining.length > 0) {
    const isScarce = left > 1 && left < Number.POSITIVE_INFINITY
    choose(active, isScarce ? left - Math.ceil(left * DRAINING_SHARE) : left)
    for (const need of draining) choose(need, left)
  }
  // What the draining epochs do not need of their share goes back to the active one.
  choose(active, left)
  return chosen
}

/** Those to add to `chosen` for one need, so that there are at most `limit` in all. */
function peersFor(progress: Progress, need: Need, chosen: RingPeer[], limit: number, cost: Cost): RingPeer[] {
  const maxPeers = limit - chosen.length
  if (maxPeers <= 0) return []
  const open = unsearched(progress, need).filter(({ holders }) => !chosen.some(({ id }) => holders.includes(id)))
  const offers = open.map((target) => offerFor(progress, target)).filter(({ holders }) => holders.length > 0)
  if (offers.length === 0) return []

  let ids: string[]
  if (need.level === 'all') ids = fewestHolders(offers, cost).slice(0, maxPeers)
  else {
    // Weight that nobody can search is not made up for by weight farther away.
    const outOfReach = weightOf(need.targets) - sum(offers, ({ weight }) => weight)
    const missing = need.level >= 1 ? Number.POSITIVE_INFINITY : levelOf(progress, need, open, limit) - outOfReach
    const anchor = offers.find(({ target }) => target === need.anchor)
    if (missing <= SLACK && open.length < need.targets.length && anchor === undefined) return []
    ids = coverWithOneOf(anchor?.holders ?? [], offers, { level: missing, maxPeers, cost })
  }
  return ids.map((id) => peerAmong(offers, id))
}

/** A target, with only the holders that can be asked. */
interface Offer extends Piece<string> {
  target: Target
}

function offerFor(progress: Progress, target: Target): Offer {
  const up = standIns(progress, target)
  // A peer that is thought to be down may be back, and is worth a try when there is no other.
  const peers = up.length > 0 ? up : target.peers.filter(({ id }) => !progress.asks.has(id))
  const holders = peers.length === target.holders.length ? target.holders : peers.map(({ id }) => id)
  return { target, weight: target.weight, holders }
}

function peerAmong(offers: Offer[], id: string): RingPeer {
  const { target } = offers.find(({ holders }) => holders.includes(id)) as Offer
  return target.peers.find((peer) => peer.id === id) as RingPeer
}

/** The calibrated level counts on the best peers overshooting it. Those that stand in for them must cover as much. */
function levelOf(progress: Progress, need: Need, open: Target[], maxPeers: number): number {
  const level = need.level as number
  const startsHindered = progress.asks.size === 0 && open.some(({ peers }) => !peers.every(progress.isUp))
  if (!progress.hadSetback && !startsHindered) return level
  const ideal = cover(need.targets, { level, maxPeers }).covered.at(-1) ?? 0
  return Math.max(level, Math.min(ideal - STAND_IN_SLACK, 1 - SLACK))
}

/** The greedy cover; or, where that takes none of the wanted peers, the best of those and a cover of the rest. */
function coverWithOneOf(wanted: readonly string[], pieces: Offer[], options: CoverOptions<string>): string[] {
  const { peers } = cover(pieces, options)
  if (wanted.length === 0 || peers.some((id) => wanted.includes(id))) return peers
  const theirs = pieces.map(({ weight, holders }) => ({ weight, holders: holders.filter((id) => wanted.includes(id)) }))
  const first = cover(theirs, { ...options, maxPeers: 1 }).peers
  return [...first, ...cover(pieces, { ...options, maxPeers: options.maxPeers - 1, asked: new Set(first) }).peers]
}
