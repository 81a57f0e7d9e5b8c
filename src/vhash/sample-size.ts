import { MAX_SAMPLE_BYTES } from '../core/limits.ts'

/** With this many an arc's mass is known to about 4%, so the fullest of a few dozen is near 1.1 times the mean. */
const VECTORS_PER_ARC = 512
/** Beyond what balance needs, more vectors give better regions: take them while they are cheap. */
const CHEAP_VALUES = 12_000_000
const MAX_VECTORS = 131_072
/** From here on there are records enough for the finer regions that a sample of all of them allows. */
const DENSE_RECORDS_PER_ARC = 1800

/** How many vectors to train on, for a scope of this size. */
export function sampleSizeFor(records: number, arcs: number, dimensions: number): number {
  const affordable = Math.min(CHEAP_VALUES / dimensions, 4096 * arcs, MAX_VECTORS)
  if (records <= affordable && records >= DENSE_RECORDS_PER_ARC * arcs) return records
  const cheap = Math.min(affordable, Math.max(records / 2, 4096))
  const wanted = Math.max(VECTORS_PER_ARC * arcs, cheap)
  return Math.floor(Math.min(records, wanted, MAX_VECTORS, MAX_SAMPLE_BYTES / (4 * dimensions)))
}
