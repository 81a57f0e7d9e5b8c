// A peer's payload indexes: made when a filter first names a key or a scope declares it, kept in step with the records
// in the background, and saved. To a filter they only give speed: without any, its answer is the same. Searches by
// keywords and by sparse vectors need theirs, which are always declared.
import { messageOf, StaleEpochError } from '../core/errors.ts'
import type { Env } from '../core/scheduler.ts'
import { Slices } from '../core/slices.ts'
import { EVERYTHING } from '../filter/clause.ts'
import { keyOf } from '../filter/key.ts'
import type { StoredEntry } from '../store/entries.ts'
import { filterOf, type ParsedFilter } from '../store/matcher.ts'
import type { Store } from '../store/store.ts'
import { Allowance, LIMITS, type Limits } from './allowance.ts'
import { conditionOf, fieldsIn } from './conditions.ts'
import { type Field, fieldFrom, nameOf } from './field.ts'
import { FieldFiles } from './field-files.ts'
import { FieldIndex } from './field-index.ts'
import { KeyValues } from './key-values.ts'
import { type IndexSummary, summaryOf } from './saved-fields.ts'
import { ScopeFields } from './scope-fields.ts'
import { Selection } from './selection.ts'

/** A scope's indexes are saved once this share of it has changed; at a stop, this. */
const UNSAVED_SHARE = { running: 1 / 16, stopping: 1 / 4096 }

const NO_FILTER: ParsedFilter = { clause: EVERYTHING, matches: () => true, needsVectors: false }

export interface FieldsOptions {
  /** None for a scope that is dropped or unknown. */
  declaredOf(scope: bigint): Field[]
  limits?: Limits
}

export class Fields {
  /** Scopes that have records, and whose indexes have been needed or whose records written since the start. */
  private readonly opened = new Map<bigint, ScopeFields>()
  /** Scopes that may have work, in the order in which they will be served. */
  private readonly due = new Set<bigint>()
  private readonly allowance: Allowance
  private readonly files: FieldFiles
  /** The latest save. It never rejects. */
  private saving: Promise<unknown> = Promise.resolve()
  private isWorking = false

  constructor(
    private readonly env: Env,
    private readonly store: Store,
    private readonly options: FieldsOptions,
  ) {
    this.allowance = new Allowance(options.limits ?? LIMITS)
    this.files = new FieldFiles(env, store.files)
  }

  get busy(): boolean {
    return this.due.size > 0
  }

  /** Once the store has been loaded. */
  start(): void {
    this.files.start()
    this.store.records.table.changed.on((before, after) => this.follow(before, after))
  }

  /** The empty text selects all. Resolves once the filter's keys are indexed, as far as they may be. */
  async select(scope: bigint, filterJson: string): Promise<Selection> {
    const { records } = this.store
    const { clause, ...test } = filterOf(filterJson) ?? NO_FILTER
    const named = fieldsIn(clause)
    const indexes = await this.indexesFor(scope, named)
    const condition = conditionOf(clause, {
      ids: () => records.table.of(scope).ids,
      indexOf: (field) => indexes.get(nameOf(field)),
    })
    const criteria = { condition, indexes: [...indexes.values()], ...test, conditions: Math.max(1, named.length) }
    return new Selection(this.env.scheduler, records, scope, criteria)
  }

  /** Indexes the key as `select` does. A bad one is an InvalidInputError. */
  async values(scope: bigint, key: string): Promise<KeyValues> {
    const [index] = (await this.indexesFor(scope, [{ key: keyOf(key, 'the key'), kind: 'values' }])).values()
    return new KeyValues(this.store.records, scope, key, index)
  }

  /** The index of a field that the scope declares, once it has no stale slot. */
  async postings(scope: bigint, field: Field): Promise<FieldIndex> {
    for (const name = nameOf(field); !this.isEmpty(scope); ) {
      const fields = this.open(scope)
      if (!fields.indexes.has(name)) fields.declare(this.options.declaredOf(scope))
      const index = fields.indexes.get(name)
      if (index === undefined) throw new StaleEpochError('the settings of the scope have changed')
      if (index.stale.size === 0) return index
      await fields.catchUp(index)
    }
    return new FieldIndex(field, 0)
  }

  /** With those that are saved and have not been needed yet. */
  list(scope: bigint): IndexSummary[] {
    const fields = this.opened.get(scope)
    if (fields !== undefined) return Array.from(fields.indexes.values(), summaryOf)
    return this.isEmpty(scope) ? [] : this.files.summaries(scope)
  }

