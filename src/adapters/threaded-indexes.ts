import { join } from 'node:path'
import { sum } from '../core/collections.ts'
import { ClosedError } from '../core/errors.ts'
import type { Logger, Neighbour, VectorIndex, VectorIndexes } from '../core/ports.ts'
import { discardGraph, hasGraph } from './hnsw-files.ts'
import { prepared, type Shape } from './hnsw-space.ts'
import { IndexThread } from './index-thread.ts'

/**
 * The indexes of one peer, with every graph on one of a few threads, so that linking and searching leave the event
 * loop free. A thread starts when a graph has saved files or gets its first vector.
 */
export class ThreadedIndexes implements VectorIndexes {
  private readonly opened = new Map<string, ThreadedIndex>()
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
    const index = this.opened.get(name) ?? new ThreadedIndex(name, shape, () => this.nextThread())
    this.opened.set(name, index)
    if (saved) index.start()
    return index
  }

  async destroy(name: string): Promise<void> {
    const thread = this.opened.get(name)?.close()
    this.opened.delete(name)
    const discard = (): Promise<void> => discardGraph(join(this.folder, name), this.log)
    // A thread deletes the files itself, after any save that it has begun.
    await (thread === undefined ? discard() : thread.ask({ kind: 'destroy', name }).catch(discard))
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

/** The event loop's end of one graph. Until it has a thread, it is empty. */
class ThreadedIndex implements VectorIndex {
  private thread: IndexThread | undefined
  private closed = false

  constructor(
    private readonly name: string,
    private readonly shape: Shape,
    private readonly nextThread: () => IndexThread,
  ) {}

  async labels(): Promise<number[]> {
    return this.thread?.ask({ kind: 'labels', name: this.name }) ?? []
  }

  add(label: number, vector: Float32Array): void {
    this.start()
    this.thread?.edit({ name: this.name, label, vector: prepared(this.shape, vector) })
  }

  remove(label: number): void {
    this.thread?.edit({ name: this.name, label })
  }

  async search(query: Float32Array, k: number, ef: number, allowed?: ReadonlySet<number>): Promise<Neighbour[]> {
    // A view would take the whole frame that it lies in along.
    const copies = { query: query.slice(), allowed: allowed && Float64Array.from(allowed) }
    return this.thread?.ask({ kind: 'search', name: this.name, k, ef, ...copies }) ?? []
  }

  start(): void {
    if (this.closed || this.thread !== undefined) return
    const { name, shape } = this
    this.thread = this.nextThread()
    // A thread that cannot open it fails the next question too.
    this.thread.ask({ kind: 'open', name, shape }).catch(() => {})
  }

  /** Returns the thread that has its graph. */
  close(): IndexThread | undefined {
    const { thread } = this
    this.closed = true
    this.thread = undefined
    return thread
  }
}
