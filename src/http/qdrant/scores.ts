// Qdrant's scores are float32, and under Euclid they are distances. The library's are always better when higher.
import { schemaOf } from '../../api/records.ts'
import type { Metric, Scope } from '../../index.ts'
import type { Stage } from './queries.ts'

/** Nothing unless the stage compares dense vectors. */
export function metricOf(scope: Scope, { query, using }: Stage): Metric | undefined {
  return query?.nearest === undefined ? undefined : schemaOf(scope).dense.get(using)?.metric
}

/** Turns the library's score into Qdrant's, and back. */
export const flipped = (metric: Metric | undefined, score: number): number => (metric === 'l2' ? 0 - score : score)

/** The least number that rounds to a higher float32 than this one does. */
function justAbove(value: number): number {
  const float = Float32Array.of(Math.fround(value) + 0)
  const [rounded] = float
  if (!Number.isFinite(rounded)) return rounded
  new Int32Array(float.buffer)[0] += rounded < 0 ? -1 : 1
  return (rounded + float[0]) / 2
}

/** A vector's score must beat the threshold, while a fused score need only reach it. */
export function minScoreOf(scope: Scope, stage: Stage): number | undefined {
  const { score_threshold: threshold, query } = stage
  if (threshold === undefined) return undefined
  return query?.nearest === undefined ? -justAbove(-threshold) : justAbove(flipped(metricOf(scope, stage), threshold))
}
