export interface Piece<P> {
  weight: number
  holders: readonly P[]
}

export interface CoverOptions<P> {
  /** The covered weight at which to stop. */
  level: number
  maxPeers: number
  /** Breaks near-ties: lower wins. */
  cost?: (peer: P) => number
  /** Already chosen: their pieces count as covered, and they are neither returned nor counted. */
  asked?: ReadonlySet<P>
}

export interface Cover<P> {
  peers: P[]
  /** The weight covered after each peer, with what `asked` covers. */
  covered: number[]
}

/** A peer whose gain is within this much of the best is as good. It is a share of the best, up to a cap. */
const TIE_SHARE = 0.02
const TIE_CAP = 0.002

/** Takes the peer that holds the most weight not yet covered, again and again; at least one if nothing is covered. */
export function cover<P>(pieces: readonly Piece<P>[], options: CoverOptions<P>): Cover<P> {
  const { level, maxPeers, cost, asked } = options
  const slots = new Map<P, number>()
  const candidates: P[] = []
  const held: number[][] = []
  const gains: number[] = []
  const open: number[] = []
  let total = 0
  for (const { weight, holders } of pieces) {
    if (asked !== undefined && holders.some((peer) => asked.has(peer))) {
      total += weight
      continue
    }
    const piece = open.push(weight) - 1
    for (const peer of holders) {
      let slot = slots.get(peer)
      if (slot === undefined) {
        slot = candidates.push(peer) - 1
        slots.set(peer, slot)
        held.push([piece])
        gains.push(weight)
      } else if (held[slot][held[slot].length - 1] !== piece) {
        held[slot].push(piece)
        gains[slot] += weight
      }
    }
  }

  const result: Cover<P> = { peers: [], covered: [] }
  let needsOne = total === 0
  while (candidates.length > 0 && result.peers.length < maxPeers && (needsOne || total < level)) {
    let best = bestSlot(gains, held, open)
    if (gains[best] <= 0 && !needsOne) break
    if (cost !== undefined) best = cheapestTie(best, gains, level - total, (slot) => cost(candidates[slot]))
    total += gains[best]
    for (const piece of held[best]) open[piece] = 0
    gains[best] = 0
    result.peers.push(candidates[best])
    result.covered.push(total)
    needsOne = false
  }
  return result
}

/** Brings up to date every gain that could be the best or tie with it. Gains only fall, so the rest can wait. */
function bestSlot(gains: number[], held: number[][], open: number[]): number {
  let best = 0
  let most = 0
  for (let slot = 0; slot < gains.length; slot++) {
    if (gains[slot] === 0 || gains[slot] < most * (1 - TIE_SHARE)) continue
    let gain = 0
    for (const piece of held[slot]) gain += open[piece]
    gains[slot] = gain
    if (gain > most) {
      most = gain
      best = slot
    }
  }
  return best
}

function cheapestTie(best: number, gains: number[], missing: number, costOf: (slot: number) => number): number {
  const near = Math.max(gains[best] * (1 - TIE_SHARE), gains[best] - TIE_CAP)
  // A cheaper peer is no bargain if it leaves one more to ask.
  const bar = gains[best] >= missing ? Math.max(near, missing) : near
  let cheapest = best
  let lowest: number | undefined
  for (let slot = 0; slot < gains.length; slot++) {
    if (slot === best || gains[slot] < bar) continue
    lowest ??= costOf(best)
    const cost = costOf(slot)
    if (cost < lowest) {
      lowest = cost
      cheapest = slot
    }
  }
  return cheapest
}
