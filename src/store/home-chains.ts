// Finds a scope's rows by the low bits of their homes, so that listing a few buckets of a digest reads no other rows.
import { type Buckets, bitsFor, partsOf } from '../core/digest-tree.ts'
import { withRoom } from './columns.ts'

export class HomeChains {
  private readonly bits: number
  /** Both hold a slot plus one, and 0 at the end of a chain. */
  private readonly first: Uint32Array
  private next = new Uint32Array()

  /** `lowOf` gives the low half of a slot's home. */
  constructor(
    rows: number,
    private readonly lowOf: (slot: number) => number,
  ) {
    this.bits = bitsFor(rows)
    this.first = new Uint32Array(1 << this.bits)
  }

  isTooCoarseFor(rows: number): boolean {
    return rows > 32 * this.first.length
  }

  add(slot: number): void {
    const chain = this.lowOf(slot) & (this.first.length - 1)
    this.next = withRoom(this.next, slot + 1)
    this.next[slot] = this.first[chain]
    this.first[chain] = slot + 1
  }

  remove(slot: number): void {
    const { first, next } = this
    const chain = this.lowOf(slot) & (first.length - 1)
    if (first[chain] === slot + 1) first[chain] = next[slot]
    else {
      let before = first[chain] - 1
      while (next[before] !== slot + 1) before = next[before] - 1
      next[before] = next[slot]
    }
  }

  slotsIn(buckets: Buckets): number[] {
    const { first, next } = this
    const { bits, numbers } = buckets.bits < this.bits ? partsOf(buckets, this.bits) : buckets
    const slots: number[] = []
    for (const number of numbers) {
      for (let slot = first[number & (first.length - 1)] - 1; slot >= 0; slot = next[slot] - 1)
        if ((this.lowOf(slot) & ((1 << bits) - 1)) === number) slots.push(slot)
    }
    return slots
  }
}
