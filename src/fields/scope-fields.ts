// One scope's payload indexes. A write only marks its slot as stale in each of them. Building an index, following
// writes and mending a saved one are then the same work: to read the payloads of stale slots, once for all keys.
import { SharedRuns } from '../core/collections.ts'
import type { Payload } from '../core/json.ts'
import type { Scheduler } from '../core/scheduler.ts'
import { Slices } from '../core/slices.ts'
import type { Section } from '../store/archive.ts'
import { NO_SLOT } from '../store/entries.ts'
import { payloadFrom } from '../store/matcher.ts'
import type { RecordRows } from '../store/record-rows.ts'
import type { RecordStore } from '../store/record-store.ts'
import { SlotSet } from '../store/slot-set.ts'
import type { Allowance } from './allowance.ts'
import { type Field, nameOf, type RecordContents } from './field.ts'
import { FieldIndex } from './field-index.ts'
import { sectionsOf, type UsedIndex } from './saved-fields.ts'

/** The indexes are measured at least once in this many records. */
const MAX_UNMEASURED = 256

export class ScopeFields {
  /** By name. */
  readonly indexes = new Map<string, FieldIndex>()
  /** Slots read since the indexes were saved. Infinite once one has come or gone. */
  unsaved = 0
  /** While the indexes are being copied to the disk, and must stand still. It never rejects. */
  private copying: Promise<void> | undefined
  private readonly sweeps = new SharedRuns<FieldIndex, void>()
  /** Where the background work goes on. */
  private cursor = 0

  constructor(
    private readonly scheduler: Scheduler,
    private readonly records: RecordStore,
    private readonly allowance: Allowance,
    readonly scope: bigint,
  ) {}

  get rows(): RecordRows {
    return this.records.table.of(this.scope)
  }

  get isBehind(): boolean {
    return this.furthestBehind() !== undefined
  }

  restore(saved: UsedIndex[]): void {
    for (const { index, uses } of saved) {
      this.indexes.set(index.name, index)
      if (!index.isDeclared) this.claim(index, uses)
    }
  }

  /** Makes these the declared indexes. One that is declared no longer goes. */
  declare(fields: Field[]): void {
    const names = new Set(fields.map(nameOf))
    for (const [name, index] of this.indexes) if (index.isDeclared && !names.has(name)) this.drop(index)
    for (const field of fields) {
      const index = this.indexes.get(nameOf(field)) ?? this.create(field)
      if (!index.isDeclared) this.unsaved = Number.POSITIVE_INFINITY
      index.isDeclared = true
      this.allowance.release(index)
    }
  }

  /** The indexes of those of the fields that have one or may have one, by name. New ones have yet to be built. */
  use(fields: Field[]): Map<string, FieldIndex> {
    const used = new Map<string, FieldIndex>()
    const missing: Field[] = []
    for (const [name, field] of new Map(fields.map((field) => [nameOf(field), field]))) {
      const index = this.indexes.get(name)
      if (index === undefined) missing.push(field)
      else {
        used.set(name, index)
        this.allowance.use(index)
      }
    }
    for (const field of missing.slice(0, this.allowance.limits.perFilter)) {
      const uses = this.allowance.ask(this.scope, nameOf(field), this.rows.size)
      if (uses === undefined) continue
      const index = this.create(field)
      used.set(nameOf(field), index)
      this.claim(index, uses)
    }
    return used
  }

  markStale(slot: number): void {
    for (const index of this.indexes.values()) index.stale.add(slot)
  }

  /** Goes once through the index's stale slots, or joins a caller that does. Later writes may leave others stale. */
  catchUp(index: FieldIndex): Promise<void> {
    return this.sweeps.join(index, async () => {
      const slices = new Slices(this.scheduler)
      const { slots } = this.rows.ids
      for (let next = 0; !index.isDropped; await slices.next()) {
        while (this.copying !== undefined) await this.copying
        next = this.sweep(index, next, slots, slices)
        if (next === NO_SLOT) return
      }
    })
  }

  /** Does background work until the slice is over. False if there is none that can be done now. */
  work(slices: Slices): boolean {
    const index = this.copying === undefined ? this.furthestBehind() : undefined
    if (index === undefined) return false
    this.cursor = Math.max(0, this.sweep(index, this.cursor, index.stale.end, slices))
    return true
  }

  /** Keeps the indexes still while `write` has their sections. */
  async copyOut<T>(write: (sections: Section[]) => Promise<T>): Promise<T> {
    const used = Array.from(this.indexes.values(), (index) => ({ index, uses: this.allowance.usesOf(index) }))
    const written = write(sectionsOf(this.rows, used))
    const end = (): void => {
      this.copying = undefined
    }
    this.copying = written.then(end, end)
    return written
  }

  dropAll(): void {
    for (const index of this.indexes.values()) this.drop(index)
  }

  private create(field: Field): FieldIndex {
    const { seed, slots } = this.rows.ids
    const index = new FieldIndex(field, seed, SlotSet.below(slots))
    this.indexes.set(nameOf(field), index)
    this.unsaved = Number.POSITIVE_INFINITY
    return index
  }

  private claim(index: FieldIndex, uses: number): void {
    const claim = {
      scope: this.scope,
      name: index.name,
      bytes: (): number => index.bytes,
      bytesPerRecord: (): number => {
        const known = this.rows.ids.slots - index.stale.size
        return known > 0 ? index.bytes / known : 0
      },
      evict: (): void => this.drop(index),
    }
    this.allowance.admit(index, claim, uses)
  }

  private drop(index: FieldIndex): void {
    index.isDropped = true
    this.indexes.delete(index.name)
    this.allowance.release(index)
    this.unsaved = Number.POSITIVE_INFINITY
  }

  private furthestBehind(): FieldIndex | undefined {
    let worst: FieldIndex | undefined
    for (const index of this.indexes.values()) if (index.stale.size > (worst?.stale.size ?? 0)) worst = index
    return worst
  }

  /** Reads the index's stale slots from `first` up to `end` until the slice is over. Returns where to go on, if anywhere. */
  private sweep({ stale }: FieldIndex, first: number, end: number, slices: Slices): number {
    const indexes = [...this.indexes.values()]
    const nextFrom = (from: number): number => {
      const slot = stale.next(from)
      return slot < end ? slot : NO_SLOT
    }
    let slot = nextFrom(first)
    for (let count = 1; slot !== NO_SLOT; count++) {
      const next = nextFrom(slot + 1)
      this.refresh(slot, next, indexes)
      slot = next
      if (slices.isOver() || count === MAX_UNMEASURED) break
    }
    for (const index of indexes) this.allowance.measure(index)
    return slot
  }

  private refresh(slot: number, next: number, indexes: FieldIndex[]): void {
    const record = this.rows.ids.has(slot) ? this.contentsAt(slot, next) : undefined
    for (const index of indexes) if (index.stale.has(slot)) index.set(slot, record)
    this.unsaved++
  }

  private contentsAt(slot: number, next: number): RecordContents {
    const { contents } = this.records
    let payload: Payload | undefined
    return {
      payload: () => {
        if (payload !== undefined) return payload
        const text = contents.payload(this.rows, slot, next)
        if (text !== undefined) payload = payloadFrom(text)
        return payload
      },
      vectors: () => contents.vectors(this.rows, slot),
    }
  }
}
