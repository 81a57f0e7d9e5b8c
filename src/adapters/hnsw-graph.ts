import type { Points } from './hnsw-points.ts'
import { fingerprint, type Nearest } from './hnsw-space.ts'

/** Reading a vector back from hnswlib costs about as much as this many of its own comparisons. */
const READ_COST = 200
const MAX_READS = 256

/** What is saved beside hnswlib's file. */
export interface Mapping {
  /** The fingerprint of each point. */
  prints: Float64Array
  /** A label, then its point, for every label. */
  pairs: Float64Array
}

/**
 * Our labels on hnswlib's points. Equal vectors share one point, because a crowd of duplicates links only to
 * itself and traps searches. The table that finds them also finds a query's own vector, which the graph may miss.
 */
export class Graph {
  readonly points: Points
  private readonly pointOf = new Map<number, number>()
  /** By point. Nothing for one whose labels have all been removed. */
  private readonly labelsAt: Array<number | Set<number> | undefined> = []
  private readonly prints: number[] = []
  private readonly pointByPrint = new Map<number, number>()
  private deadPoints = 0
  /** Points that died while the graph was being written, and that hnswlib has yet to hear of. */
  private toHide: number[] | undefined

  constructor(points: Points, mapping?: Mapping) {
    this.points = points
    if (mapping === undefined) return
    this.prints = Array.from(mapping.prints)
    this.labelsAt = this.prints.map(() => undefined)
    for (let i = 0; i < mapping.pairs.length; i += 2) this.attach(mapping.pairs[i], mapping.pairs[i + 1])
    this.prints.forEach((print, point) => {
      if (this.labelsAt[point] === undefined) this.deadPoints++
      else this.pointByPrint.set(print, point)
    })
  }

  get size(): number {
    return this.pointOf.size
  }

  get deadShare(): number {
    return this.deadPoints / Math.max(1, this.prints.length)
  }

  labels(): IterableIterator<number> {
    return this.pointOf.keys()
  }

  has(label: number): boolean {
    return this.pointOf.has(label)
  }

  vector(label: number): Float32Array {
    return this.points.vector(this.pointOf.get(label) as number)
  }

  add(label: number, vector: Float32Array): void {
    const print = fingerprint(vector)
    let point = this.pointByPrint.get(print)
    if (point === undefined || !this.points.vector(point).every((value, i) => value === vector[i])) {
      point = this.points.add(vector)
      this.prints[point] = print
      this.pointByPrint.set(print, point)
    }
    this.attach(label, point)
  }

  remove(label: number): boolean {
    const point = this.pointOf.get(label)
    if (point === undefined) return false
    this.pointOf.delete(label)
    const labels = this.labelsAt[point]
    if (typeof labels === 'object' && labels.delete(label) && labels.size > 0) return true
    this.labelsAt[point] = undefined
    this.deadPoints++
    if (this.pointByPrint.get(this.prints[point]) === point) this.pointByPrint.delete(this.prints[point])
    if (this.toHide === undefined) this.points.hide(point)
    else this.toHide.push(point)
    return true
  }

  search(query: Float32Array, k: number, ef: number, nearest: Nearest, allowed?: ReadonlySet<number>): void {
    if (this.size === 0) return
    const seen = new Set<number>()
    let offered = 0
    const offer = (point: number, distance: number): void => {
      seen.add(point)
      const labels = this.labelsAt[point] ?? []
      for (const label of typeof labels === 'number' ? [labels] : labels) {
        if (allowed !== undefined && !allowed.has(label)) continue
        offered++
        if (!nearest.offer(label, distance)) break
      }
    }
    const read = (point: number | undefined): void => {
      if (point !== undefined && !seen.has(point)) offer(point, this.points.distanceTo(point, query))
    }

    if (allowed === undefined || allowed.size > Math.min(this.prints.length / READ_COST, MAX_READS)) {
      const filtered = allowed !== undefined || (this.toHide?.length ?? 0) > 0
      const admits = filtered ? (point: number): boolean => this.admits(point, allowed) : undefined
      const { neighbors, distances } = this.points.search(query, k, ef, admits)
      for (let i = 0; i < neighbors.length; i++) offer(neighbors[i], distances[i])
      if (neighbors.length >= k || offered >= k) {
        read(this.pointByPrint.get(fingerprint(query)))
        return
      }
    }
    // Either few are allowed, or the search ran out of links and what is left is out of its reach.
    for (const label of allowed ?? this.pointOf.keys()) read(this.pointOf.get(label))
  }

  /** Writes hnswlib's file, and returns the mapping that goes with it. Nothing may be added meanwhile. */
  async write(path: string): Promise<Mapping> {
    const pairs = new Float64Array(2 * this.size)
    let at = 0
    this.pointOf.forEach((point, label) => {
      pairs[at++] = label
      pairs[at++] = point
    })
    this.toHide = []
    try {
      await this.points.write(path)
      return { prints: Float64Array.from(this.prints), pairs }
    } finally {
      for (const point of this.toHide) this.points.hide(point)
      this.toHide = undefined
    }
  }

  private admits(point: number, allowed: ReadonlySet<number> | undefined): boolean {
    const labels = this.labelsAt[point]
    if (labels === undefined || allowed === undefined) return labels !== undefined
    if (typeof labels === 'number') return allowed.has(labels)
    for (const label of labels) if (allowed.has(label)) return true
    return false
  }

  private attach(label: number, point: number): void {
    this.pointOf.set(label, point)
    const labels = this.labelsAt[point]
    if (labels === undefined) this.labelsAt[point] = label
    else if (typeof labels === 'number') this.labelsAt[point] = new Set([labels, label])
    else labels.add(label)
  }
}
