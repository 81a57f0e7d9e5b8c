import { compareKeys, highest, type Key, lowest, type Range, RING_SIZE, wrap } from './keys.ts'

/** Keys from `low` to `high`, both included, that do not wrap. */
interface Span {
  low: Key
  high: Key
}

interface Valued extends Span {
  value: bigint
}

const LAST_KEY = RING_SIZE - 1n

export function spansOf({ start, end }: Range): Span[] {
  if (start === end) return [{ low: 0n, high: LAST_KEY }]
  if (start < end) return [{ low: start + 1n, high: end }]
  const upToEnd = { low: 0n, high: end }
  return start === LAST_KEY ? [upToEnd] : [upToEnd, { low: start + 1n, high: LAST_KEY }]
}

function clip<T extends Span>(spans: T[], to: Span): T[] {
  return spans
    .filter(({ low, high }) => low <= to.high && high >= to.low)
    .map((span) => ({
      ...span,
      low: highest(span.low, to.low),
      high: lowest(span.high, to.high),
    }))
}

function rangeOf({ low, high }: Span): Range {
  return { start: wrap(low - 1n), end: high }
}

/** The keys that two ranges share. */
export function overlap(a: Range, b: Range): Range[] {
  return spansOf(a).flatMap((span) => clip(spansOf(b), span).map(rangeOf))
}

/** Gives some of the ring's keys a value each. */
export class RangeMap {
  /** Sorted and disjoint. Neighbours that touch have different values. */
  private spans: Valued[] = []

  static of(ranges: Iterable<Range>): RangeMap {
    const map = new RangeMap()
    for (const range of ranges) map.lower(range, 0n)
    return map
  }

  /** Gives the value to every key of the range that has none or a higher one. */
  lower(range: Range, value: bigint): void {
    const kept = spansOf(range).flatMap((span) => clip(this.spans, span).filter((old) => old.value < value))
    this.set(spansOf(range).map((span) => ({ value, ...span })))
    this.set(kept)
  }

  /** Gives the value to every key of the range that has none. */
  fill(range: Range, value: bigint): void {
    const kept = this.spans
    this.spans = spansOf(range).map((span) => ({ value, ...span }))
    this.set(kept)
  }

  remove(range: Range): void {
    for (const span of spansOf(range)) this.cut(span)
  }

  /** Removes every key outside the range; without a range, all. */
  keepOnly(range: Range | undefined): void {
    this.spans = range === undefined ? [] : spansOf(range).flatMap((span) => clip(this.spans, span))
  }

  has(key: Key): boolean {
    return this.spans.some(({ low, high }) => low <= key && key <= high)
  }

  /** The highest value in the range, or nothing if one of its keys has none. */
  highest(range: Range): bigint | undefined {
    let top = 0n
    for (const { low, high } of spansOf(range)) {
      let next = low
      for (const span of this.spans) {
        if (span.high < next || next > high) continue
        if (span.low > next) return undefined
        if (span.value > top) top = span.value
        next = span.high + 1n
      }
      if (next <= high) return undefined
    }
    return top
  }

  covers(range: Range): boolean {
    // A query asks this for each of its regions, and one span nearly always settles it.
    if (range.start < range.end) {
      const span = this.spans.find(({ high }) => high > range.start)
      if (span === undefined || span.low - 1n > range.start) return false
      if (span.high >= range.end) return true
    }
    return this.highest(range) !== undefined
  }

  entries(within?: Range): Array<Range & { value: bigint }> {
    const spans = within === undefined ? this.spans : spansOf(within).flatMap((span) => clip(this.spans, span))
    return spans.map((span) => ({ value: span.value, ...rangeOf(span) }))
  }

  private cut({ low, high }: Span): void {
    const before = low === 0n ? [] : clip(this.spans, { low: 0n, high: low - 1n })
    this.spans = [...before, ...clip(this.spans, { low: high + 1n, high: RING_SIZE })]
  }

  private set(spans: Valued[]): void {
    for (const span of spans) this.cut(span)
    const sorted = [...this.spans, ...spans].sort((a, b) => compareKeys(a.low, b.low))
    this.spans = []
    for (const span of sorted) {
      const last = this.spans.at(-1)
      if (last?.value === span.value && last.high + 1n === span.low) last.high = span.high
      else this.spans.push({ ...span })
    }
  }
}
