// What a query's answers have covered so far, and whether that is short of what it needs. Nothing here does I/O.
// Keys count as searched only on the word of a peer that has answered and holds them whole.
import { sum } from '../core/collections.ts'
import type { Range } from '../core/keys.ts'
import type { RangeMap } from '../core/range-map.ts'
import type { SearchResponse } from '../generated/messages.ts'
import { isSilent, type RingPeer } from '../ring/arc.ts'
import { cover, type Piece } from '../vhash/cover.ts'

/** Weights are sums of floats. */
export const SLACK = 1e-9

/** Keys that may hold a query's neighbours, how likely that is, and who has them. */
export interface Target extends Piece<string> {
  range: Range
  peers: RingPeer[]
  /** Its region's place in the ranking. */
  rank: number
}

export interface Need {
  targets: Target[]
  /** The weight to cover, of 1; or every target, which then come in ring order. */
  level: number | 'all'
  /** Where a record equal to the query would be. It is searched whatever its weight, so a record finds itself. */
  anchor?: Target
}

export type Ask = { peer: RingPeer } & (
  | { state: 'waiting' | 'failed' }
  | { state: 'answered'; answer: SearchResponse; whole: RangeMap }
)

export interface Progress {
  /** By PeerId. No peer is asked twice. */
  asks: ReadonlyMap<string, Ask>
  /** A peer has failed, been late, or covered less than the directory said. */
  hadSetback: boolean
  /** The most peers that may be asked. */
  budget: number
  isUp(peer: RingPeer): boolean
}

export const weightOf = (targets: Target[]): number => sum(targets, ({ weight }) => weight)

export function isSearched({ asks }: Progress, range: Range): boolean {
  for (const ask of asks.values()) if (ask.state === 'answered' && ask.whole.covers(range)) return true
  return false
}

export function unsearched(progress: Progress, { targets }: Need): Target[] {
  return targets.filter(({ range }) => !isSearched(progress, range))
}

/** The target's holders that are up and have yet to be asked. */
export function standIns(progress: Progress, { peers }: Target): RingPeer[] {
  const isFree = (peer: RingPeer): boolean => progress.isUp(peer) && !progress.asks.has(peer.id)
  return peers.every(isFree) ? peers : peers.filter(isFree)
}

/** Whether something is unsearched that would have been searched with every peer well. The budget alone is no fault. */
export function fallsShort(progress: Progress, need: Need): boolean {
  const open = unsearched(progress, need)
  const lost = open.filter((target) => standIns(progress, target).length === 0)
  if (need.level === 'all') return lost.length > 0 || (open.length > 0 && progress.hadSetback)

  const covered = weightOf(need.targets) - weightOf(open)
  if (open.length === need.targets.length || covered <= 0) return true
  if (lost.length === 0 && covered >= need.level - SLACK) return false
  const ideal = cover(need.targets, { level: need.level, maxPeers: progress.budget })
  const isInIdeal = ({ holders }: Target): boolean =>
    holders.length === 0 || holders.some((id) => ideal.peers.includes(id))
  const isBelowIdeal = covered < Math.min(need.level, ideal.covered.at(-1) ?? 0) - SLACK
  return lost.some(isInIdeal) || (progress.hadSetback && isBelowIdeal)
}

/** Whether a peer that is late may still bring something that the need lacks. */
export function isWorthWaiting(progress: Progress, need: Need): boolean {
  const late = [...progress.asks.values()].filter(({ state, peer }) => state === 'waiting' && !isSilent(peer))
  if (late.length === 0) return false
  const { level, targets } = need
  const open = unsearched(progress, need)
  const isMet = level !== 'all' && level < 1 && open.length < targets.length && 1 - weightOf(open) >= level - SLACK
  if (isMet && !fallsShort(progress, need)) return false
  return open.some(({ holders }) => late.some(({ peer }) => holders.includes(peer.id)))
}
