import { SharedRuns } from '../core/collections.ts'
import { BusyError } from '../core/errors.ts'
import { hex } from '../core/keys.ts'
import type { VectorIndex, VectorIndexes } from '../core/ports.ts'
import type { Env } from '../core/scheduler.ts'
import { type Metric, vectorFrom } from '../core/vectors.ts'
import type { RecordStore, StoredEntry } from './record-store.ts'

/** Above this, writers wait for the indexes. */
const MAX_BACKLOG_BYTES = 4 * 1024 * 1024

export interface ScopeShape {
  id: bigint
  dimensions: number
  metric: Metric
}

export interface ScopeIndex {
  index: VectorIndex
  /** The visible records, by label. */
  entries: Map<number, StoredEntry>
}

/** Keeps one index per scope in step with the records. */
export class ScopeIndexes {
  private readonly ready = new Map<bigint, ScopeIndex>()
  private readonly opening = new SharedRuns<bigint, ScopeIndex>()

  constructor(
    private readonly env: Env,
    private readonly records: RecordStore,
    private readonly indexes: VectorIndexes,
  ) {
    records.table.changed.on((before, after) => this.follow(before, after))
  }

  get busy(): boolean {
    return this.opening.size > 0 || this.indexes.backlogBytes() > 0
  }

  /** Every write to a scope must wait for this first. */
  async open(shape: ScopeShape): Promise<ScopeIndex> {
    return this.ready.get(shape.id) ?? this.opening.join(shape.id, () => this.load(shape))
  }

  /** Back-pressure: resolves once the indexes can take more. */
  async room(): Promise<void> {
    const { scheduler, timing } = this.env
    const deadline = scheduler.now() + 2 * timing.callTimeoutMs
    while (this.indexes.backlogBytes() > MAX_BACKLOG_BYTES) {
      if (scheduler.now() > deadline) throw new BusyError('this peer is behind with indexing')
      await scheduler.sleep(timing.heartbeatMs / 50)
    }
  }

  async destroy(scope: bigint): Promise<void> {
    this.ready.delete(scope)
    await this.indexes.destroy(hex(scope))
  }

  private async load({ id, dimensions, metric }: ScopeShape): Promise<ScopeIndex> {
    const { table } = this.records
    const index = await this.indexes.open(hex(id), { dimensions, metric })
    const indexed = new Set(await index.labels())
    const missing = [...table.of(id).values()].filter(({ label }) => !indexed.has(label))
    for (const batch of this.records.batches(missing, 4 * dimensions)) {
      const vectors = await this.records.vectors(batch)
      for (const [i, vector] of vectors.entries()) {
        if (vector === undefined) continue
        index.add(batch[i].label, vectorFrom(vector))
        indexed.add(batch[i].label)
      }
    }
    // Read only now: records may have been removed during the reads above.
    const entries = new Map([...table.of(id).values()].map((entry) => [entry.label, entry]))
    for (const label of indexed) if (!entries.has(label)) index.remove(label)
    const opened = { index, entries }
    this.ready.set(id, opened)
    return opened
  }

  private follow(before: StoredEntry | undefined, after: StoredEntry | undefined): void {
    const opened = this.ready.get(((before ?? after) as StoredEntry).scope)
    if (opened === undefined) return
    const { index, entries } = opened
    if (before !== undefined && before.label !== after?.label && entries.delete(before.label))
      index.remove(before.label)
    if (after === undefined || !after.visible) return
    if (after.fresh !== undefined && !entries.has(after.label)) index.add(after.label, vectorFrom(after.fresh))
    entries.set(after.label, after)
  }
}
