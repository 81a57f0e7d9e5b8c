import { join } from 'node:path'
import { sum } from '../core/collections.ts'
import { ClosedError } from '../core/errors.ts'
import type { Logger, Neighbour, VectorIndex, VectorIndexes } from '../core/ports.ts'
import { discardGraph, hasGraph } from './hnsw-files.ts'
import { flatLimitOf, Nearest, prepared, type Shape, targetOf } from './hnsw-space.ts'
import { IndexThread } from './index-thread.ts'

/**
 * The indexes of one peer, with every graph on one of a few threads, so that linking and searching leave the event
 * loop free. A thread starts when a graph first needs it.
 */
export class ThreadedIndexes implements VectorIndexes {
  private readonly opened = new Map<string, RoamingIndex>()
  private readonly threads: IndexThread[] = []
  private graphs = 0
  private closed = false

  constructor(
    private readonly folder: string,
    private readonly log: Logger,
    private readonly maxThreads: number,
  ) {}

  async open(name: string, { dimensions, metric }: Shape): Promise<VectorIndex> {
    const shape = { dimensions, metric }
    const saved = await hasGraph(join(this.folder, name))
    if (this.closed) throw new ClosedError('the indexes are closed')
    const index = this.opened.get(name) ?? new RoamingIndex(name, shape, () => this.nextThread())
    this.opened.set(name, index)
    if (saved) index.moveOut()
    return index
  }

  async destroy(name: string): Promise<void> {
    const thread = this.opened.get(name)?.close()
    this.opened.delete(name)
    await thread?.ask({ kind: 'destroy', name }).catch(() => {})
    await discardGraph(join(this.folder, name), this.log)
  }

  backlogBytes(): number {
    return sum(this.threads, (thread) => thread.backlogBytes)
  }

  async close(): Promise<void> {
    this.closed = true
    for (const index of this.opened.values()) index.close()
    await Promise.all(this.threads.map((thread) => thread.close()))
  }

  private nextThread(): IndexThread {
    const at = this.graphs++ % this.maxThreads
    this.threads[at] ??= new IndexThread(this.folder, this.log)
    return this.threads[at]
  }
}

/** Scans on the event loop while that is quicker than a call to a thread, and moves out when it needs a graph. */
class RoamingIndex implements VectorIndex {
  private readonly vectors = new Map<number, Float32Array>()
  private thread: IndexThread | undefined
  private closed = false

  constructor(
    private readonly name: string,
    private readonly shape: Shape,
    private readonly nextThread: () => IndexThread,
  ) {}

  async labels(): Promise<number[]> {
    return this.thread?.ask({ kind: 'labels', name: this.name }) ?? [...this.vectors.keys()]
  }

  add(label: number, given: Float32Array): void {
    if (this.closed) return
    const vector = prepared(this.shape, given)
    if (this.thread !== undefined) this.thread.edit({ name: this.name, label, vector })
    else if (this.vectors.set(label, vector).size > flatLimitOf(this.shape)) this.moveOut()
  }

  remove(label: number): void {
    if (!this.vectors.delete(label)) this.thread?.edit({ name: this.name, label })
  }

  async search(query: Float32Array, k: number, ef: number, allowed?: ReadonlySet<number>): Promise<Neighbour[]> {
    const { name, shape, thread } = this
    if (k < 1) return []
    if (thread === undefined) return new Nearest(k).scan(shape, targetOf(shape, query), this.vectors, allowed).found
    // A view would take the whole frame that it lies in along.
    const copies = { query: query.slice(), allowed: allowed && Float64Array.from(allowed) }
    return thread.ask({ kind: 'search', name, k, ef, ...copies })
  }

  moveOut(): void {
    if (this.thread !== undefined) return
    const { name, shape } = this
    this.thread = this.nextThread()
    // A thread that cannot open it fails the next question too.
    this.thread.ask({ kind: 'open', name, shape }).catch(() => {})
    for (const [label, vector] of this.vectors) this.thread.edit({ name, label, vector })
    this.vectors.clear()
  }

  /** Returns the thread that has its graph. */
  close(): IndexThread | undefined {
    const { thread } = this
    this.closed = true
    this.thread = undefined
    this.vectors.clear()
    return thread
  }
}
