import { hex } from '../core/keys.ts'
import type { Neighbour, VectorIndex, VectorIndexes } from '../core/ports.ts'
import { vectorBytes, vectorFrom } from '../core/vectors.ts'
import type { Section } from '../store/archive.ts'
import type { Approximate } from './approximate.ts'
import { QUERY, VECTOR } from './kernel.ts'
import type { Admits, Nearest } from './nearest.ts'
import type { Vectors } from './vectors.ts'

/** An hnswlib object takes 2.6 MB when empty, which is not worth it for fewer vectors or numbers than these. */
const FLAT_VECTORS = 512
const FLAT_NUMBERS = 2 ** 18
/** A filtered search walks past all the records that fail. */
const SCANNED_SHARE = 1 / 8
const WIDENINGS = [2, 8]
const MAX_BACKLOG_BYTES = 1024 * 1024
/** A label is a slot, followed by this much of its vector's print, so that a slot's next vector has another. */
const PRINTS = 2 ** 26
/** The graph compares in float32. Hits this close to the last one may come before it. */
const ROUNDING = 1e-6

const slotOf = (label: number): number => Math.floor(label / PRINTS)

/** The paper's index: an HNSW graph with the vectors in memory. The graphs keep files of their own. */
export class GraphIndex implements Approximate {
  readonly flatLimit: number
  readonly topEffort = 15
  readonly isSafeAtTop = false
  private graph!: VectorIndex
  /** By slot. */
  private readonly labels = new Map<number, number>()
  private savedLabels: number[] = []

  constructor(
    private readonly vectors: Vectors,
    private readonly graphs: VectorIndexes,
    flatVectors: number = FLAT_VECTORS,
  ) {
    this.flatLimit = Math.min(flatVectors, Math.floor(FLAT_NUMBERS / vectors.space.dimensions))
  }

  get busy(): boolean {
    return this.graphs.backlogBytes() > 0
  }

  get isFull(): boolean {
    return this.graphs.backlogBytes() > MAX_BACKLOG_BYTES
  }

  scanLimit(k: number): number {
    return Math.max(this.flatLimit, k, SCANNED_SHARE * this.labels.size)
  }

  async open(): Promise<void> {
    const { dimensions, metric } = this.vectors.space
    this.graph = await this.graphs.open(hex(this.vectors.scope), { dimensions, metric })
    this.savedLabels = await this.graph.labels()
  }

  reconcile(): void {
    for (const label of this.savedLabels.splice(0)) {
      if (this.isCurrent(label)) this.labels.set(slotOf(label), label)
      else this.graph.remove(label)
    }
  }

  has(slot: number): boolean {
    return this.labels.has(slot)
  }

  add(slot: number, vector: Uint8Array): void {
    this.labels.set(slot, this.labelOf(slot))
    this.graph.add(this.labelOf(slot), vectorFrom(vector))
  }

  remove(slot: number): void {
    const label = this.labels.get(slot)
    if (label !== undefined) this.graph.remove(label)
    this.labels.delete(slot)
  }

  step(): boolean {
    return false
  }

  async search(
    query: Float32Array,
    effort: number,
    nearest: Nearest,
    admits?: Admits,
    among?: Uint32Array,
  ): Promise<boolean> {
    if (this.labels.size === 0) return true
    const ef = Math.round((nearest.k + 8) * 1.4 ** effort)
    const found = await (admits === undefined
      ? this.withTies(query, nearest.k, ef)
      : this.admitted(query, nearest.k, ef, admits, among))
    const present = found.filter(({ label }) => this.isCurrent(label)).map(({ label }) => slotOf(label))
    const { space, rows } = this.vectors
    space.hold(vectorBytes(query), QUERY)
    const target = space.target(QUERY)
    for (const slot of present) {
      if (rows.isVisible(slot) && this.vectors.load(slot)) nearest.offer(rows, slot, space.distance(target, VECTOR))
    }
    return present.length === found.length
  }

  sections(): Section[] {
    return []
  }

  release(): void {
    this.labels.clear()
  }

  /** Where many records are admitted, a wider search of all finds enough of them, and spares a test of every label. */
  private async admitted(
    query: Float32Array,
    k: number,
    ef: number,
    admits: Admits,
    among?: Uint32Array,
  ): Promise<Neighbour[]> {
    for (const widening of among === undefined ? WIDENINGS : []) {
      const found = await this.graph.search(query, widening * (k + 1), widening * ef)
      const passing = found.filter(({ label }) => admits(slotOf(label)))
      const kept = passing.length > k ? this.upToTies(passing, k) : passing
      if (kept.length < passing.length) return kept
    }
    const allowed = new Set<number>()
    for (const slot of among ?? this.labels.keys()) {
      const label = this.labels.get(slot)
      if (label !== undefined && admits(slot)) allowed.add(label)
    }
    return this.withTies(query, k, ef, allowed)
  }

  /** The k nearest, and all that the graph cannot tell from the last of them. */
  private async withTies(query: Float32Array, k: number, ef: number, allowed?: Set<number>): Promise<Neighbour[]> {
    for (let wanted = k + 1; ; wanted *= 4) {
      const found = await this.graph.search(query, wanted, Math.max(ef, wanted), allowed)
      if (found.length <= k) return found
      const kept = this.upToTies(found, k)
      if (kept.length < wanted) return kept
    }
  }

  private upToTies(found: Neighbour[], k: number): Neighbour[] {
    const last = found[k - 1].distance
    const tie = last + ROUNDING * (this.vectors.space.metric === 'cosine' ? 1 : Math.abs(last))
    return found.filter(({ distance }) => distance <= tie)
  }

  private labelOf(slot: number): number {
    return slot * PRINTS + (this.vectors.rows.contents.print[slot] % PRINTS)
  }

  private isCurrent(label: number): boolean {
    return this.vectors.rows.ids.has(slotOf(label)) && this.labelOf(slotOf(label)) === label
  }
}
