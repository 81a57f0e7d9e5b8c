// A set's fingerprints, XORed into buckets by the low bits of a hash. Each level has more bits than the last, down to a
// few items a bucket. So two peers find where their sets differ by going down only where they do.
import type { Key } from './keys.ts'

export const TOP_BITS = 8
export const MAX_BITS = 22
/** From one level to the next. */
export const STEP_BITS = 4
/** The finest buckets have at most this many items on average, and over half as many. */
const ITEMS_PER_BUCKET = 8

/** Bucket n has the items whose hashes end in the `bits` low bits of n. */
export interface Buckets {
  bits: number
  numbers: number[]
}

/** The one bucket that has everything. */
export const ROOT: Buckets = { bits: 0, numbers: [0] }

export function partsOf(whole: Buckets, bits: number): Buckets {
  const numbers: number[] = []
  for (const first of whole.numbers)
    for (let part = first; part < 1 << bits; part += 1 << whole.bits) numbers.push(part)
  return { bits, numbers }
}

export const lowHalf = (hash: Key): number => Number(BigInt.asUintN(32, hash))

/** Tests the low half of a hash. */
export function testFor({ bits, numbers }: Buckets): (low: number) => boolean {
  const wanted = new Set(numbers)
  return (low) => wanted.has(low & ((1 << bits) - 1))
}

/** How deep the tree of that many items goes. */
export function bitsFor(count: number): number {
  return Math.min(MAX_BITS, Math.max(TOP_BITS, Math.ceil(Math.log2(count / ITEMS_PER_BUCKET))))
}

export class DigestTree {
  count = 0
  private readonly levels: BigUint64Array[] = [new BigUint64Array(1)]

  constructor(readonly bits: number) {
    for (let coarser = TOP_BITS; coarser < bits; coarser += STEP_BITS)
      this.levels.push(new BigUint64Array(1 << coarser))
    this.levels.push(new BigUint64Array(1 << bits))
  }

  /** The XOR of all fingerprints. */
  get total(): bigint {
    return this.levels[0][0]
  }

  /** Adds an item, or takes it out again. */
  toggle(low: number, fingerprint: bigint, change: 1 | -1): void {
    for (const level of this.levels) level[low & (level.length - 1)] ^= fingerprint
    this.count += change
  }

  /** The buckets must be no finer than the tree. */
  of({ bits, numbers }: Buckets): BigUint64Array {
    const level = this.levels.find(({ length }) => length >= 1 << bits) as BigUint64Array
    const digests = new BigUint64Array(numbers.length)
    for (let i = 0; i < numbers.length; i++)
      for (let part = numbers[i]; part < level.length; part += 1 << bits) digests[i] ^= level[part]
    return digests
  }
}
