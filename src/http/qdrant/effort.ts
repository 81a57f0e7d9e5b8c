// Qdrant's callers ask for effort as the width of a graph search. Here it is asked for as a recall.
import { DEFAULT_RECALL } from '../../core/limits.ts'

/** The width that Qdrant searches with by default, which stands for the default recall. */
const DEFAULT_EF = 100
/** Keeps the recall below 1, to which a far greater width would round it. */
const WIDEST_EF = 2 ** 32

/**
 * Twice the width allows half the misses. A narrow search is not made worse than the default, and neither is one whose
 * width is no number: programs that send such a value have always been answered.
 */
export function recallFor(given: unknown): number {
  const ef = typeof given === 'number' || typeof given === 'bigint' ? Number(given) : DEFAULT_EF
  if (ef <= DEFAULT_EF) return DEFAULT_RECALL
  return 1 - ((1 - DEFAULT_RECALL) * DEFAULT_EF) / Math.min(ef, WIDEST_EF)
}
