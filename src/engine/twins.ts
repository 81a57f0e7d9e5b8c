// Records with equal vectors may lie in different cells, or where a graph has no link to them. Pages by `offset` need
// them all, since they come in the order of their ids.
import type { RecordRows } from '../store/record-rows.ts'
import type { Found } from './nearest.ts'

/** Each vector costs a pass over the prints of the whole scope. */
const MAX_VECTORS = 4
/** Pairs are common, and seldom the sign of a crowd. */
const LEAST_REPEATS = 3

/** The other slots that seem to have one of the nearest vectors that were found several times. */
export function twinsOf(rows: RecordRows, found: Found[]): number[] {
  const repeated = new Set<number>()
  for (let i = LEAST_REPEATS - 1; i < found.length && repeated.size < MAX_VECTORS; i++) {
    if (found[i].entry.print === found[i + 1 - LEAST_REPEATS].entry.print) repeated.add(found[i].entry.print)
  }
  if (repeated.size === 0) return []

  const known = new Set(found.map(({ entry }) => entry.slot))
  const prints = rows.contents.print.subarray(0, rows.ids.slots)
  const twins: number[] = []
  for (const print of repeated) {
    for (let slot = prints.indexOf(print); slot >= 0; slot = prints.indexOf(print, slot + 1)) {
      if (rows.ids.has(slot) && !known.has(slot)) twins.push(slot)
    }
  }
  return twins
}
