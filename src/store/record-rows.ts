import type { Key } from '../core/keys.ts'
import type { Stamped } from '../core/rows.ts'
import type { ArchiveReader, Section } from './archive.ts'
import { recordHeadBytes } from './changes.ts'
import { columnSections, growColumns, loadColumns } from './columns.ts'
import { NO_SLOT, StoredEntry } from './entries.ts'
import { ScopeRows } from './scope-rows.ts'
import { SlotHash } from './slot-hash.ts'

/** One scope's records: their rows, and what is needed to read and check their contents. */
export class RecordRows extends ScopeRows<StoredEntry> {
  readonly contents = {
    vectorBytes: new Uint32Array(),
    print: new Uint32Array(),
    payloadBytes: new Uint32Array(),
    payloadSum: new Uint32Array(),
  }
  private contentBytes = 0
  /** The first record with each print. */
  private readonly byPrint = new SlotHash(() => this.contents.print)

  get logBytes(): number {
    return this.size * recordHeadBytes(0) + this.ids.textBytes + this.contentBytes
  }

  get places(): BigUint64Array {
    return this.columns.key
  }

  isVisible(slot: number): boolean {
    return this.ids.has(slot) && (this.open.size === 0 || this.open.get(slot)?.visible !== false)
  }

  /** A record whose vector is very likely the one with that checksum. */
  withPrint(print: number): number {
    return this.byPrint.find(print)
  }

  override put(entry: StoredEntry, before: StoredEntry | undefined): void {
    super.put(entry, before)
    const { slot } = entry
    const isNewVector = entry.print !== before?.print
    if (before === undefined) growColumns(this.contents, slot + 1)
    if (before !== undefined && isNewVector) this.byPrint.remove(slot)
    const { vectorBytes, print, payloadBytes, payloadSum } = this.contents
    vectorBytes[slot] = entry.vectorBytes
    print[slot] = entry.print
    payloadBytes[slot] = entry.payloadBytes
    payloadSum[slot] = entry.payloadSum
    if (isNewVector && this.withPrint(entry.print) === NO_SLOT) this.byPrint.add(slot)
    this.contentBytes += bytesOf(entry) - (before === undefined ? 0 : bytesOf(before))
  }

  override remove(entry: StoredEntry): void {
    super.remove(entry)
    this.byPrint.remove(entry.slot)
    this.contentBytes -= bytesOf(entry)
  }

  override *sections(): Generator<Section> {
    yield* super.sections()
    yield* columnSections(this.contents, this.ids.slots)
    yield* this.byPrint.sections()
    yield Float64Array.of(this.contentBytes)
  }

  override load(archive: ArchiveReader): void {
    super.load(archive)
    loadColumns(this.contents, this.ids.slots, archive)
    this.byPrint.load(archive)
    ;[this.contentBytes] = new Float64Array(archive.bytes().buffer)
  }

  protected isOpen({ confirmed }: StoredEntry): boolean {
    return !confirmed
  }

  protected entryOf(row: Stamped, home: Key, slot: number): StoredEntry {
    const { vectorBytes, print, payloadBytes, payloadSum } = this.contents
    const contents = {
      address: this.columns.address[slot],
      vectorBytes: vectorBytes[slot],
      print: print[slot],
      payloadBytes: payloadBytes[slot],
      payloadSum: payloadSum[slot],
    }
    return new StoredEntry(row, home, contents, true)
  }
}

const bytesOf = ({ vectorBytes, payloadBytes }: StoredEntry): number => vectorBytes + payloadBytes
