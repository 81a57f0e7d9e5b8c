import type { Random } from '../core/ports.ts'
import { type Graph, sumOf } from './graph.ts'

export interface Parts {
  /** The share of the mass that each part should have. */
  shares: readonly number[]
  /** What a link is worth whose ends are 0, 1, 2… parts apart. */
  worth: readonly number[]
  /** Whether the last part is next to the first. */
  closed: boolean
}

export interface Schedule {
  sweeps: number
  /** The first temperature, as a share of the mean weight at a node. It falls to zero. */
  heat: number
}

/**
 * Moves nodes between parts to raise the worth of the links, by simulated annealing. Balance is kept by a penalty on
 * excess mass that stiffens as it cools, and by a price on each part that rises for as long as it is too full.
 */
export function anneal(graph: Graph, partOf: Int32Array, parts: Parts, schedule: Schedule, random: Random): void {
  const { masses, starts, ends, weights } = graph
  const { shares, worth, closed } = parts
  const count = shares.length
  const mass = sumOf(masses)
  const meanMass = mass / masses.length
  const meanWeight = sumOf(weights) / masses.length
  if (count < 2 || mass === 0 || meanWeight === 0) return

  const pull = new Float32Array(masses.length * count)
  const excess = Float64Array.from(shares, (share) => (-share * mass) / meanMass)
  const prices = new Float64Array(count)
  for (let node = 0; node < masses.length; node++) {
    excess[partOf[node]] += masses[node] / meanMass
    for (let edge = starts[node]; edge < starts[node + 1]; edge++)
      pull[node * count + partOf[ends[edge]]] += weights[edge]
  }
  const reach = Math.min(worth.length - 1, closed ? (count - 1) >> 1 : count - 1)
  const worthAt = (node: number, part: number): number => {
    const row = node * count
    let sum = worth[0] * pull[row + part]
    for (let gap = 1; gap <= reach; gap++) {
      if (part + gap < count) sum += worth[gap] * pull[row + part + gap]
      else if (closed) sum += worth[gap] * pull[row + part + gap - count]
      if (part >= gap) sum += worth[gap] * pull[row + part - gap]
      else if (closed) sum += worth[gap] * pull[row + part - gap + count]
    }
    return sum
  }

  const totalWorth = (): number => partOf.reduce((sum, part, node) => sum + worthAt(node, part), 0)
  const start = { partOf: partOf.slice(), worth: totalWorth() }

  const looseness = Math.min(0.1, count / masses.length)
  for (let sweep = 0; sweep < schedule.sweeps; sweep++) {
    const done = (sweep + 1) / schedule.sweeps
    const temperature = schedule.heat * meanWeight * (1 - done)
    const stiffness = meanWeight * (0.5 * looseness + 0.1 * done ** 4)
    for (let node = 0; node < masses.length; node++) {
      const from = partOf[node]
      const degree = starts[node + 1] - starts[node]
      const to =
        degree > 0 && (sweep & 3) !== 3
          ? partOf[ends[starts[node] + Math.floor(random() * degree)]]
          : (from + (random() < 0.5 ? 1 : count - 1)) % count
      if (to === from) continue
      const size = masses[node] / meanMass
      const penalty = size * (stiffness * (excess[to] - excess[from] + size) + prices[to] - prices[from])
      const gain = worthAt(node, to) - worthAt(node, from) - penalty
      if (gain <= 0 && (gain <= -8 * temperature || random() >= Math.exp(gain / temperature))) continue
      partOf[node] = to
      excess[from] -= size
      excess[to] += size
      for (let edge = starts[node]; edge < starts[node + 1]; edge++) {
        pull[ends[edge] * count + from] -= weights[edge]
        pull[ends[edge] * count + to] += weights[edge]
      }
    }
    for (let part = 0; part < count; part++) prices[part] += 0.05 * stiffness * excess[part]
  }
  // In few dimensions the start is often close to the best, and heat only leaves scars.
  if (totalWorth() < start.worth) partOf.set(start.partOf)
}
