// A steady load that is the same in every process: batch after batch, first of new records and then over most of them again.
export const DIMENSIONS = 64
const BATCH = 200
/** These are never replaced, so a compaction has to copy them. */
const KEPT = 200
const REPLACED = 600

export function batchOf(batch) {
  return Array.from({ length: BATCH }, (_, i) => {
    const n = batch * BATCH + i
    const vector = Float32Array.from({ length: DIMENSIONS }, (_, d) => Math.sin((n + 1) * (d + 1) * 12.9898 + d))
    return { id: `r${n < KEPT ? n : KEPT + (n % REPLACED)}`, vector, payload: { batch } }
  })
}
