// Counts by value. A value is known by its JSON text, which is the same on every peer.
import { type Json, parseJson, stringifyJson } from '../core/json.ts'
import { compareSortables, compareTexts, sortableOf } from '../filter/order.ts'
import type { ValueCount } from '../generated/messages.ts'

/** A record's strings, numbers and booleans, each once. 1e20 and 100000000000000000000 are one. */
export function facetTexts(values: Json[]): string[] {
  const texts = values
    .filter((value) => typeof value !== 'object')
    .map((value) => stringifyJson(Number.isInteger(value) && !Number.isSafeInteger(value) ? BigInt(value) : value))
  return texts.length > 1 ? [...new Set(texts)] : texts
}

export class FacetCounts {
  private readonly counts = new Map<string, number>()
  /** About what they take in a message. */
  bytes = 0

  add(value: string, count: number = 1): void {
    const known = this.counts.get(value)
    if (known === undefined) this.bytes += 3 * value.length + 16
    this.counts.set(value, (known ?? 0) + count)
  }

  all(): ValueCount[] {
    return Array.from(this.counts, ([value, count]) => ({ value, count }))
  }

  /** The most frequent first, and equals in the order of their values. */
  top(limit: number): ValueCount[] {
    const all = this.all().sort((a, b) => b.count - a.count)
    const least = all[limit - 1]?.count ?? 0
    const sortable = all
      .filter(({ count }) => count >= least)
      .map((entry) => ({ entry, value: sortableOf(parseJson(entry.value)) }))
    sortable.sort((a, b) => {
      // Booleans have no place among the others, and come last.
      const byValue = a.value && b.value ? compareSortables(a.value, b.value) : Number(!a.value) - Number(!b.value)
      return b.entry.count - a.entry.count || byValue || compareTexts(a.entry.value, b.entry.value)
    })
    return sortable.slice(0, limit).map(({ entry }) => entry)
  }
}
