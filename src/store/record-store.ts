import { fromString, toString as textOf } from 'uint8arrays'
import { firstBatch, sum } from '../core/collections.ts'
import { hex, type Key, locatorKey } from '../core/keys.ts'
import { bareRow, compareStamps, compareVersions, NO_BYTES, type Stamped } from '../core/rows.ts'
import { type Row, StoredRecord } from '../generated/messages.ts'
import type { Journal, Transaction } from './journal.ts'
import { type Entry, RowTable } from './row-table.ts'

const NEXT_LABEL = 'peer/next-label'

export interface StoredEntry extends Entry {
  /** Names this version's vector and payload, on the disk and in the index. */
  label: number
  payloadBytes: number
  /** The locator is known to name this row. Until then the write may have stopped halfway. */
  confirmed: boolean
  /** Searches find it. A new id stays out of them until its locator is written, in case it has been deleted. */
  visible: boolean
  /** What was written, for as long as it is not yet visible. */
  fresh: Pick<Row, 'vector' | 'payload'> | undefined
}

type Local = Pick<StoredEntry, 'label' | 'payloadBytes' | 'confirmed' | 'visible' | 'fresh'>

function entryFrom(row: Stamped, home: Key, local: Local): StoredEntry {
  const { scope, id, time, writer, epoch, key, ageMs } = row
  const { label, payloadBytes, confirmed, visible, fresh } = local
  return {
    scope,
    id,
    time,
    writer,
    epoch,
    key,
    deleted: false,
    ageMs,
    home,
    label,
    payloadBytes,
    confirmed,
    visible,
    fresh,
  }
}

function blobKey(kind: 'vector' | 'payload', { scope, label }: StoredEntry): string {
  return `${kind}/${hex(scope)}/${label.toString(16).padStart(14, '0')}`
}

/** The records that this peer holds. Vectors and payloads stay on the disk. */
export class RecordStore {
  readonly table = new RowTable<StoredEntry>('record', ({ key }) => key)
  readonly unconfirmed = new Set<StoredEntry>()
  /** No record in the table has a higher label, and every later one will. */
  newestLabel = -1
  private nextLabel = 0

  constructor(private readonly journal: Journal) {
    this.table.changed.on((before, after) => {
      if (after !== undefined && after.label > this.newestLabel) this.newestLabel = after.label
      if (before !== undefined) this.unconfirmed.delete(before)
      if (after?.confirmed === false) this.unconfirmed.add(after)
      if (after?.visible && after.fresh !== undefined) queueMicrotask(() => Object.assign(after, { fresh: undefined }))
    })
  }

  async load(): Promise<void> {
    this.nextLabel = Number(textOf((await this.journal.read(NEXT_LABEL)) ?? NO_BYTES))
    for await (const entries of this.journal.storage.scan('record/')) {
      for (const [, value] of entries) {
        const { row, ...local } = StoredRecord.decode(value)
        if (row === undefined) continue
        const entry = entryFrom(row, locatorKey(row.scope, row.id), { ...local, visible: true, fresh: undefined })
        this.table.set(entry.scope, entry.id, entry)
      }
    }
  }

  /**
   * Stores the rows that are higher than what is here. A row without a vector only moves the version that is here;
   * those for which it is not are returned. `checked` rows have been compared with their locators a moment ago.
   */
  put(rows: Row[], checked: boolean = false): Promise<Row[]> {
    const step = (tx: Transaction): Row[] => {
      const lacking: Row[] = []
      const firstLabel = this.nextLabel
      for (const row of rows) {
        const old = this.table.staged(tx, row.scope, row.id)
        if (old !== undefined && compareStamps(old, row) >= 0) continue
        if (old !== undefined && compareVersions(old, row) === 0) {
          this.stage(tx, entryFrom(row, old.home, { ...old, confirmed: false }))
        } else if (row.vector.length > 0) this.stageVersion(tx, row, old, checked)
        else lacking.push(row)
        tx.sync = true
      }
      if (this.nextLabel > firstLabel) tx.changes.push({ key: NEXT_LABEL, value: fromString(String(this.nextLabel)) })
      return lacking
    }
    return this.journal.run(
      step,
      sum(rows, ({ vector, payload }) => vector.length + payload.length),
    )
  }

