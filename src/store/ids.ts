import { sum } from '../core/collections.ts'
import { type ArchiveReader, jsonSection, type Section } from './archive.ts'
import { columnSections, growColumns, loadColumns, residentBytes, roomFor } from './columns.ts'
import { NO_SLOT } from './entries.ts'
import { SlotHash } from './slot-hash.ts'

const MIN_WASTE_BYTES = 1024 * 1024

type Counts = Pick<Ids, 'seed' | 'slots' | 'firstFree' | 'textEnd' | 'textBytes'>

/** Gives each id of a set a dense number, its slot, and keeps the ids as UTF-8 in one buffer. */
export class Ids {
  /** Every slot is below this. */
  slots = 0
  /** Of the ids that are here. */
  textBytes = 0
  textEnd = 0
  firstFree: number = NO_SLOT
  /** A free slot has length 0, and the next free one plus one as its start. */
  readonly columns = { start: new Uint32Array(), length: new Uint16Array(), hash: new Uint32Array() }
  /** To be read, and not kept. */
  text: Buffer = Buffer.alloc(0)
  private readonly byHash = new SlotHash(() => this.columns.hash)

  /** With a random seed, no list of ids is slow on every peer. */
  constructor(public seed: number) {}

  get size(): number {
    return this.byHash.size
  }

  /** In memory. */
  get bytes(): number {
    const columns = sum(Object.values(this.columns), (column) => residentBytes(column, this.slots))
    return columns + residentBytes(this.text, this.textEnd) + this.byHash.bytes
  }

  has(slot: number): boolean {
    return this.columns.length[slot] > 0
  }

  at(slot: number): string {
    const { start, length } = this.columns
    return this.text.toString('utf8', start[slot], start[slot] + length[slot])
  }

  find(id: string): number {
    return this.byHash.find(this.hashOf(id), (slot) => this.isAt(slot, id))
  }

  /** The id must be new, and not empty. */
  add(id: string): number {
    const slot = this.firstFree === NO_SLOT ? this.slots++ : this.firstFree
    if (slot === this.firstFree) this.firstFree = this.columns.start[slot] - 1
    else growColumns(this.columns, slot + 1)
    // A large buffer has much room to spare, so it does not wait to be full.
    const isWasteful = this.textEnd > 1.5 * this.textBytes + MIN_WASTE_BYTES
    if (isWasteful || this.textEnd + 3 * id.length > this.text.length) this.repack(3 * id.length)
    const { start, length, hash } = this.columns
    start[slot] = this.textEnd
    length[slot] = this.text.write(id, this.textEnd)
    hash[slot] = this.hashOf(id)
    this.textEnd += length[slot]
    this.textBytes += length[slot]
    this.byHash.add(slot)
    return slot
  }

  remove(slot: number): void {
    const { start, length } = this.columns
    this.byHash.remove(slot)
    this.textBytes -= length[slot]
    length[slot] = 0
    start[slot] = this.firstFree + 1
    this.firstFree = slot
  }

  *sections(): Generator<Section> {
    const { seed, slots, firstFree, textEnd, textBytes } = this
    yield jsonSection({ seed, slots, firstFree, textEnd, textBytes } satisfies Counts)
    yield* columnSections(this.columns, slots)
    yield this.text.subarray(0, textEnd)
    yield* this.byHash.sections()
  }

  load(archive: ArchiveReader): void {
    Object.assign(this, archive.json<Counts>())
    loadColumns(this.columns, this.slots, archive)
    this.text = Buffer.alloc(roomFor(this.textEnd))
    archive.into(this.text)
    this.byHash.load(archive)
  }

  private hashOf(id: string): number {
    let hash = this.seed
    for (let i = 0; i < id.length; i++) {
      hash = Math.imul(hash ^ id.charCodeAt(i), 0x9e3779b1)
      hash ^= hash >>> 15
    }
    return Math.imul(hash, 0x85ebca6b) >>> 0
  }

  private isAt(slot: number, id: string): boolean {
    const start = this.columns.start[slot]
    if (this.columns.length[slot] !== id.length) return this.at(slot) === id
    // Text with as many bytes as characters is ASCII.
    for (let i = 0; i < id.length; i++) {
      if (id.charCodeAt(i) > 127 || this.text[start + i] !== id.charCodeAt(i)) return false
    }
    return true
  }

  /** Moves the text to a buffer with room for that many more bytes, and leaves out that of removed ids. */
  private repack(bytes: number): void {
    const { start, length } = this.columns
    const text = Buffer.alloc(roomFor(this.textBytes + bytes))
    if (this.textEnd === this.textBytes) this.text.copy(text, 0, 0, this.textEnd)
    else {
      this.textEnd = 0
      for (let slot = 0; slot < this.slots; slot++) {
        if (length[slot] === 0) continue
        const from = start[slot]
        start[slot] = this.textEnd
        for (let i = 0; i < length[slot]; i++) text[this.textEnd++] = this.text[from + i]
      }
    }
    this.text = text
  }
}
