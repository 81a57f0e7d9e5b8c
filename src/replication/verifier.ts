import { compareStamps, compareVersions } from '../core/rows.ts'
import type { Locators } from '../directory/locators.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { Vacuums } from '../directory/vacuums.ts'
import { type Row, Table } from '../generated/messages.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { StoredEntry } from '../store/entries.ts'
import type { RecordStore } from '../store/record-store.ts'
import type { Writer } from './writer.ts'

/** Checks records that this peer holds against their locators, and acts on what it finds. */
export class Verifier {
  constructor(
    private readonly net: Overlay,
    private readonly records: RecordStore,
    private readonly locators: Locators,
    private readonly writer: Writer,
    private readonly vacuums: Vacuums,
  ) {}

  /**
   * Removes the records that are superseded and confirms those that stand. Of the rest, and of those that stand but
   * were placed by an older epoch, it writes again the ones that `rewrite` picks, which finishes or moves them.
   */
  verify(scope: Scope, entries: StoredEntry[], rewrite: (entry: StoredEntry) => boolean): Promise<void> {
    return this.net.quorum.underWay.track(this.check(scope, entries, rewrite))
  }

  private async check(scope: Scope, entries: StoredEntry[], rewrite: (entry: StoredEntry) => boolean): Promise<void> {
    const { quorum } = this.net
    const ids = entries.map(({ id }) => id)
    const { found } = await this.locators.read(scope, ids, quorum.brief())
    const orderOf = (entry: StoredEntry): number => {
      const locator = found.get(entry.id)
      return locator === undefined ? 1 : compareStamps(entry, locator)
    }
    // Whoever committed a higher locator may have stopped right after.
    const higher = entries.filter((entry) => entry.visible && orderOf(entry) < 0).map(({ id }) => found.get(id) as Row)
    await this.writer.confirm(scope, higher, quorum.brief())
    const moved = new Set(entries.filter((entry) => hasMoved(entry, found.get(entry.id))).map(({ id }) => id))
    await this.records.settle([...found.values()].filter(({ id }) => !moved.has(id)))
    if (moved.size > 0) this.settleLater([...found.values()].filter(({ id }) => moved.has(id)))
    const open = entries.filter((entry) => {
      // A vacuum that this peer has missed may have cleared the tombstone.
      if (!found.has(entry.id) && this.vacuums.isBehind(Table.RECORDS)) return false
      const order = orderOf(entry)
      return (order > 0 || (order === 0 && entry.epoch < scope.active.tag)) && rewrite(entry)
    })
    const rows = this.records.contents.read(open, true).filter((row): row is Row => row !== undefined)
    await this.writer.complete(scope, rows, found, quorum.brief(), true)
  }

  /** A query under way may have been to the new holders already, and not yet to this peer. */
  private settleLater(locators: Row[]): void {
    const { scheduler, timing } = this.net.env
    scheduler.after(timing.heartbeatMs, () => scheduler.spawn('sweep', this.records.settle(locators)))
  }
}

function hasMoved(entry: StoredEntry, locator: Row | undefined): boolean {
  if (locator === undefined || locator.deleted || !entry.visible) return false
  return compareVersions(entry, locator) === 0 && entry.epoch < locator.epoch
}
