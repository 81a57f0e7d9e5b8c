import type { ArchiveReader, Section } from './archive.ts'
import { NO_SLOT } from './entries.ts'

const MAX_LOAD = 0.75

/** Finds slots by a 32-bit hash that a column holds for each. Open addressing, with 4 bytes a place. */
export class SlotHash {
  size = 0
  /** A slot plus one; zero is free. */
  private places = new Uint32Array(4)

  /** `hashes` gives the column, which is another array each time that it has grown. */
  constructor(private readonly hashes: () => Uint32Array) {}

  get bytes(): number {
    return this.places.byteLength
  }

  /** The first slot with the hash that passes the test. */
  find(hash: number, test?: (slot: number) => boolean): number {
    const { places } = this
    const hashes = this.hashes()
    const mask = places.length - 1
    for (let at = hash & mask; places[at] !== 0; at = (at + 1) & mask) {
      const slot = places[at] - 1
      if (hashes[slot] === hash && (test === undefined || test(slot))) return slot
    }
    return NO_SLOT
  }

  add(slot: number): void {
    const hashes = this.hashes()
    if (++this.size > MAX_LOAD * this.places.length) {
      const old = this.places
      this.places = new Uint32Array(2 * old.length)
      for (let at = 0; at < old.length; at++) if (old[at] !== 0) this.put(old[at] - 1, hashes)
    }
    this.put(slot, hashes)
  }

  /** Ignores a slot that it does not hold. The column must still have the slot's hash. */
  remove(slot: number): void {
    const { places } = this
    const hashes = this.hashes()
    const mask = places.length - 1
    let gap = hashes[slot] & mask
    for (; places[gap] !== slot + 1; gap = (gap + 1) & mask) if (places[gap] === 0) return
    // Each later slot of the run that the gap would cut off from its first place moves into it.
    for (let at = (gap + 1) & mask; places[at] !== 0; at = (at + 1) & mask) {
      if (((at - hashes[places[at] - 1]) & mask) < ((at - gap) & mask)) continue
      places[gap] = places[at]
      gap = at
    }
    places[gap] = 0
    this.size--
  }

  *sections(): Generator<Section> {
    yield Uint32Array.of(this.size)
    yield this.places
  }

  load(archive: ArchiveReader): void {
    ;[this.size] = new Uint32Array(archive.bytes().buffer)
    this.places = new Uint32Array(archive.bytes().buffer as ArrayBuffer)
  }

  private put(slot: number, hashes: Uint32Array): void {
    const mask = this.places.length - 1
    let at = hashes[slot] & mask
    while (this.places[at] !== 0) at = (at + 1) & mask
    this.places[at] = slot + 1
  }
}
