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
   * The items in the buckets that differ from another peer's, from `firstBucket` on: whole buckets, until there
   * are about `limit` items.
   */
  differing<T>(
    theirBytes: Uint8Array,
    firstBucket: number,
    items: Iterable<T>,
    hashOf: (item: T) => bigint,
    limit: number,
  ): { items: T[]; listed: Uint8Array; nextBucket: number } {
    if (theirBytes.length !== BUCKETS * 8) throw new InvalidInputError(`a digest has ${BUCKETS * 8} bytes`)
    const theirs = new BigUint64Array(new Uint8Array(theirBytes).buffer)
    const groups = Array.from(this.buckets, (mine, i): T[] | undefined => (mine === theirs[i] ? undefined : []))
    if (groups.some((group) => group !== undefined)) {
      for (const item of items) groups[Digest.bucketOf(hashOf(item))]?.push(item)
    }
    let found: T[] = []
    let nextBucket = firstBucket
    while (nextBucket < BUCKETS && found.length < limit) found = found.concat(groups[nextBucket++] ?? [])
    const listed = [...groups.keys()].slice(firstBucket, nextBucket).filter((bucket) => groups[bucket] !== undefined)
    return { items: found, listed: Uint8Array.from(listed), nextBucket }
  }
}

/** Folds 64-bit words into one. */
export function fingerprint(...words: bigint[]): bigint {
  let state = 0n
  for (const word of words) {
    state = BigInt.asUintN(64, (state ^ word) * 0x9e3779b97f4a7c15n)
    state ^= state >> 32n
  }
  return state
}
