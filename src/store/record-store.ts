import { crc32 } from 'node:zlib'
import { firstBatch, sum } from '../core/collections.ts'
import { type Key, locatorKey } from '../core/keys.ts'
import type { RangeMap } from '../core/range-map.ts'
import { compareStamps, compareVersions, type Stamped } from '../core/rows.ts'
import type { Row } from '../generated/messages.ts'
import { ContentReader } from './content-reader.ts'
import { StoredEntry } from './entries.ts'
import type { Journal, Transaction } from './journal.ts'
import type { Log } from './log.ts'
import { RecordRows } from './record-rows.ts'
import { RowTable } from './row-table.ts'

/** What is known of a row's locator: nothing; that it was no higher a moment ago; or that it names the row. */
export type Assurance = 'unchecked' | 'checked' | 'confirmed'

/** The records that this peer holds. Vectors and payloads stay on the disk. */
export class RecordStore {
  readonly table: RowTable<StoredEntry, RecordRows>
  readonly contents: ContentReader
  /** For rows that have been given another key, and are not yet confirmed at that: the key at which they were. */
  private readonly formerKeys = new WeakMap<StoredEntry, Key>()
  private readonly watches = new Set<(locator: Stamped) => void>()

  constructor(
    private readonly journal: Journal,
    log: Log,
    seed: number,
  ) {
    this.table = new RowTable(
      (scope) => new RecordRows(scope, seed),
      ({ key }) => key,
    )
    this.contents = new ContentReader(log, this.table)
  }

  get unconfirmed(): ReadonlySet<StoredEntry> {
    return this.table.open
  }

  /** Whether a write may have superseded the record unseen: its locator may name a key outside those given. */
  isInDoubt(entry: StoredEntry, keys: RangeMap): boolean {
    if (entry.confirmed) return false
    const former = this.formerKeys.get(entry)
    return former === undefined || !keys.has(former)
  }

  /**
   * Stores the rows that are higher than what is here. A row without a vector only moves the version that is here;
   * those for which it is not are returned.
   */
  put(rows: Row[], assuranceOf: (row: Row) => Assurance = () => 'unchecked'): Promise<Row[]> {
    const step = (tx: Transaction): Row[] => {
      const lacking: Row[] = []
      for (const row of rows) {
        const old = this.table.staged(tx, row.scope, row.id)
        if (old !== undefined && compareStamps(old, row) >= 0) continue
        if (old !== undefined && compareVersions(old, row) === 0) {
          const entry = new StoredEntry(row, old.home, old, false)
          if (old.confirmed) this.formerKeys.set(entry, old.key)
          this.stage(tx, entry, old.visible)
        } else if (row.vector.length > 0) this.stageVersion(tx, row, old, assuranceOf(row))
        else lacking.push(row)
        tx.sync = true
      }
      return lacking
    }
    return this.journal.run(
      step,
      sum(rows, ({ vector, payload }) => vector.length + payload.length),
    )
  }

  /** Gives the work, by id, the highest locator of each of the rows that has been settled since it began. */
  async watching(rows: Stamped[], work: (settled: ReadonlyMap<string, Stamped>) => Promise<void>): Promise<void> {
    const scopes = new Map(rows.map(({ id, scope }) => [id, scope]))
    const settled = new Map<string, Stamped>()
    const watch = (locator: Stamped): void => {
      const { id, scope } = locator
      if (scopes.get(id) === scope && compareStamps(locator, settled.get(id) ?? locator) >= 0) settled.set(id, locator)
    }
    this.watches.add(watch)
    await work(settled).finally(() => this.watches.delete(watch))
  }

  /** Applies what the locators say: a lower row goes, and an equal one is confirmed. */
  settle(locators: Stamped[]): Promise<void> {
    for (const watch of this.watches) locators.forEach(watch)
    this.show(locators)
    return this.journal.run((tx) => {
      for (const locator of locators) {
        const old = this.table.staged(tx, locator.scope, locator.id)
        const order = old === undefined ? 1 : compareStamps(old, locator)
        if (old === undefined || order > 0) continue
        if (order < 0) this.stageRemoval(tx, old)
        else if (!old.confirmed) this.stage(tx, new StoredEntry(old, old.home, old, true), true)
      }
    })
  }

  /** Removes those of the records that have not been replaced meanwhile. */
  remove(entries: StoredEntry[]): Promise<void> {
    return this.journal.run((tx) => {
      for (const entry of entries) {
        const now = this.table.staged(tx, entry.scope, entry.id)
        if (now !== undefined && compareStamps(now, entry) === 0) this.stageRemoval(tx, now)
      }
    })
  }

  /** Cuts the entries into runs whose contents fit one message. */
  *batches(entries: StoredEntry[], maxBytes?: number): Generator<StoredEntry[]> {
    for (let done = 0; done < entries.length; ) {
      const bytesOf = (entry: StoredEntry): number => entry.vectorBytes + entry.payloadBytes + 3 * entry.id.length
      const batch = firstBatch(entries.slice(done, done + 1024), bytesOf, maxBytes)
      done += batch.length
      yield batch
    }
  }

  /** Writes the record again, unchanged, at the end of the log. One that is damaged stays behind. */
  copy(tx: Transaction, entry: StoredEntry): void {
    const bytes = this.contents.bytesOf(entry)
    if (bytes === undefined) return
    const row = new StoredEntry(entry, entry.home, entry, entry.confirmed)
    tx.add({ kind: 'record', row }, bytes)
    tx.effects.push(() => this.table.relocate(row))
  }

  /**
   * Lets searches find the locators' records. That needs no disk, and must not wait for a full one. A higher row, whose
   * write is unfinished, keeps such a record from being stored here, and so shows in its place.
   */
  private show(locators: Stamped[]): void {
    for (const locator of locators) {
      const entry = this.table.get(locator.scope, locator.id)
      if (entry?.visible !== false || locator.deleted || compareStamps(entry, locator) < 0) continue
      entry.visible = true
      this.table.changed.emit(entry, entry)
    }
  }

  private stageVersion(tx: Transaction, row: Row, old: StoredEntry | undefined, assurance: Assurance): void {
    const { vector } = row
    const payload = Buffer.from(row.payload)
    const contents = {
      address: 0,
      vectorBytes: vector.length,
      print: crc32(vector),
      payloadBytes: payload.length,
      payloadSum: crc32(payload),
    }
    const entry = new StoredEntry(row, old?.home ?? locatorKey(row.scope, row.id), contents, assurance === 'confirmed')
    this.stage(tx, entry, assurance !== 'unchecked' || old?.visible === true, vector, payload)
  }

  private stage(tx: Transaction, row: StoredEntry, visible: boolean, vector?: Uint8Array, payload?: Uint8Array): void {
    row.visible = visible
    tx.add({ kind: 'record', row }, vector, payload)
    this.table.stage(tx, row.scope, row.id, row)
  }

  private stageRemoval(tx: Transaction, { scope, id }: StoredEntry): void {
    tx.add({ kind: 'record gone', scope, id })
    this.table.stage(tx, scope, id, undefined)
    tx.sync = true
  }
}
