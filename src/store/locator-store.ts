import { chunks, groupBy } from '../core/collections.ts'
import { type Key, locatorKey } from '../core/keys.ts'
import { BATCH_ROWS } from '../core/limits.ts'
import { bareRow, compareStamps, mergeLocators } from '../core/rows.ts'
import type { Row } from '../generated/messages.ts'
import { Locator } from './entries.ts'
import type { Graves } from './graves.ts'
import type { Journal, Transaction } from './journal.ts'
import { LocatorTable } from './locator-table.ts'
import type { ScopeRows } from './scope-rows.ts'

export function locatorRow(locator: Locator): Row {
  return bareRow(locator, locator.stale)
}

function same(a: Row | Locator, b: Row | Locator): boolean {
  return compareStamps(a, b) === 0 && a.stale.length === b.stale.length
}

function isResting({ columns, open }: ScopeRows<Locator>, slot: number): boolean {
  return columns.deleted[slot] === 1 && !open.has(slot)
}

function* joined(pages: Iterable<Locator[]>): Generator<Locator[]> {
  let batch: Locator[] = []
  for (const page of pages) {
    if (batch.push(...page) < BATCH_ROWS) continue
    yield batch
    batch = []
  }
  if (batch.length > 0) yield batch
}

/** The locators that this peer holds. */
export class LocatorStore {
  readonly table: LocatorTable

  constructor(
    private readonly journal: Journal,
    readonly graves: Graves,
    seed: number,
  ) {
    this.table = new LocatorTable(seed, graves)
    graves.damaged.on(() => this.table.forgetDigests())
  }

  /** Locators that know of superseded copies. */
  get unswept(): ReadonlySet<Locator> {
    return this.table.open
  }

  scopeIds(): Set<bigint> {
    return new Set([...this.table.scopeIds(), ...this.graves.scopeIds()])
  }

  hasTombstones(scope: bigint): boolean {
    return this.graves.pagesOf(scope) > 0 || this.resting(scope).length > 0
  }

  /** A scope's tombstones, in batches. The table may change between two of them. */
  *tombstones(scope: bigint): Generator<Locator[]> {
    const rows = this.table.of(scope)
    const isDeleted = (slot: number): boolean => rows.columns.deleted[slot] === 1
    for (const slots of chunks(rows.slots(undefined, isDeleted), BATCH_ROWS))
      yield rows.present(slots.filter(isDeleted))
    yield* joined(this.table.buried(scope))
  }

  /** Removes a scope's tombstones up to that time, but for those that know of superseded copies. Yields them. */
  async *clearTombstones(scope: bigint, upTo: bigint): AsyncGenerator<Locator[]> {
    const isDue = (locator: Locator | undefined): boolean => locator !== undefined && locator.time <= upTo
    for (const slots of chunks(this.resting(scope), BATCH_ROWS)) {
      const rows = this.table.of(scope)
      const due = rows.present(slots.filter((slot) => isResting(rows, slot))).filter(isDue)
      await this.remove(due)
      yield due
    }
    for (const graves of joined(this.graves.pages(scope))) {
      const due = graves.filter(isDue)
      if (due.length === 0) continue
      await this.journal.runAlone((tx) => this.removeGraves(tx, scope, due))
      yield due.filter(({ id }) => this.table.of(scope).get(id) === undefined)
    }
  }

  /** The slots of a scope's tombstones that are in memory, and whose superseded copies are gone. */
  resting(scope: bigint): number[] {
    const rows = this.table.of(scope)
    return rows.slots(undefined, (slot) => isResting(rows, slot))
  }

  /** Moves those of the slots' rows that are still at rest from memory to pages. */
  bury(scope: bigint, slots: number[]): Promise<void> {
    return this.journal.runAlone((tx) => {
      const rows = this.table.of(scope)
      const tombstones = rows.present(slots.filter((slot) => isResting(rows, slot)))
      this.graves.change(tx, scope, tombstones, [])
      for (const tombstone of tombstones) {
        tx.add({ kind: 'locator gone', scope, id: tombstone.id })
        tx.effects.push(() => this.table.evict(tombstone))
      }
    })
  }

  /** Keeps the higher of each row and the stored one. Returns the locators that say more than the rows did. */
  merge(rows: Row[], homes: Key[] = []): Promise<Row[]> {
    return this.journal.run((tx) => {
      const news: Row[] = []
      for (const [i, row] of rows.entries()) {
        const old = this.table.staged(tx, row.scope, row.id)
        const merged = old === undefined ? row : mergeLocators(old, row)
        if (!same(merged, row)) news.push(merged)
        if (old !== undefined && same(merged, old)) continue
        this.stage(tx, new Locator(merged, old?.home ?? homes[i] ?? locatorKey(row.scope, row.id), merged.stale))
        tx.sync = true
      }
      return news
    })
  }

  /** Takes note that no copy below each row's stamp is left at its stale keys. */
  markSwept(rows: Row[]): Promise<void> {
    return this.journal.run((tx) => {
      for (const row of rows) {
        const old = this.table.staged(tx, row.scope, row.id)
        if (old === undefined || old.stale.length === 0 || compareStamps(old, row) !== 0) continue
        const stale = old.stale.filter((key) => !row.stale.includes(key))
        this.stage(tx, new Locator(old, old.home, stale))
      }
    })
  }

  /** Removes those of the locators that have not been replaced meanwhile. */
  remove(locators: Locator[]): Promise<void> {
    return this.journal.runAlone((tx) => {
      const unchanged = locators.filter((locator) => {
        const now = this.table.get(locator.scope, locator.id)
        return now !== undefined && compareStamps(now, locator) === 0
      })
      const buried = unchanged.filter(({ scope, id }) => this.graves.get(scope, id) !== undefined)
      // Graves go first, so that a crash halfway uncovers none.
      for (const [scope, some] of groupBy(buried, ({ scope }) => scope)) this.removeGraves(tx, scope, some)
      for (const { scope, id } of unchanged.filter((it) => this.table.of(it.scope).get(it.id) !== undefined)) {
        tx.add({ kind: 'locator gone', scope, id })
        this.table.stage(tx, scope, id, undefined)
      }
    })
  }

  /** Writes the locator again, unchanged, at the end of the log. */
  copy(tx: Transaction, locator: Locator): void {
    const row = new Locator(locator, locator.home, locator.stale)
    tx.add({ kind: 'locator', row })
    tx.effects.push(() => this.table.relocate(row))
  }

  private removeGraves(tx: Transaction, scope: bigint, tombstones: Locator[]): void {
    const gone = this.graves.change(tx, scope, [], tombstones)
    tx.effects.push(() => this.table.noteRemoved(gone))
  }

  private stage(tx: Transaction, row: Locator): void {
    tx.add({ kind: 'locator', row })
    this.table.stage(tx, row.scope, row.id, row)
  }
}
