import type { Random } from '../core/ports.ts'
import { anneal } from './anneal.ts'
import { type Graph, subgraph, sumOf } from './graph.ts'
import type { Layout } from './layout.ts'
import { membersOf, sequence } from './lowest.ts'

const SMOOTHING_STEPS = 40
const CUT_SWEEPS = 40
const MAX_REFINING_SWEEPS = 1200
/** Refining needs a few regions to an arc to have anything to trade. */
const MIN_REGIONS_PER_ARC = 3

/**
 * Orders regions by cutting their graph in two by mass, again and again, through as few links as it can. The cuts fall
 * where arcs will end; regions are then traded between arcs for the number of copies that the scope keeps.
 */
export function minCutOrder(graph: Graph, layout: Layout, random: Random): Int32Array {
  const count = graph.masses.length
  const arcs = Math.max(1, Math.min(layout.arcs, Math.floor(count / MIN_REGIONS_PER_ARC)))
  const line = new Line(graph, random)
  const arcOf = new Int32Array(count)
  const cutIntoArcs = (from: number, to: number, first: number, span: number): void => {
    if (span === 1 || to - from < 2) {
      for (let place = from; place < to; place++) arcOf[line.order[place]] = first
      return
    }
    const left = span >> 1
    const middle = line.cut(from, to, left / span)
    cutIntoArcs(from, middle, first, left)
    cutIntoArcs(middle, to, first + left, span - left)
  }
  cutIntoArcs(0, count, 0, arcs)

  const shares = new Array<number>(arcs).fill(1 / arcs)
  const parts = { shares, worth: linkWorth((layout.replicas * arcs) / layout.arcs), closed: layout.closed }
  anneal(graph, arcOf, parts, { sweeps: Math.min(MAX_REFINING_SWEEPS, 2 * count), heat: 0.25 }, random)

  const members = membersOf(arcOf, arcs)
  line.place(
    0,
    members.flatMap((regions) => [...regions]),
  )
  let from = 0
  for (const { length } of members) {
    line.cutAll(from, from + length)
    from += length
  }
  return line.order
}

/** A peer holds `window` arcs in a row. Links that reach further keep a little worth, for when the ring changes. */
function linkWorth(window: number): number[] {
  return Array.from({ length: Math.ceil(window) + 1 }, (_, gap) =>
    gap < window ? 1 - (gap / window) ** 1.5 : 0.1 / Math.max(1, window),
  )
}

class Line {
  readonly order: Int32Array
  readonly #placeOf: Int32Array
  readonly #graph: Graph
  readonly #random: Random

  constructor(graph: Graph, random: Random) {
    this.#graph = graph
    this.#random = random
    this.order = sequence(graph.masses.length)
    this.#placeOf = sequence(graph.masses.length)
  }

  place(from: number, nodes: readonly number[]): void {
    nodes.forEach((node, i) => {
      this.order[from + i] = node
      this.#placeOf[node] = from + i
    })
  }

  cutAll(from: number, to: number): void {
    if (to - from < 2) return
    const middle = this.cut(from, to, 0.5)
    this.cutAll(from, middle)
    this.cutAll(middle, to)
  }

  /** Splits a stretch of two nodes or more so that `share` of its mass comes first, and returns where. */
  cut(from: number, to: number, share: number): number {
    const part = subgraph(this.#graph, this.order, this.#placeOf, from, to)
    const nodes = [...this.order.subarray(from, to)]
    const axis = longestAxis(part, this.#random)
    // Each half is to face the neighbour that it shares more links with.
    let facing = 0
    for (let i = 0; i < nodes.length; i++) facing += axis[i] * this.#lean(nodes[i], from, to)
    const sorted = [...nodes.keys()].sort((a, b) => (facing < 0 ? axis[b] - axis[a] : axis[a] - axis[b]))

    const sideOf = new Int32Array(nodes.length).fill(1)
    let missing = share * sumOf(part.masses)
    for (let i = 0; i < sorted.length - 1 && (i === 0 || missing > part.masses[sorted[i]] / 2); i++) {
      sideOf[sorted[i]] = 0
      missing -= part.masses[sorted[i]]
    }
    if (nodes.length >= 16) {
      const halves = { shares: [share, 1 - share], worth: [1], closed: false }
      anneal(part, sideOf, halves, { sweeps: CUT_SWEEPS, heat: 0.08 }, this.#random)
    }
    const [left, right] = [0, 1].map((side) => sorted.filter((i) => sideOf[i] === side).map((i) => nodes[i]))
    this.place(from, [...left, ...right])
    return from + Math.max(1, Math.min(left.length, nodes.length - 1))
  }

  /** A node's links to what follows the stretch, less those to what precedes it; nearer ones count for more. */
  #lean(node: number, from: number, to: number): number {
    const { starts, ends, weights } = this.#graph
    const length = to - from
    let lean = 0
    for (let edge = starts[node]; edge < starts[node + 1]; edge++) {
      const place = this.#placeOf[ends[edge]]
      if (place >= to) lean += weights[edge] / (length + place - to)
      else if (place < from) lean -= weights[edge] / (length + from - 1 - place)
    }
    return lean
  }
}

/** Smooths noise along the edges until mostly the graph's slowest mode is left, as in spectral partitioning. */
function longestAxis({ masses, starts, ends, weights }: Graph, random: Random): Float64Array {
  const axis = masses.map(() => random() - 0.5)
  for (let step = 0; step < Math.min(SMOOTHING_STEPS, 2 * axis.length); step++) {
    for (let node = 0; node < axis.length; node++) {
      let sum = 0
      let degree = 0
      for (let edge = starts[node]; edge < starts[node + 1]; edge++) {
        sum += weights[edge] * axis[ends[edge]]
        degree += weights[edge]
      }
      axis[node] = degree > 0 ? 0.2 * axis[node] + (0.8 * sum) / degree : 0.5 * axis[node]
    }
    const mean = sumOf(axis) / axis.length
    let largest = 0
    for (let node = 0; node < axis.length; node++) largest = Math.max(largest, Math.abs(axis[node] - mean))
    for (let node = 0; node < axis.length; node++) axis[node] = (axis[node] - mean) / (largest || 1)
  }
  return axis
}
