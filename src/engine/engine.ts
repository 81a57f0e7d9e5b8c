// Keeps an index for each scope in step with the records: fills, calibrates and saves them in the background.
import { SharedRuns, sum } from '../core/collections.ts'
import { BusyError, FormatError, messageOf } from '../core/errors.ts'
import { hex } from '../core/keys.ts'
import type { VectorIndexes } from '../core/ports.ts'
import type { Env } from '../core/scheduler.ts'
import { Slices } from '../core/slices.ts'
import type { IndexKind } from '../core/vectors.ts'
import { ArchiveReader, draftArchive } from '../store/archive.ts'
import type { StoredEntry } from '../store/entries.ts'
import type { Store } from '../store/store.ts'
import { CellIndex } from './cell-index.ts'
import { GraphIndex } from './graph-index.ts'
import { ScopeIndex } from './scope-index.ts'
import type { Shape } from './space.ts'
import { Vectors } from './vectors.ts'

/** Writers wait while the indexes are this far behind with what was written last. */
const MAX_DEBT_BYTES = 1024 * 1024
/** An index is saved once this share of it has changed; at a stop, this. */
const UNSAVED_SHARE = { running: 1 / 16, stopping: 1 / 4096 }

export interface ScopeShape extends Shape {
  id: bigint
  index: IndexKind
}

export interface EngineOptions {
  graphs: VectorIndexes
  /** Of a scope that is not dropped. */
  shapeOf(scope: bigint): ScopeShape | undefined
  /** How long writes must pause before a calibration is worth its cost. */
  quietMs(): number
  cellSize?: number
  /** In place of the sizes above which a scope gets a graph, and at which any index is calibrated unasked. */
  smallScope?: number
}

const fileOf = (scope: bigint): string => `${hex(scope)}.index`

export class Engine {
  private readonly ready = new Map<bigint, ScopeIndex>()
  private readonly opening = new SharedRuns<bigint, ScopeIndex>()
  /** Indexes that may have work, in the order in which they will be served. */
  private readonly due = new Set<ScopeIndex>()
  /** For each index, how many of the records that it has yet to take in are fresh writes. A refill holds no writer up. */
  private readonly debts = new Map<ScopeIndex, number>()
  private readonly calibrating = new Set<ScopeIndex>()
  private savedSizes = new Map<string, number>()
  private saving: ScopeIndex | undefined
  private isWorking = false

  constructor(
    private readonly env: Env,
    private readonly store: Store,
    private readonly options: EngineOptions,
  ) {}

  get busy(): boolean {
    return this.opening.size > 0 || this.due.size > 0 || this.calibrating.size > 0
  }

  /** Once the store has been loaded. */
  start(): void {
    this.savedSizes = this.store.files.list()
    this.store.records.table.changed.on((before, after) => this.follow(before, after))
  }

  /** An index of another kind than the scope now has is replaced. */
  async open(shape: ScopeShape): Promise<ScopeIndex> {
    const index = this.ready.get(shape.id)
    if (index?.kind === shape.index) {
      if (index.isSearchedBlind) this.calibrateSoon(index)
      return index
    }
    const loaded = await this.opening.join(shape.id, () => this.load(shape))
    // The kind may have changed again meanwhile.
    return loaded.kind === shape.index ? loaded : this.open(shape)
  }

  /** Back-pressure: resolves once the indexes can take more. */
  async room(): Promise<void> {
    const { scheduler, timing } = this.env
    const deadline = scheduler.now() + 2 * timing.callTimeoutMs
    while (sum(this.debts, ([index, debt]) => debt * index.vectors.space.rowBytes) > MAX_DEBT_BYTES) {
      if (scheduler.now() > deadline) throw new BusyError('this peer is behind with indexing')
      await scheduler.sleep(timing.heartbeatMs / 250)
    }
  }

  async destroy(scope: bigint): Promise<void> {
    const index = this.ready.get(scope)
    if (index !== undefined || this.savedSizes.has(fileOf(scope))) {
      // Not while it is being saved.
      await this.store.journal.hold(async () => {
        if (index !== undefined) this.forget(index)
        this.savedSizes.delete(fileOf(scope))
        this.store.files.remove(fileOf(scope))
      })
    }
    await this.options.graphs.destroy(hex(scope))
  }

  /** Saves the indexes that have changed enough. One call at a time. */
  async save(): Promise<void> {
    const share = this.env.scheduler.signal.aborted ? UNSAVED_SHARE.stopping : UNSAVED_SHARE.running
    for (const index of [...this.ready.values()]) {
      if (!index.isSmall && index.unsaved > share * index.vectors.rows.size) await this.saveOne(index)
    }
  }

  /** Gives the indexes' memory back, once the peer has stopped. */
  release(): void {
    for (const index of this.ready.values()) this.forget(index)
  }

  private follow(before: StoredEntry | undefined, after: StoredEntry | undefined): void {
    const { scope } = (before ?? after) as StoredEntry
    const index = this.ready.get(scope)
    if (index === undefined) {
      const shape = this.opening.has(scope) ? undefined : this.options.shapeOf(scope)
      if (shape !== undefined) this.env.scheduler.spawn('open index', this.open(shape))
      return
    }
    const { backlog } = index
    if (!index.follow(before, after)) return
    if (index.backlog > backlog) this.debts.set(index, (this.debts.get(index) ?? 0) + 1)
    this.wake(index)
  }

