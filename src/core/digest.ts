import { InvalidInputError } from './errors.ts'

export const BUCKETS = 256
const EMPTY = new BigUint64Array(BUCKETS)

/** A set's fingerprints, XORed into buckets. Two peers find where their sets differ by comparing buckets. */
export class Digest {
  /** The XOR of all fingerprints. */
  total: bigint = 0n
  private buckets: BigUint64Array = EMPTY

  static bucketOf(hash: bigint): number {
    return Number(hash & 0xffn)
  }

  /** Adds a fingerprint, or takes it out again. */
  toggle(hash: bigint, fingerprint: bigint): void {
    if (this.buckets === EMPTY) this.buckets = EMPTY.slice()
    this.buckets[Digest.bucketOf(hash)] ^= fingerprint
    this.total ^= fingerprint
  }

  bytes(): Uint8Array {
    return new Uint8Array(this.buckets.buffer.slice(0))
  }

  /**
   * The buckets that differ from another peer's, from `firstBucket` on, until they have about `limit` items.
   * `sizes` says how many each has.
   */
  differing(
    theirBytes: Uint8Array,
    firstBucket: number,
    sizes: ArrayLike<number>,
    limit: number,
  ): { listed: Uint8Array; nextBucket: number } {
    if (theirBytes.length !== BUCKETS * 8) throw new InvalidInputError(`a digest has ${BUCKETS * 8} bytes`)
    const theirs = new BigUint64Array(new Uint8Array(theirBytes).buffer)
    const listed: number[] = []
    let nextBucket = firstBucket
    for (let items = 0; nextBucket < BUCKETS && items < limit; nextBucket++) {
      if (this.buckets[nextBucket] === theirs[nextBucket]) continue
      listed.push(nextBucket)
      items += sizes[nextBucket]
    }
    return { listed: Uint8Array.from(listed), nextBucket }
  }
}

export function fold(state: bigint, word: bigint): bigint {
  const mixed = BigInt.asUintN(64, (state ^ word) * 0x9e3779b97f4a7c15n)
  return BigInt.asUintN(64, mixed ^ (mixed >> 32n))
}

/** Folds 64-bit words into one. */
export function fingerprint(...words: bigint[]): bigint {
  return words.reduce(fold, 0n)
}
