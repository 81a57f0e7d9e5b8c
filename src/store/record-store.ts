import { fromString, toString as textOf } from 'uint8arrays'
import { firstBatch, sum } from '../core/collections.ts'
import { hex, type Key } from '../core/keys.ts'
import { bareRow, compareStamps, compareVersions, NO_BYTES, type Stamped } from '../core/rows.ts'
import { type Row, StoredRecord } from '../generated/messages.ts'
import type { Journal, Transaction } from './journal.ts'
import { Entry, RowTable } from './row-table.ts'

const NEXT_LABEL = 'peer/next-label'

/** Reading a payload from the disk takes longer than the search that found it. One this small stays in memory. */
const KEPT_PAYLOAD_BYTES = 128

type Local = Pick<StoredEntry, 'label' | 'payloadBytes' | 'confirmed' | 'visible' | 'payload' | 'fresh'>

export class StoredEntry extends Entry {
  /** Names this version's vector and payload, on the disk and in the index. */
  readonly label: number
  readonly payloadBytes: number
  /** The locator is known to name this row. Until then the write may have stopped halfway. */
  readonly confirmed: boolean
  /** Searches find it. A new id stays out of them until its locator is written, in case it has been deleted. */
  visible: boolean
  /** If it is small, and has been written or read since the peer started. */
  payload?: string
  /** The vector that was written, for as long as it is not yet visible. */
  fresh?: Uint8Array

  constructor(row: Stamped, home: Key | undefined, local: Local) {
    super(row, home)
    this.label = local.label
    this.payloadBytes = local.payloadBytes
    this.confirmed = local.confirmed
    this.visible = local.visible
    this.payload = local.payloadBytes === 0 ? '' : local.payload
    this.fresh = local.fresh
  }
}

function blobKey(kind: 'vector' | 'payload', { scope, label }: StoredEntry): string {
  return `${kind}/${hex(scope)}/${label.toString(16).padStart(14, '0')}`
}

/** The records that this peer holds. Vectors and all but the smallest payloads stay on the disk. */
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
        const entry = new StoredEntry(row, undefined, { ...local, visible: true })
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
          this.stage(tx, new StoredEntry(row, old.home, { ...old, confirmed: false }))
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
        else if (!old.confirmed)
          this.stage(tx, new StoredEntry(old, old.home, { ...old, confirmed: true, visible: true }))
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
      return vector === undefined || payload === undefined
        ? undefined
        : Object.assign(bareRow(entry), { vector, payload })
    })
  }

  vectors(entries: StoredEntry[]): Promise<Array<Uint8Array | undefined>> {
    return this.journal.storage.getMany(entries.map((entry) => blobKey('vector', entry)))
  }

  async payloads(entries: StoredEntry[]): Promise<Array<string | undefined>> {
    const payloads = entries.map(({ payload }) => payload)
    const keys = entries.filter(({ payload }) => payload === undefined).map((entry) => blobKey('payload', entry))
    if (keys.length === 0) return payloads
    const values = await this.journal.storage.getMany(keys)
    let next = 0
    return entries.map((entry, i) => {
      if (payloads[i] !== undefined) return payloads[i]
      const value = values[next++]
      const payload = value && textOf(value)
      if (entry.payloadBytes <= KEPT_PAYLOAD_BYTES) entry.payload ??= payload
      return payload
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
    const entry = new StoredEntry(row, old?.home, {
      label: this.nextLabel++,
      payloadBytes: payload.length,
      confirmed: false,
      visible: checked || old?.visible === true,
      payload: payload.length <= KEPT_PAYLOAD_BYTES ? row.payload : undefined,
      fresh: row.vector,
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
