// Keeps an index for each dense vector of each scope in step with the records: fills, calibrates and saves them in the background.

import { UNNAMED } from '../core/bundle.ts'
import { SharedRuns, sum } from '../core/collections.ts'
import { BusyError, FormatError, messageOf } from '../core/errors.ts'
import { hashKey, hex } from '../core/keys.ts'
import type { VectorIndexes } from '../core/ports.ts'
import type { Env } from '../core/scheduler.ts'
import type { DenseSettings, Schema } from '../core/schema.ts'
import { Slices } from '../core/slices.ts'
import type { IndexKind } from '../core/vectors.ts'
import { ArchiveReader, draftArchive } from '../store/archive.ts'
import type { StoredEntry } from '../store/entries.ts'
import type { Store } from '../store/store.ts'
import { CellIndex } from './cell-index.ts'
import { GraphIndex } from './graph-index.ts'
import { ScopeIndex } from './scope-index.ts'
import { Vectors } from './vectors.ts'

/** Writers wait while the indexes are this far behind with what was written last. */
const MAX_DEBT_BYTES = 1024 * 1024
/** An index is saved once this share of it has changed; at a stop, this. */
const UNSAVED_SHARE = { running: 1 / 16, stopping: 1 / 4096 }

export interface ScopeShape {
  id: bigint
  /** Of the vector that places records. The others have cells. */
  index: IndexKind
  schema: Schema
}

/** What an index is made from. */
interface Design extends DenseSettings {
  scope: bigint
  name: string
  kind: IndexKind
  file: string
}

export interface EngineOptions {
  graphs: VectorIndexes
  /** Of a scope that is not dropped. */
  shapeOf(scope: bigint): ScopeShape | undefined
  /** How long writes must pause before a calibration is worth its cost. */
  quietMs(): number
  /** Whether the scope's records are moving between peers, which would soon outdate a calibration. */
  isMoving?(scope: bigint): boolean
  cellSize?: number
  /** In place of the sizes above which a scope gets a graph, and at which any index is calibrated unasked. */
  smallScope?: number
}

function designOf({ id, index, schema }: ScopeShape, name: string): Design {
  const settings = schema.dense.get(name)
  if (settings === undefined) throw schema.unknown(name)
  const { dimensions, metric } = settings
  const suffix = name === UNNAMED ? '' : `-${hex(hashKey(`${dimensions}/${metric}/${name}`))}`
  const kind = name === schema.placing ? index : 'cells'
  return { scope: id, name, dimensions, metric, kind, file: `${hex(id)}${suffix}.index` }
}

export class Engine {
  /** By scope, and then by the name of the vector. */
  private readonly ready = new Map<bigint, Map<string, ScopeIndex>>()
  /** Of the indexes that are ready. */
  private readonly fileOf = new Map<ScopeIndex, string>()
  private readonly opening = new SharedRuns<string, ScopeIndex>()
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
  async open(shape: ScopeShape, name: string = shape.schema.usual): Promise<ScopeIndex> {
    const index = this.ready.get(shape.id)?.get(name)
    const kindOf = (): IndexKind => (name === shape.schema.placing ? shape.index : 'cells')
    if (index?.kind === kindOf()) {
      if (index.isSearchedBlind) this.calibrateSoon(index)
      return index
    }
    const loaded = await this.opening.join(`${shape.id}/${name}`, () => this.load(shape, name))
    // The kind may have changed again meanwhile.
    return loaded.kind === kindOf() ? loaded : this.open(shape, name)
  }

  async openAll(shape: ScopeShape): Promise<void> {
    for (const name of shape.schema.dense.keys()) await this.open(shape, name)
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
    await this.discard((file) => file.startsWith(hex(scope)) && file.endsWith('.index'))
    await this.options.graphs.destroy(hex(scope))
  }