  /** What the scope declares may have changed. Indexes that are missing are built in the background. */
  tend(scope: bigint): void {
    if (this.isEmpty(scope)) return
    const declared = this.options.declaredOf(scope)
    const wanted = new Set(declared.map(nameOf))
    const present = this.list(scope).filter((index) => index.declared)
    const isWanted = (summary: IndexSummary): boolean => wanted.has(nameOf(fieldFrom(summary)))
    if (present.length === wanted.size && present.every(isWanted)) return
    this.opened.get(scope)?.declare(declared)
    this.wake(scope)
  }

  /** Saves the indexes that have changed enough. One call at a time. */
  save(): Promise<void> {
    const saved = this.saveChanged()
    this.saving = saved.catch(() => {})
    return saved
  }

  async destroy(scope: bigint): Promise<void> {
    this.close(scope)
    await this.saving
    this.files.remove(scope)
  }

  private isEmpty(scope: bigint): boolean {
    return this.store.records.table.of(scope).size === 0
  }

  private async indexesFor(scope: bigint, wanted: Field[]): Promise<Map<string, FieldIndex>> {
    if (wanted.length === 0 || this.isEmpty(scope)) return new Map()
    const fields = this.open(scope)
    const indexes = fields.use(wanted)
    if (fields.isBehind) this.wake(scope)
    for (const index of indexes.values()) if (index.stale.size > 0) await fields.catchUp(index)
    for (const [name, index] of indexes) if (index.isDropped) indexes.delete(name)
    return indexes
  }

  private open(scope: bigint): ScopeFields {
    let fields = this.opened.get(scope)
    if (fields === undefined) {
      fields = new ScopeFields(this.env.scheduler, this.store.records, this.allowance, scope)
      fields.restore(this.files.load(fields))
      fields.declare(this.options.declaredOf(scope))
      this.opened.set(scope, fields)
    }
    return fields
  }

  private close(scope: bigint): void {
    this.opened.get(scope)?.dropAll()
    this.opened.delete(scope)
  }

  private follow(before: StoredEntry | undefined, after: StoredEntry | undefined): void {
    // A record that is only confirmed or moved.
    const isAlike = before?.payloadSum === after?.payloadSum && before?.print === after?.print
    if (isAlike && before?.time === after?.time) return
    const { scope, slot } = (before ?? after) as StoredEntry
    const fields = this.opened.get(scope)
    if (after === undefined && this.isEmpty(scope)) this.close(scope)
    else if (fields === undefined || fields.indexes.size > 0) {
      fields?.markStale(slot)
      this.wake(scope)
    }
  }

  private wake(scope: bigint): void {
    this.due.add(scope)
    if (this.isWorking) return
    this.isWorking = true
    this.env.scheduler.spawn('index payloads', this.workUntilDone())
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
      let hasWorked = false
      for (const scope of [...this.due]) {
        if (this.workOn(scope, slices)) hasWorked = true
        if (slices.isOver()) break
      }
      if (!hasWorked && this.due.size > 0) restMs = timing.heartbeatMs / 100
    }
    this.isWorking = false
  }

  /** Returns whether it could do anything. After a failure slots stay stale, until the next write or filter. */
  private workOn(scope: bigint, slices: Slices): boolean {
    this.due.delete(scope)
    if (this.isEmpty(scope)) return false
    try {
      const fields = this.open(scope)
      const hasWorked = fields.work(slices)
      if (fields.isBehind) this.due.add(scope)
      return hasWorked
    } catch (error) {
      this.env.log.warn({ error: messageOf(error) }, 'cannot bring payload indexes up to date')
      return false
    }
  }

  private async saveChanged(): Promise<void> {
    const share = this.env.scheduler.signal.aborted ? UNSAVED_SHARE.stopping : UNSAVED_SHARE.running
    for (const scope of this.files.scopes()) {
      if (this.isEmpty(scope) || this.opened.get(scope)?.indexes.size === 0) this.files.remove(scope)
    }
    for (const fields of [...this.opened.values()]) {
      const { unsaved } = fields
      if (fields.indexes.size === 0 || unsaved <= share * fields.rows.size) continue
      fields.unsaved = 0
      await this.files.save(fields).catch((error: unknown) => {
        fields.unsaved += unsaved
        throw error
      })
    }
  }
}