  /** Applies what the locators say: a lower row goes, and an equal one is confirmed. */
  settle(locators: Stamped[]): Promise<void> {
    // Showing a record needs no disk, and must not wait for a full one.
    for (const locator of locators) {
      const entry = this.table.get(locator.scope, locator.id)
      if (entry?.visible !== false || compareStamps(entry, locator) !== 0) continue
      entry.visible = true
      this.table.changed.emit(entry, entry)
    }
    return this.journal.run((tx) => {
      for (const locator of locators) {
        const old = this.table.staged(tx, locator.scope, locator.id)
        const order = old === undefined ? 1 : compareStamps(old, locator)
        if (old === undefined || order > 0) continue
        if (order < 0) this.stageRemoval(tx, old)
        else if (!old.confirmed) this.stage(tx, entryFrom(old, old.home, { ...old, confirmed: true, visible: true }))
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

  /** A gap stands for a record that has been replaced or removed since. */
  async read(entries: StoredEntry[], withVectors: boolean): Promise<Array<Row | undefined>> {
    const [vectors, payloads] = await Promise.all([withVectors ? this.vectors(entries) : [], this.payloads(entries)])
    return entries.map((entry, i) => {
      const vector = withVectors ? vectors[i] : NO_BYTES
      const payload = payloads[i]
      return vector === undefined || payload === undefined ? undefined : { ...bareRow(entry), vector, payload }
    })
  }

  vectors(entries: StoredEntry[]): Promise<Array<Uint8Array | undefined>> {
    return this.journal.storage.getMany(entries.map((entry) => blobKey('vector', entry)))
  }

  async payloads(entries: StoredEntry[]): Promise<Array<string | undefined>> {
    const keys = entries.filter(({ payloadBytes }) => payloadBytes > 0).map((entry) => blobKey('payload', entry))
    const values = keys.length > 0 ? await this.journal.storage.getMany(keys) : []
    let next = 0
    return entries.map(({ payloadBytes }) => {
      const value = payloadBytes > 0 ? values[next++] : NO_BYTES
      return value && textOf(value)
    })
  }

  /** Cuts the entries into runs whose payloads, and vectors of the given size, fit one message. */
  *batches(entries: StoredEntry[], vectorBytes: number, maxBytes?: number): Generator<StoredEntry[]> {
    for (let done = 0; done < entries.length; ) {
      const bytesOf = (entry: StoredEntry): number => vectorBytes + entry.payloadBytes + 3 * entry.id.length
      const batch = firstBatch(entries.slice(done, done + 1024), bytesOf, maxBytes)
      done += batch.length
      yield batch
    }
  }

  private stageVersion(tx: Transaction, row: Row, old: StoredEntry | undefined, checked: boolean): void {
    const payload = fromString(row.payload)
    const entry = entryFrom(row, old?.home ?? locatorKey(row.scope, row.id), {
      label: this.nextLabel++,
      payloadBytes: payload.length,
      confirmed: false,
      visible: checked || old?.visible === true,
      fresh: row,
    })
    if (old !== undefined) this.stageBlobRemoval(tx, old)
    tx.changes.push({ key: blobKey('vector', entry), value: row.vector })
    if (payload.length > 0) tx.changes.push({ key: blobKey('payload', entry), value: payload })
    this.stage(tx, entry)
  }

  private stage(tx: Transaction, entry: StoredEntry): void {
    const { label, confirmed, payloadBytes } = entry
    this.table.stage(tx, entry, StoredRecord.encode({ row: bareRow(entry), label, confirmed, payloadBytes }))
  }

  private stageRemoval(tx: Transaction, entry: StoredEntry): void {
    this.stageBlobRemoval(tx, entry)
    this.table.stageRemoval(tx, entry)
    tx.sync = true
  }

  private stageBlobRemoval(tx: Transaction, entry: StoredEntry): void {
    tx.changes.push({ key: blobKey('vector', entry) })
    if (entry.payloadBytes > 0) tx.changes.push({ key: blobKey('payload', entry) })
  }
}
