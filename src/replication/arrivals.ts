// A write does not wait for a holder that is slow, so its `settle` may get there before its `put`, or after one that was
// refused. Either way the holder lacks a record that stands, and must not answer as if it had it.
// A later write's `settle` may overtake the `put` too, and the record that then comes is superseded.
import { compareStamps, type Stamped } from '../core/rows.ts'
import type { Holdings } from '../directory/holdings.ts'
import { Table } from '../generated/messages.ts'
import type { RecordStore } from '../store/record-store.ts'

/** What is forgotten is left to the janitor and to repair. */
const MAX_REMEMBERED = 16_384

const nameOf = ({ scope, id }: Stamped): string => `${scope} ${id}`

/** The highest stamps of the latest ids. */
class Stamps {
  private readonly byName = new Map<string, Stamped>()

  get(row: Stamped): Stamped | undefined {
    return this.byName.size === 0 ? undefined : this.byName.get(nameOf(row))
  }

  has(row: Stamped): boolean {
    const known = this.get(row)
    return known !== undefined && compareStamps(known, row) === 0
  }

  add(row: Stamped): void {
    const known = this.get(row)
    if (known !== undefined && compareStamps(known, row) >= 0) return
    const { scope, id, time, writer, epoch, key, deleted } = row
    if (this.byName.size >= MAX_REMEMBERED) this.byName.clear()
    this.byName.set(nameOf(row), { scope, id, time, writer, epoch, key, deleted })
  }
}

export class Arrivals {
  /** Locators that came before their records. */
  private readonly early = new Stamps()
  /** Locators that are above all that was here, whose records need not belong here. */
  private readonly superseding = new Stamps()
  private readonly refused = new Stamps()
  private readonly underWay = new Map<Promise<unknown>, Stamped[]>()

  constructor(
    private readonly records: RecordStore,
    private readonly holdings: Holdings,
  ) {}

  /** Runs a `put`, and settles those of its rows whose locators have been here. */
  put<T>(rows: Stamped[], store: () => Promise<T>): Promise<T> {
    const put = this.storeAndSettle(rows, store).finally(() => this.underWay.delete(put))
    this.underWay.set(put, rows)
    if (rows.some((row) => this.early.has(row))) this.holdings.awaitRecords(put)
    return put
  }

  /** Takes note of a `settle`. The `lacking` locators name records that belong here, and are not. */
  noteLocators(locators: Stamped[], lacking: Stamped[]): void {
    for (const locator of locators) {
      if (this.early.get(locator) !== undefined) this.early.add(locator)
      const mine = this.records.table.get(locator.scope, locator.id)
      if (mine === undefined || compareStamps(mine, locator) < 0) this.superseding.add(locator)
    }
    if (lacking.length === 0) return
    for (const locator of lacking) this.early.add(locator)
    if (lacking.some((locator) => this.refused.has(locator))) this.holdings.lapse(Table.RECORDS)
    for (const [put, rows] of this.underWay)
      if (rows.some((row) => this.early.has(row))) this.holdings.awaitRecords(put)
  }

  private async storeAndSettle<T>(rows: Stamped[], store: () => Promise<T>): Promise<T> {
    const result = await store().catch((error: unknown) => {
      for (const row of rows) this.refused.add(row)
      if (rows.some((row) => this.early.has(row))) this.holdings.lapse(Table.RECORDS)
      throw error
    })
    const locators = rows.flatMap((row) => this.superseding.get(row) ?? this.early.get(row) ?? [])
    if (locators.length > 0) await this.records.settle(locators)
    return result
  }
}
