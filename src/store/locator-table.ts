// The locators in memory and the tombstones on disk, as one table. A row in memory hides the grave of its id.
import { compareKeys, type Key, type Range } from '../core/keys.ts'
import { NO_KEYS, replicasOf, type Stamped } from '../core/rows.ts'
import { locatorBytes } from './changes.ts'
import { Locator } from './entries.ts'
import type { Graves } from './graves.ts'
import { RowTable } from './row-table.ts'
import { ScopeRows } from './scope-rows.ts'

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

export class LocatorTable extends RowTable<Locator> {
  constructor(
    seed: number,
    private readonly graves: Graves,
  ) {
    super(
      (scope) => new LocatorRows(scope, seed),
      ({ home }) => home,
    )
  }

  /** The `limit` lowest locators of a range that does not wrap, tombstones included. */
  lowest(scope: bigint, range: Range, limit: number): Locator[] {
    const rows = this.of(scope)
    const inMemory = rows.present(rows.lowestHomes(rows.slots(range), limit))
    const buried: Locator[] = []
    for (const page of this.buried(scope, range)) if (buried.push(...page) >= limit) break
    if (buried.length === 0) return inMemory
    return [...inMemory, ...buried].sort((a, b) => compareKeys(a.home, b.home)).slice(0, limit)
  }

  /** The graves that no row hides, a page at a time. */
  *buried(scope: bigint, range?: Range, isWanted?: (home: Key) => boolean): Generator<Locator[]> {
    for (const page of this.graves.pages(scope, range, isWanted))
      yield page.filter(({ id }) => this.of(scope).get(id) === undefined)
  }

  /** These graves are gone. */
  noteRemoved(graves: Locator[]): void {
    for (const grave of graves) if (this.of(grave.scope).get(grave.id) === undefined) this.toggle(grave, -1)
  }

  protected override onDisk(scope: bigint, id: string): Locator | undefined {
    return this.graves.get(scope, id)
  }

  protected override *shelfOnDisk(
    replicas: number,
    range: Range,
    isWanted?: (home: Key) => boolean,
  ): Generator<Locator> {
    for (const scope of this.graves.scopeIds().filter((id) => replicasOf(id) === replicas))
      for (const page of this.buried(scope, range, isWanted)) yield* page
  }
}
