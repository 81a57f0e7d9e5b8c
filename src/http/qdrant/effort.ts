// Qdrant's callers ask for effort as the width of a graph search. Here it is asked for as a recall.
import * as v from 'valibot'
import { DEFAULT_RECALL } from '../../core/limits.ts'

/** The width that Qdrant searches with by default, which stands for the default recall. */
const DEFAULT_EF = 100
/** Keeps the recall below 1, to which a far greater width would round it. */
const WIDEST_EF = 2 ** 32
const MAX_UINT64 = 2n ** 64n - 1n

function isUint64(given: unknown): boolean {
  if (typeof given !== 'bigint' && !Number.isInteger(given)) return false
  return (given as number | bigint) >= 0 && (given as number | bigint) <= MAX_UINT64
}

export const hnswEf: v.GenericSchema<number | bigint, number> = v.pipe(
  v.custom<number | bigint>(isUint64, `must be a whole number from 0 to ${MAX_UINT64}`),
  v.transform(Number),
)

/** Twice the width allows half the misses. A narrow search is not made worse than the default. */
export function recallFor(ef: number = DEFAULT_EF): number {
  if (ef <= DEFAULT_EF) return DEFAULT_RECALL
  return 1 - ((1 - DEFAULT_RECALL) * DEFAULT_EF) / Math.min(ef, WIDEST_EF)
}
