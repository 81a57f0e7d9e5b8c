// Reads records' vectors and payloads. Nothing leaves here that has not matched its checksum.
import { crc32 } from 'node:zlib'
import { Signal } from '../core/collections.ts'
import { bareRow, compareVersions, NO_BYTES } from '../core/rows.ts'
import type { Row } from '../generated/messages.ts'
import { NO_SLOT, type StoredEntry } from './entries.ts'
import type { Log } from './log.ts'
import { ReadAhead } from './read-ahead.ts'
import type { RecordRows } from './record-rows.ts'
import type { RowTable } from './row-table.ts'

/** A scan reads this much at once where its records lie in order. */
const RUN_BYTES = 256 * 1024
/** To skip a longer gap costs less than to read it. */
const MAX_GAP_BYTES = 16 * 1024

/** For every peer of the process: nothing stays in it past a call. */
const scratch = Buffer.allocUnsafeSlow(RUN_BYTES)

const roomFor = (length: number): Buffer =>
  length <= RUN_BYTES ? scratch.subarray(0, length) : Buffer.allocUnsafe(length)

export class ContentReader {
  /** A record's contents are not what was written. Told again each time that they are read. */
  readonly damaged = new Signal<[StoredEntry]>()
  private readonly ahead: ReadAhead

  constructor(
    private readonly log: Log,
    private readonly table: RowTable<StoredEntry, RecordRows>,
  ) {
    this.ahead = new ReadAhead(log)
  }

  /** A gap stands for a record that has been replaced or removed since, or is damaged. */
  read(entries: StoredEntry[], withVectors: boolean): Array<Row | undefined> {
    return entries.map((entry) => {
      const rows = this.table.of(entry.scope)
      // No two records have one address, and this spares most a look-up.
      const isUnmoved = rows.ids.has(entry.slot) && rows.columns.address[entry.slot] === entry.address
      const now = isUnmoved ? entry : rows.get(entry.id)
      if (now === undefined || compareVersions(now, entry) !== 0) return undefined
      const vector = withVectors ? new Uint8Array(now.vectorBytes) : NO_BYTES
      const payload = !withVectors || this.vectorInto(rows, now.slot, vector) ? this.payload(rows, now.slot) : undefined
      return payload === undefined ? undefined : Object.assign(bareRow(entry), { vector, payload })
    })
  }

  vectorInto(rows: RecordRows, slot: number, into: Uint8Array): boolean {
    return this.checked(rows, slot, rows.columns.address[slot], into, rows.contents.print[slot])
  }

  /** All the vectors of a record. The bytes last until the next read. */
  vectors(rows: RecordRows, slot: number): Uint8Array | undefined {
    const bytes = roomFor(rows.contents.vectorBytes[slot])
    return this.vectorInto(rows, slot, bytes) ? bytes : undefined
  }

  /** A caller that goes through many says which slot is `next`. */
  payload(rows: RecordRows, slot: number, next: number = NO_SLOT): string | undefined {
    const { vectorBytes, payloadBytes, payloadSum } = rows.contents
    const length = payloadBytes[slot]
    if (length === 0) return ''
    const address = rows.columns.address[slot] + vectorBytes[slot]
    const held = next === NO_SLOT ? undefined : this.ahead.bytesAt(address, length, rows.columns.address[next])
    if (held !== undefined && crc32(held) === payloadSum[slot]) return held.toString()
    const bytes = roomFor(length)
    return this.checked(rows, slot, address, bytes, payloadSum[slot]) ? bytes.toString() : undefined
  }

  /** The vector and the payload behind it, for an entry that the table has now. */
  bytesOf(entry: StoredEntry): Uint8Array | undefined {
    const bytes = Buffer.allocUnsafe(entry.vectorBytes + entry.payloadBytes)
    const isSound =
      this.log.read(entry.address, bytes) &&
      crc32(bytes.subarray(0, entry.vectorBytes)) === entry.print &&
      crc32(bytes.subarray(entry.vectorBytes)) === entry.payloadSum
    if (!isSound) this.damaged.emit(entry)
    return isSound ? bytes : undefined
  }

  /** Finds the records that lie in files which are missing or cut short, without reading any. */
  findMissing(): void {
    for (const rows of this.table.allRows()) {
      const { vectorBytes, payloadBytes } = rows.contents
      rows.forEach(undefined, (slot) => {
        const isThere = this.log.has(rows.columns.address[slot], vectorBytes[slot] + payloadBytes[slot])
        if (!isThere) this.damaged.emit(rows.at(slot))
      })
    }
  }

  /**
   * Visits the vectors of the slots from `first` on, for as far as one read reaches and at most `limit`, and returns
   * where to go on. Passes over slots that are not visible. The bytes last until the visit ends.
   */
  visitVectors(
    rows: RecordRows,
    slots: ArrayLike<number>,
    first: number,
    limit: number,
    visit: (slot: number, vector: Uint8Array) => void,
  ): number {
    if (!rows.isVisible(slots[first])) return first + 1
    const { address } = rows.columns
    const { vectorBytes, print } = rows.contents
    const start = address[slots[first]]
    const reach = Math.min(start + RUN_BYTES, this.log.segmentOf(start)?.end ?? 0)
    let end = start + vectorBytes[slots[first]]
    let next = first + 1
    for (; next < slots.length && next - first < limit && rows.isVisible(slots[next]); next++) {
      const at = address[slots[next]]
      const length = vectorBytes[slots[next]]
      if (at < end || at > end + MAX_GAP_BYTES || at + length > reach) break
      end = at + length
    }
    const run = roomFor(end - start)
    const isRead = this.log.read(start, run)
    for (let i = first; i < next; i++) {
      const slot = slots[i]
      const vector = new Uint8Array(run.buffer, run.byteOffset + address[slot] - start, vectorBytes[slot])
      if ((isRead && crc32(vector) === print[slot]) || this.vectorInto(rows, slot, vector)) {
        visit(slot, vector)
      }
    }
    return next
  }

  private checked(rows: RecordRows, slot: number, address: number, into: Uint8Array, sum: number): boolean {
    if (this.log.read(address, into) && crc32(into) === sum) return true
    this.damaged.emit(rows.at(slot))
    return false
  }
}
