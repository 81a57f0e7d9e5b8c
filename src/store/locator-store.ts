import { type Key, locatorKey } from '../core/keys.ts'
import { bareRow, compareStamps, mergeLocators, NO_KEYS, type Stamped } from '../core/rows.ts'
import type { Row } from '../generated/messages.ts'
import { locatorBytes } from './changes.ts'
import { Locator } from './entries.ts'
import type { Journal, Transaction } from './journal.ts'
import { RowTable } from './row-table.ts'
import { ScopeRows } from './scope-rows.ts'

export function locatorRow(locator: Locator): Row {
  return bareRow(locator, locator.stale)
}

function same(a: Row | Locator, b: Row | Locator): boolean {
  return compareStamps(a, b) === 0 && a.stale.length === b.stale.length
}

class LocatorRows extends ScopeRows<Locator> {
  get logBytes(): number {
    return this.size * locatorBytes(0) + this.ids.textBytes
  }

  get places(): BigUint64Array {
    return this.columns.home
  }

  protected isOpen({ stale }: Locator): boolean {
    return stale.length > 0
  }

  protected entryOf(row: Stamped, home: Key): Locator {
    return new Locator(row, home, NO_KEYS)
  }
}

/** The locators that this peer holds. */
export class LocatorStore {
  readonly table: RowTable<Locator>

  constructor(
    private readonly journal: Journal,
    seed: number,
  ) {
    this.table = new RowTable<Locator>(
      (scope) => new LocatorRows(scope, seed),
      ({ home }) => home,
    )
  }

  /** Locators that know of superseded copies. */
  get unswept(): ReadonlySet<Locator> {
    return this.table.open
  }

  /** The tombstones written before the swarm had that age. */
  tombstones(beforeAgeMs: number = Number.POSITIVE_INFINITY): Locator[] {
    return this.table.allRows().flatMap((rows) => {
      const { deleted, ageMs } = rows.columns
      return rows.entries(undefined, (slot) => deleted[slot] === 1 && ageMs[slot] < beforeAgeMs)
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
    return this.journal.run((tx) => {
      for (const locator of locators) {
        const { scope, id } = locator
        const now = this.table.staged(tx, scope, id)
        if (now === undefined || compareStamps(now, locator) !== 0) continue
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

  private stage(tx: Transaction, row: Locator): void {
    tx.add({ kind: 'locator', row })
    this.table.stage(tx, row.scope, row.id, row)
  }
}