  private async load(shape: ScopeShape): Promise<ScopeIndex> {
    const { files } = this.store
    const name = fileOf(shape.id)
    if (this.ready.has(shape.id)) await this.destroy(shape.id)
    // A crash may have come between a change of kind and the removal of the graph.
    else if (shape.index !== 'graph') await this.options.graphs.destroy(hex(shape.id))
    const size = this.savedSizes.get(name)
    let index = this.create(shape)
    try {
      await index.open(size === undefined ? undefined : new ArchiveReader(files, name, size))
    } catch (error) {
      index.release()
      if (!(error instanceof FormatError)) throw error
      this.env.log.warn({ error: messageOf(error) }, 'cannot use a saved index; refilling it from the store')
      index = this.create(shape)
      await index.open(undefined)
    }
    if (this.env.scheduler.signal.aborted) index.release()
    this.env.scheduler.throwIfStopped()
    if (this.options.shapeOf(shape.id) === undefined) {
      // The scope has been dropped, and nobody would destroy its index a second time.
      index.release()
      await this.options.graphs.destroy(hex(shape.id))
      return index
    }
    index.reconcile()
    this.ready.set(shape.id, index)
    this.wake(index)
    return index
  }

  private create(shape: ScopeShape): ScopeIndex {
    const { graphs, cellSize, smallScope } = this.options
    const vectors = new Vectors(this.store.records, shape.id, shape)
    const index =
      shape.index === 'graph'
        ? new GraphIndex(vectors, graphs, smallScope)
        : new CellIndex(vectors, this.env.random, cellSize)
    return new ScopeIndex(this.env, vectors, shape.index, index, smallScope)
  }

  private forget(index: ScopeIndex): void {
    index.release()
    if (this.isOpen(index)) this.ready.delete(index.vectors.scope)
    this.due.delete(index)
    this.debts.delete(index)
  }

  private isOpen(index: ScopeIndex): boolean {
    return this.ready.get(index.vectors.scope) === index
  }

  private wake(index: ScopeIndex): void {
    if (!index.isFilling && !index.needsCalibration) return
    this.due.add(index)
    if (this.isWorking) return
    this.isWorking = true
    this.env.scheduler.spawn('index', this.workUntilDone())
  }

  private async workUntilDone(): Promise<void> {
    const { scheduler, timing } = this.env
    let restMs = 0
    const slices = new Slices(scheduler, () => restMs)
    while (this.due.size > 0) {
      await slices.next()
      restMs = 0
      // A write goes first, and the indexes then use the time in which it waits for the disk.
      if (this.store.journal.isAboutToWrite) continue
      let hasMore = false
      for (const index of [...this.due]) {
        if (index !== this.saving && this.workOn(index, slices)) hasMore = true
        if (slices.isOver()) break
      }
      if (!hasMore && !slices.isOver()) restMs = timing.heartbeatMs / 100
    }
    this.isWorking = false
  }

  /** Returns whether the index has more that can be done at once. */
  private workOn(index: ScopeIndex, slices: Slices): boolean {
    const { backlog } = index
    this.due.delete(index)
    try {
      const hasMore = index.work(slices)
      const debt = Math.min(index.backlog, (this.debts.get(index) ?? 0) - (backlog - index.backlog))
      if (debt > 0) this.debts.set(index, debt)
      else this.debts.delete(index)
      if (hasMore || index.isFilling) this.due.add(index)
      else if (index.needsCalibration) this.calibrateSoon(index)
      return hasMore
    } catch (error) {
      // It may have stopped halfway through a split. The next search or write opens it again.
      this.env.log.error({ error: messageOf(error) }, 'an index failed, and will be refilled from the store')
      this.forget(index)
      return false
    }
  }

  /** Once writes pause; or at once, if searches are paying for the lack of it. */
  private calibrateSoon(index: ScopeIndex): void {
    if (this.calibrating.has(index)) return
    const { scheduler, timing } = this.env
    const isTime = (): boolean =>
      index.isSearchedBlind ? index.backlog < index.vectors.rows.size / 16 : !index.isFilling && isQuiet()
    const isQuiet = (): boolean => scheduler.now() - index.changedAt >= this.options.quietMs()
    const run = async (): Promise<void> => {
      while (this.isOpen(index) && index.needsCalibration && !isTime()) await scheduler.sleep(timing.heartbeatMs / 20)
      if (this.isOpen(index) && index.needsCalibration) await index.calibrate()
    }
    this.calibrating.add(index)
    scheduler.spawn('calibrate', run()).then(() => this.calibrating.delete(index))
  }

  private async saveOne(index: ScopeIndex): Promise<void> {
    const { files, journal } = this.store
    const name = fileOf(index.vectors.scope)
    await journal.hold(async () => {
      if (!this.isOpen(index)) return
      // Records that wait for the index are not in what is saved.
      const saved = index.unsaved - index.backlog
      this.saving = index
      const draft = draftArchive(files, name, index.sections(), new Slices(this.env.scheduler))
      const { size, publish } = await draft.finally(() => {
        this.saving = undefined
      })
      await publish()
      this.savedSizes.set(name, size)
      index.unsaved -= saved
    })
  }
}
