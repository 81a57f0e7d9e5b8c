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
    const check = this.locatorsOf(scope, entries).then((found) => this.act(scope, entries, found, rewrite))
    return this.net.quorum.underWay.track(check)
  }

  /**
   * For a search. Queries go on while locators cannot be read, so this does not wait long for them. It waits longer for
   * the removal of a record that they show to be superseded.
   */
  async checkHits(scope: Scope, entries: StoredEntry[]): Promise<void> {
    const { scheduler, timing } = this.net.env
    let hasWrongHit = false
    const check = this.locatorsOf(scope, entries).then((found) => {
      hasWrongHit = entries.some((entry) => isSuperseded(entry, found.get(entry.id)))
      return this.act(scope, entries, found, () => false)
    })
    const done = scheduler.spawn('check hits', this.net.quorum.underWay.track(check))
    await scheduler.waitAtMost(timing.hedgeMs / 2, done)
    if (hasWrongHit) await scheduler.waitAtMost(timing.callTimeoutMs / 2, done)
  }

  private async locatorsOf(scope: Scope, entries: StoredEntry[]): Promise<Map<string, Row>> {
    const ids = entries.map(({ id }) => id)
    return (await this.locators.read(scope, ids, this.net.quorum.brief())).found
  }

  private async act(
    scope: Scope,
    entries: StoredEntry[],
    found: Map<string, Row>,
    rewrite: (entry: StoredEntry) => boolean,
  ): Promise<void> {
    const { quorum } = this.net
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

function isSuperseded(entry: StoredEntry, locator: Row | undefined): boolean {
  return locator !== undefined && compareVersions(entry, locator) < 0
}

function hasMoved(entry: StoredEntry, locator: Row | undefined): boolean {
  if (locator === undefined || locator.deleted || !entry.visible) return false
  return compareVersions(entry, locator) === 0 && entry.epoch < locator.epoch
}
