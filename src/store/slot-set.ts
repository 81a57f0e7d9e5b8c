import type { ArchiveReader, Section } from './archive.ts'
import { withRoom } from './columns.ts'
import { NO_SLOT } from './entries.ts'

const lowestOf = (bits: number): number => 31 - Math.clz32(bits & -bits)

/** A set of slots, at one bit each. */
export class SlotSet {
  size = 0
  private words: Uint32Array = new Uint32Array()

  /** The slots must be in order. */
  static of(slots: ArrayLike<number>): SlotSet {
    const set = new SlotSet()
    set.words = new Uint32Array((slots[slots.length - 1] >>> 5) + 1)
    for (let i = 0; i < slots.length; i++) set.add(slots[i])
    return set
  }

  /** All slots below `end`. */
  static below(end: number): SlotSet {
    const set = new SlotSet()
    set.words = new Uint32Array((end >>> 5) + 1).fill(0xffff_ffff)
    set.words[end >>> 5] = 2 ** (end & 31) - 1
    set.size = end
    return set
  }

  /** Every slot in it is below this. */
  get end(): number {
    return 32 * this.words.length
  }

  get bytes(): number {
    return this.words.byteLength
  }

  has(slot: number): boolean {
    return slot >>> 5 < this.words.length && (this.words[slot >>> 5] & (1 << slot)) !== 0
  }

  hasAny(slots: Uint32Array, first: number, count: number): boolean {
    for (let at = first; at < first + count; at++) if (this.has(slots[at])) return true
    return false
  }

  add(slot: number): void {
    if (this.has(slot)) return
    if (slot >>> 5 >= this.words.length) this.words = withRoom(this.words, (slot >>> 5) + 1)
    this.words[slot >>> 5] |= 1 << slot
    this.size++
  }

  delete(slot: number): void {
    if (!this.has(slot)) return
    this.words[slot >>> 5] &= ~(1 << slot)
    this.size--
  }

  /** The lowest slot from this one on. */
  next(from: number): number {
    const { words } = this
    if (this.size === 0) return NO_SLOT
    for (let at = from >>> 5, mask = -1 << from; at < words.length; at++, mask = -1) {
      const bits = words[at] & mask
      if (bits !== 0) return 32 * at + lowestOf(bits)
    }
    return NO_SLOT
  }

  /** In order. */
  toArray(): Uint32Array {
    const slots = new Uint32Array(this.size)
    const { words } = this
    for (let at = 0, count = 0; count < slots.length; at++) {
      for (let bits = words[at] | 0; bits !== 0; bits &= bits - 1) slots[count++] = 32 * at + lowestOf(bits)
    }
    return slots
  }

  /** Copies, so the set may change afterwards. */
  sections(): Section[] {
    return [Uint32Array.of(this.size), this.words.slice()]
  }

  load(archive: ArchiveReader): void {
    ;[this.size] = new Uint32Array(archive.bytes().buffer)
    this.words = new Uint32Array(archive.bytes().buffer)
  }
}
