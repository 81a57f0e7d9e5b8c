import { messageOf } from '../core/errors.ts'
import type { Logger, Neighbour, VectorIndex } from '../core/ports.ts'
import { deleteGraph, saveGraph } from './hnsw-files.ts'
import { Graph } from './hnsw-graph.ts'
import { Points } from './hnsw-points.ts'
import { Nearest, normOf, prepared, type Shape, targetOf } from './hnsw-space.ts'

const MAX_DEAD_SHARE = 1 / 3
/** Room for longer vectors under `dot`. More would cost recall. */
const RADIUS_HEADROOM = 1.15
/** The sphere is widened when its outliers pass either of these, as vectors and as numbers. */
const MAX_OUTLIERS = 2048
const MAX_OUTLIER_NUMBERS = 2 ** 18
/** A new sphere has no radius until it has met more vectors than this, among which a freak shows. */
const FIRST_OUTLIERS = 32

export interface IndexPlace {
  name: string
  /** The path of its files, without an ending. */
  base: string
  log: Logger
  /** Asks for `step` to be called until it returns false. */
  wake(index: HnswIndex): void
}

/** A graph, and the vectors outside it, which every search scans. An empty index has no graph. */
export class HnswIndex implements VectorIndex {
  /** Counts the changes to the graph. */
  changes = 0
  savedChanges = 0
  private readonly shape: Shape
  private readonly place: IndexPlace
  private readonly waiting = new Map<number, Float32Array>()
  /** Under `dot`: too long for the graph's sphere. */
  private readonly outliers = new Map<number, Float32Array>()
  private graph: Graph | undefined
  /** The graph that will replace it. `toCopy` also yields the labels that are linked meanwhile. */
  private rebuild: { graph: Graph; toCopy: Iterator<number> } | undefined
  private saving: Promise<void> | undefined
  private closed = false

  constructor(shape: Shape, place: IndexPlace, graph?: Graph) {
    this.shape = shape
    this.place = place
    this.graph = graph
  }

  get backlogBytes(): number {
    return this.waiting.size * this.shape.dimensions * 4
  }

  labels(): number[] {
    return [...(this.graph?.labels() ?? []), ...this.waiting.keys(), ...this.outliers.keys()]
  }

  add(label: number, vector: Float32Array): void {
    this.addPrepared(label, prepared(this.shape, vector))
  }

  /** Keeps the vector itself. */
  addPrepared(label: number, vector: Float32Array): void {
    if (this.closed || this.graph?.has(label) || this.outliers.has(label)) return
    this.waiting.set(label, vector)
    this.place.wake(this)
  }

  remove(label: number): void {
    if (this.closed || this.waiting.delete(label) || this.outliers.delete(label) || !this.graph?.remove(label)) return
    this.rebuild?.graph.remove(label)
    this.changes++
    this.place.wake(this)
  }

  async search(query: Float32Array, k: number, ef: number, allowed?: ReadonlySet<number>): Promise<Neighbour[]> {
    const target = targetOf(this.shape, query)
    const nearest = new Nearest(k)
    this.graph?.search(target, k, ef, nearest, allowed)
    for (const vectors of [this.waiting, this.outliers]) nearest.scan(this.shape, target, vectors, allowed)
    return nearest.found
  }

  /** Does the background work for a vector or two. False when there is none for now. */
  step(): boolean {
    if (this.closed || this.saving !== undefined) return false
    if (this.graph === undefined) return this.waiting.size > 0 && this.beginGraph()
    const { graph } = this
    if (graph.size + this.waiting.size + this.outliers.size === 0) {
      this.replaceGraph(undefined)
      return false
    }
    if (this.rebuild === undefined && this.needsRebuild(graph)) {
      const radius = Math.max(graph.points.radius, this.radiusForOutliers())
      this.rebuild = { graph: new Graph(Points.empty(this.shape, radius)), toCopy: graph.labels() }
    }
    const linked = this.linkOne(graph)
    // Two copies for each new link, so that a rebuild ends under any load.
    const copied = this.copyOne()
    this.copyOne()
    return linked || copied
  }

  /** Brings the files up to date. Never rejects. */
  save(): Promise<void> {
    if (this.closed) return Promise.resolve()
    return this.write()
  }

  private write(): Promise<void> {
    if (this.saving !== undefined || this.changes === this.savedChanges) return this.saving ?? Promise.resolve()
    const { graph, changes, place } = this
    this.saving = (graph === undefined ? deleteGraph(place.base) : saveGraph(place.base, graph))
      .then(() => {
        this.savedChanges = changes
      })
      .catch((error: unknown) => {
        place.log.warn({ index: place.name, error: messageOf(error) }, 'could not save an index; no record is affected')
      })
      .finally(() => {
        this.saving = undefined
        place.wake(this)
      })
    return this.saving
  }

  async close({ save }: { save: boolean }): Promise<void> {
    this.closed = true
    await this.saving
    if (save) await this.write()
    this.dropGraphs()
    this.waiting.clear()
    this.outliers.clear()
  }

  private needsRebuild({ deadShare, points }: Graph): boolean {
    const maxOutliers = Math.min(MAX_OUTLIERS, MAX_OUTLIER_NUMBERS / this.shape.dimensions)
    return deadShare > MAX_DEAD_SHARE || this.outliers.size > (points.radius === 0 ? FIRST_OUTLIERS : maxOutliers)
  }

  /** Leaves out the longest few, so that a freak does not flatten the rest of the sphere. */
  private radiusForOutliers(): number {
    if (this.outliers.size <= FIRST_OUTLIERS) return 0
    const longestFirst = Array.from(this.outliers.values(), normOf).sort((a, b) => b - a)
    return longestFirst[longestFirst.length >> 4] * RADIUS_HEADROOM
  }

  private beginGraph(): boolean {
    this.graph = new Graph(Points.empty(this.shape, 0))
    this.place.log.info({ index: this.place.name }, 'building an index graph anew')
    return true
  }

  private linkOne(graph: Graph): boolean {
    for (const [label, vector] of this.waiting) {
      if (graph.points.fits(vector)) {
        graph.add(label, vector)
        this.changes++
      } else this.outliers.set(label, vector)
      return this.waiting.delete(label)
    }
    return false
  }

  private copyOne(): boolean {
    const { graph, rebuild } = this
    if (graph === undefined || rebuild === undefined) return false
    const next = rebuild.toCopy.next()
    if (next.done) {
      this.rebuild = undefined
      this.replaceGraph(rebuild.graph)
    } else rebuild.graph.add(next.value, graph.vector(next.value))
    return true
  }

  private replaceGraph(graph: Graph | undefined): void {
    this.dropGraphs()
    this.graph = graph
    this.changes++
    for (const [label, vector] of this.outliers) this.waiting.set(label, vector)
    this.outliers.clear()
  }

  private dropGraphs(): void {
    this.graph?.points.release()
    this.rebuild?.graph.points.release()
    this.graph = undefined
    this.rebuild = undefined
  }
}