  /** Saves the indexes that have changed enough. One call at a time. */
  async save(): Promise<void> {
    const share = this.env.scheduler.signal.aborted ? UNSAVED_SHARE.stopping : UNSAVED_SHARE.running
    for (const index of [...this.fileOf.keys()]) {
      if (!index.isSmall && index.unsaved > share * index.vectors.count) await this.saveOne(index)
    }
  }

  /** Gives the indexes' memory back, once the peer has stopped. */
  release(): void {
    for (const index of this.fileOf.keys()) this.forget(index)
  }

  private follow(before: StoredEntry | undefined, after: StoredEntry | undefined): void {
    const { scope } = (before ?? after) as StoredEntry
    const indexes = this.ready.get(scope)
    for (const index of indexes?.values() ?? []) {
      const { backlog } = index
      if (!index.follow(before, after)) continue
      if (index.backlog > backlog) this.debts.set(index, (this.debts.get(index) ?? 0) + 1)
      this.wake(index)
    }
    const shape = this.options.shapeOf(scope)
    if (shape === undefined || shape.schema.dense.size === indexes?.size) return
    for (const name of shape.schema.dense.keys()) {
      if (indexes?.has(name) || this.opening.has(`${scope}/${name}`)) continue
      this.env.scheduler.spawn('open index', this.open(shape, name))
    }
  }

  private async discard(isMeant: (file: string) => boolean): Promise<void> {
    if (![...this.fileOf.values(), ...this.savedSizes.keys()].some(isMeant)) return
    // Not while it is being saved.
    await this.store.journal.hold(async () => {
      for (const [index, file] of this.fileOf) if (isMeant(file)) this.forget(index)
      for (const file of [...this.savedSizes.keys()].filter(isMeant)) {
        this.savedSizes.delete(file)
        this.store.files.remove(file)
      }
    })
  }

  private async load(shape: ScopeShape, name: string): Promise<ScopeIndex> {
    const { files } = this.store
    const design = designOf(shape, name)
    const isReplaced = this.ready.get(shape.id)?.has(name) === true
    if (isReplaced) await this.discard((file) => file === design.file)
    // A crash may have come between a change of kind and the removal of the graph.
    if (name === shape.schema.placing && (isReplaced || design.kind !== 'graph'))
      await this.options.graphs.destroy(hex(shape.id))
    const size = this.savedSizes.get(design.file)
    let index = this.create(design)
    try {
      await index.open(size === undefined ? undefined : new ArchiveReader(files, design.file, size))
    } catch (error) {
      index.release()
      if (!(error instanceof FormatError)) throw error
      this.env.log.warn({ error: messageOf(error) }, 'cannot use a saved index; refilling it from the store')
      index = this.create(design)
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
    this.ready.set(shape.id, (this.ready.get(shape.id) ?? new Map()).set(name, index))
    this.fileOf.set(index, design.file)
    this.wake(index)
    return index
  }

  private create(design: Design): ScopeIndex {
    const { graphs, cellSize, smallScope } = this.options
    const vectors = new Vectors(this.store.records, design.scope, design, design.name)
    const index =
      design.kind === 'graph'
        ? new GraphIndex(vectors, graphs, smallScope)
        : new CellIndex(vectors, this.env.random, cellSize)
    return new ScopeIndex(this.env, vectors, design.kind, index, smallScope)
  }

  private forget(index: ScopeIndex): void {
    index.release()
    const { scope, name } = index.vectors
    if (this.fileOf.delete(index)) this.ready.get(scope)?.delete(name)
    if (this.ready.get(scope)?.size === 0) this.ready.delete(scope)
    this.due.delete(index)
    this.debts.delete(index)
  }

  private isOpen(index: ScopeIndex): boolean {
    return this.fileOf.has(index)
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
      isUrgent() ? index.backlog < index.vectors.count / 16 : !index.isFilling && isQuiet()
    const isUrgent = (): boolean =>
      index.isSearchedBlind && !(index.isCalibrated && this.options.isMoving?.(index.vectors.scope))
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
    await journal.hold(async () => {
      const name = this.fileOf.get(index)
      if (name === undefined) return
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
