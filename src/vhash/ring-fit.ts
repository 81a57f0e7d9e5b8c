import { countLeading } from '../core/collections.ts'
import { FormatError } from '../core/errors.ts'
import { clockwise, type Key, type Range, RING_SIZE, wrap } from '../core/keys.ts'
import type { Segment } from '../generated/messages.ts'

/**
 * VHash's last layer: a monotone, piecewise-linear map from positions to ring keys. It begins at the scope's key and
 * has one segment for each arc that the scope lay on when it was fitted. All in integers, so that peers agree.
 */
export class RingFit {
  /** Every key that the map can give. */
  readonly range: Range

  constructor(
    private readonly origin: Key,
    readonly segments: Segment[],
  ) {
    const ordered = segments.every(({ firstPosition, lastOffset }, i) =>
      i === 0
        ? firstPosition === 0n
        : firstPosition >= segments[i - 1].firstPosition && lastOffset > segments[i - 1].lastOffset,
    )
    if (segments.length === 0 || !ordered) throw new FormatError("an epoch's map to the ring is not in order")
    this.range = { start: wrap(origin - 1n), end: wrap(origin + segments[segments.length - 1].lastOffset) }
  }

  /** Gives the arc that ends at each token the positions from its entry of `firstPositions` on. */
  static over(origin: Key, tokens: Key[], firstPositions?: bigint[]): RingFit {
    const segments = tokens.map((token, i) => ({
      firstPosition: firstPositions?.[i] ?? (RING_SIZE * BigInt(i)) / BigInt(tokens.length),
      lastOffset: clockwise(origin, token),
    }))
    return new RingFit(origin, segments)
  }

  key(position: bigint): Key {
    const { first, positions, offset, keys } = this.piece(
      countLeading(this.segments, (segment) => segment.firstPosition <= position) - 1,
    )
    return wrap(this.origin + offset + ((position - first) * keys) / positions)
  }

  /** How many positions map to keys before this one, counting from the scope's key. */
  positionsBefore(key: Key): bigint {
    return this.positionsBelow(clockwise(this.origin, key))
  }

  /** The share of all positions that map into a range that lies within `range`. */
  massIn({ start, end }: Range): number {
    const count = this.positionsBelow(clockwise(this.origin, end) + 1n) - this.positionsBefore(wrap(start + 1n))
    return Number(count < 0n ? count + RING_SIZE : count) / 2 ** 64
  }

  private positionsBelow(target: bigint): bigint {
    const index = countLeading(this.segments, ({ lastOffset }) => lastOffset < target)
    if (index === this.segments.length) return RING_SIZE
    const { first, positions, offset, keys } = this.piece(index)
    return first + ((target - offset) * positions + keys - 1n) / keys
  }

  private piece(index: number): { first: bigint; positions: bigint; offset: bigint; keys: bigint } {
    const { firstPosition: first, lastOffset } = this.segments[index]
    const offset = index === 0 ? 0n : this.segments[index - 1].lastOffset + 1n
    const positions = (this.segments[index + 1]?.firstPosition ?? RING_SIZE) - first
    return { first, positions, offset, keys: lastOffset - offset + 1n }
  }
}
