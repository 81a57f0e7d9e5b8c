// Which wall clocks are wrong, and how to say so.
import { printable } from '../core/text.ts'
import type { PeerStatus } from '../generated/messages.ts'

/** A smaller difference is not worth a word. */
export const WILD_MS = 60_000

const UNITS: Array<[name: string, ms: number]> = [
  ['days', 86_400_000],
  ['hours', 3_600_000],
  ['minutes', 60_000],
  ['seconds', 1000],
]

/** Such as "365 days ahead of". */
export function differenceText(offsetMs: number): string {
  const size = Math.abs(offsetMs)
  const [unit, unitMs] = UNITS.find(([, ms]) => size >= 2 * ms) ?? UNITS[UNITS.length - 1]
  return `${Math.round(size / unitMs)} ${unit} ${offsetMs > 0 ? 'ahead of' : 'behind'}`
}

/** The median; of two, the one that is nearer to the swarm's time. */
function usualOffset(offsets: number[]): number {
  const sorted = offsets.toSorted((a, b) => a - b)
  const [low, high] = [sorted[(sorted.length - 1) >> 1], sorted[sorted.length >> 1]]
  return Math.abs(low) < Math.abs(high) ? low : high
}

/** A sentence for each peer whose wall clock is wrong. */
export function clockWarnings(peers: PeerStatus[]): string[] {
  const offsets = peers.flatMap(({ wallOffsetMs }) => wallOffsetMs ?? [])
  const usual = usualOffset(offsets)
  // All the clocks on one side of a partition may have jumped together.
  const hasJumped = usual > WILD_MS && peers.some(({ reachable, unforgotten }) => !reachable || unforgotten.length > 0)
  const [reference, what] = hasJumped ? [0, "the swarm's time"] : [usual, "the other peers'"]
  return peers.flatMap(({ peerId, wallOffsetMs = reference }) => {
    const difference = wallOffsetMs - reference
    if (!(Math.abs(difference) > WILD_MS)) return []
    return `the clock of peer ${printable(peerId)} is ${differenceText(difference)} ${what}; check that machine's time`
  })
}
