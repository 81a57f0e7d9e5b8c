import type { Key } from '../core/keys.ts'
import { bareRow, compareStamps, mergeLocators, NO_KEYS } from '../core/rows.ts'
import { Row } from '../generated/messages.ts'
import type { Journal, Transaction } from './journal.ts'
import { Entry, RowTable } from './row-table.ts'
import { ScanOrder } from './scan-order.ts'

export class Locator extends Entry {
  readonly stale: Key[]

  constructor(row: Row, home?: Key) {
    super(row, home)
    this.stale = row.stale.length > 0 ? row.stale : NO_KEYS
  }
}

export function locatorRow(locator: Locator): Row {
  return bareRow(locator, locator.stale)
}

function same(a: Row | Locator, b: Row | Locator): boolean {
  return compareStamps(a, b) === 0 && a.stale.length === b.stale.length
}

/** The locators that this peer holds. */
export class LocatorStore {
  readonly table = new RowTable<Locator>('locator', ({ home }) => home)
  /** Locators that know of superseded copies. */
  readonly unswept = new Set<Locator>()
  readonly tombstones = new Set<Locator>()
  readonly order = new ScanOrder(this.table)

  constructor(private readonly journal: Journal) {
    this.table.changed.on((before, after) => {
      if (before !== undefined) {
        this.unswept.delete(before)
        this.tombstones.delete(before)
      }
      if (after !== undefined && after.stale.length > 0) this.unswept.add(after)
      if (after?.deleted) this.tombstones.add(after)
    })
  }

  async load(): Promise<void> {
    for await (const entries of this.journal.storage.scan('locator/')) {
      for (const [, value] of entries) {
        const locator = new Locator(Row.decode(value))
        this.table.set(locator.scope, locator.id, locator)
      }
    }
  }

  /** Keeps the higher of each row and the stored one. Returns the locators that say more than the rows did. */
  merge(rows: Row[], homes: Key[] = []): Promise<Row[]> {
    return this.journal.run((tx) => {
      const news: Row[] = []
      for (const [i, row] of rows.entries()) {
        const old = this.table.staged(tx, row.scope, row.id)
        const merged = old === undefined ? bareRow(row, row.stale) : mergeLocators(old, row)
        if (!same(merged, row)) news.push(merged)
        if (old !== undefined && same(merged, old)) continue
        this.stage(tx, new Locator(merged, old?.home ?? homes[i]))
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
        this.stage(tx, new Locator(bareRow(old, stale), old.home))
      }
    })
  }

  /** Removes those of the locators that have not been replaced meanwhile. */
  remove(locators: Locator[]): Promise<void> {
    return this.journal.run((tx) => {
      for (const locator of locators) {
        const now = this.table.staged(tx, locator.scope, locator.id)
        if (now !== undefined && compareStamps(now, locator) === 0) this.table.stageRemoval(tx, now)
      }
    })
  }

  private stage(tx: Transaction, locator: Locator): void {
    this.table.stage(tx, locator, Row.encode(locatorRow(locator)))
  }
}
