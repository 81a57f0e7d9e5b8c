import { join } from 'node:path'
import { ClosedError, messageOf } from '../core/errors.ts'
import type { Logger, VectorIndexes } from '../core/ports.ts'
import { discardGraph, loadGraph } from './hnsw-files.ts'
import { HnswIndex } from './hnsw-index.ts'
import type { Shape } from './hnsw-space.ts'

/** The longest that linking keeps the event loop from a waiting query. */
const SLICE_MS = 2
/** A changed graph is saved once it has been quiet for this long. */
const QUIET_MS = 15_000

type Runner = (work: () => void) => void

/** Indexes on the calling thread, saved under `folder`. Background work that can change the backlog goes through `run`. */
export function hnswIndexes(folder: string, log: Logger, run: Runner = (work) => work()): HnswIndexes {
  return new HnswIndexes(folder, log, run)
}

class HnswIndexes implements VectorIndexes {
  private readonly opened = new Map<string, HnswIndex>()
  /** The last call under way for each name: they share files, so they take turns. */
  private readonly turns = new Map<string, Promise<unknown>>()
  /** Indexes with work to do, in the order in which they will be served. */
  private readonly busy = new Set<HnswIndex>()
  /** Indexes that may be unsaved or have a backlog, with their count of changes when last looked at. */
  private readonly unsaved = new Map<HnswIndex, number>()
  private slice: NodeJS.Immediate | undefined
  private slicedAt = 0
  private saver: NodeJS.Timeout | undefined
  private closed = false

  constructor(
    private readonly folder: string,
    private readonly log: Logger,
    private readonly run: Runner,
  ) {}

  open(name: string, { dimensions, metric }: Shape): Promise<HnswIndex> {
    if (this.closed) return Promise.reject(new ClosedError('the indexes are closed'))
    return this.inTurn(name, async () => {
      const known = this.opened.get(name)
      if (known !== undefined) return known
      const { log } = this
      const base = join(this.folder, name)
      const shape = { dimensions, metric }
      const graph = await loadGraph(base, shape).catch((error: unknown) => {
        log.warn({ index: name, error: messageOf(error) }, 'cannot use a saved index; refilling it from the store')
        return undefined
      })
      if (graph !== undefined) log.info({ index: name, vectors: graph.size }, 'loaded an index graph')
      const index = new HnswIndex(shape, { name, base, log, wake: this.wake }, graph)
      this.opened.set(name, index)
      if (graph !== undefined) this.wake(index)
      return index
    })
  }

  destroy(name: string): Promise<void> {
    return this.inTurn(name, async () => {
      await this.forget(name, { save: false })
      await discardGraph(join(this.folder, name), this.log)
    })
  }

  backlogBytes(): number {
    let bytes = 0
    for (const index of this.unsaved.keys()) bytes += index.backlogBytes
    return bytes
  }

  async close(): Promise<void> {
    this.closed = true
    clearImmediate(this.slice)
    clearTimeout(this.saver)
    await Promise.allSettled(this.turns.values())
    for (const name of this.opened.keys()) await this.inTurn(name, () => this.forget(name, { save: true }))
  }

  private async forget(name: string, options: { save: boolean }): Promise<void> {
    const index = this.opened.get(name)
    if (index === undefined) return
    await index.close(options)
    this.opened.delete(name)
    this.busy.delete(index)
    this.unsaved.delete(index)
  }

  private inTurn<T>(name: string, work: () => Promise<T>): Promise<T> {
    const turn = (this.turns.get(name) ?? Promise.resolve()).then(work, work).finally(() => {
      if (this.turns.get(name) === turn) this.turns.delete(name)
    })
    this.turns.set(name, turn)
    return turn
  }

  private readonly wake = (index: HnswIndex): void => {
    if (this.closed) return
    this.busy.add(index)
    if (!this.unsaved.has(index)) this.unsaved.set(index, -1)
    this.slice ??= setImmediate(() => this.work())
    this.saver ??= setTimeout(() => void this.saveQuiet(), QUIET_MS).unref()
  }

  /** Runs a slice now if one is overdue. For a caller that keeps the event loop from turning. */
  catchUp(): void {
    if (this.slice === undefined || this.closed || performance.now() - this.slicedAt < SLICE_MS) return
    clearImmediate(this.slice)
    this.work()
  }

  private work(): void {
    this.run(() => this.linkSlice())
    this.slicedAt = performance.now()
    this.slice = this.busy.size > 0 ? setImmediate(() => this.work()) : undefined
  }

  private linkSlice(): void {
    const deadline = performance.now() + SLICE_MS
    for (const index of this.busy) {
      this.busy.delete(index)
      let more = this.step(index)
      while (more && performance.now() < deadline) more = this.step(index)
      if (more) this.busy.add(index)
      if (performance.now() >= deadline) break
    }
  }

  private step(index: HnswIndex): boolean {
    try {
      return index.step()
    } catch (error) {
      this.log.error({ error: messageOf(error) }, 'could not extend an index graph; searches scan the rest')
      return false
    }
  }

  private async saveQuiet(): Promise<void> {
    for (const [index, changes] of [...this.unsaved]) {
      if (this.closed) return
      if (!this.unsaved.has(index) || this.busy.has(index)) continue
      if (index.changes === index.savedChanges) this.run(() => this.unsaved.delete(index))
      else if (index.changes === changes) await index.save()
      else this.unsaved.set(index, index.changes)
    }
    const again = this.unsaved.size > 0 && !this.closed
    this.saver = again ? setTimeout(() => void this.saveQuiet(), QUIET_MS).unref() : undefined
  }
}
