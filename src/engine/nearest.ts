import { countLeading } from '../core/collections.ts'
import type { StoredEntry } from '../store/entries.ts'
import type { RecordRows } from '../store/record-rows.ts'

export interface Found {
  entry: StoredEntry
  /** Exact, and as users see it. */
  distance: number
}

/** Says which slots a search may return. */
export type Admits = (slot: number) => boolean

/** Keeps the k nearest of what it is offered: nearest first, and by id among equals. */
export class Nearest {
  readonly found: Found[] = []
  /** Nothing farther would be kept. */
  bar: number = Number.POSITIVE_INFINITY

  constructor(readonly k: number) {}

  /** Ignores a record that it has. */
  offer(rows: RecordRows, slot: number, distance: number): void {
    if (distance > this.bar) return
    const { found, k } = this
    const entry = rows.at(slot)
    const comesBefore = (other: Found): boolean =>
      other.distance < distance || (other.distance === distance && other.entry.id < entry.id)
    const at = countLeading(found, comesBefore)
    if (at === k || found[at]?.entry.id === entry.id) return
    found.splice(at, 0, { entry, distance })
    if (found.length > k) found.pop()
    if (found.length === k) this.bar = found[k - 1].distance
  }
}

/** The share of the true neighbours that are matched by a hit at most as far as the last of them. */
export function recallOf(distances: number[], truth: number[]): number {
  if (truth.length === 0) return 1
  const last = truth[truth.length - 1]
  return Math.min(truth.length, distances.filter((distance) => distance <= last).length) / truth.length
}
