// The arithmetic of load: how full the fullest peer is, and the least shift of boundaries that evens it out.
import { sum } from '../core/collections.ts'
import { compareKeys } from '../core/keys.ts'

/** A refit stops shifting once the fullest peer is this close to its even share. */
const GOOD_ENOUGH = 1.03

/** A position that stands for some records. */
export interface MassPoint {
  position: bigint
  weight: number
}

/** `counts` has the records in each of a run of arcs that ends in empty ones, or else goes right round the ring. */
export function fullestLoad(counts: number[], replicas: number): number {
  const copies = Math.min(replicas, counts.length)
  const loadAt = (peer: number): number => sum(Array(copies).keys(), (back) => counts.at(peer - back) as number)
  return counts.reduce((fullest, _, peer) => Math.max(fullest, loadAt(peer)), 0)
}

/** What the fullest peer holds when the records are spread evenly over that many arcs. */
export function evenLoad(records: number, arcs: number, replicas: number): number {
  return (records * Math.min(replicas, arcs)) / arcs
}

/** The first position of each of `arcs` arcs, and the fullest peer's load with them. */
export function rebalance(
  counts: number[],
  points: MassPoint[],
  arcs: number,
  replicas: number,
): { firstPositions: bigint[]; fullest: number } {
  const total = sum(counts, (count) => count)
  const now = counts.map((count, i) => (i < arcs - 1 ? count : i === arcs - 1 ? sum(counts.slice(i), (n) => n) : 0))
  let target = now
  for (
    let step = 1;
    step <= 20 && fullestLoad(target, replicas) > GOOD_ENOUGH * evenLoad(total, arcs, replicas);
    step++
  ) {
    target = now.map((count, i) => (i < arcs ? count + ((total / arcs - count) * step) / 20 : 0))
  }

  const { firstPositions, reached } = boundaries(target, points, arcs)
  return { firstPositions, fullest: fullestLoad(reached, replicas) }
}

/** The first position of each of `arcs` arcs that share these positions evenly. */
export function evenBoundaries(positions: bigint[], arcs: number): bigint[] {
  const points = positions.map((position) => ({ position, weight: 1 }))
  return boundaries(Array(arcs).fill(positions.length / arcs), points, arcs).firstPositions
}

/** Gives each of `arcs` arcs about the weight that `target` has for it, and says what each has got. */
function boundaries(
  target: number[],
  points: MassPoint[],
  arcs: number,
): { firstPositions: bigint[]; reached: number[] } {
  const firstPositions = [0n]
  const reached = target.map(() => 0)
  let passed = 0
  let boundary = target[0]
  let previous = 0n
  for (const { position, weight } of points.toSorted((a, b) => compareKeys(a.position, b.position))) {
    // Equal vectors have one position, and no boundary can part them.
    while (firstPositions.length < arcs && passed + weight / 2 >= boundary && position > previous) {
      boundary += target[firstPositions.length]
      firstPositions.push((previous + position + 1n) / 2n)
    }
    reached[firstPositions.length - 1] += weight
    passed += weight
    previous = position
  }
  while (firstPositions.length < arcs) firstPositions.push(2n ** 64n - 1n)
  return { firstPositions, reached }
}
