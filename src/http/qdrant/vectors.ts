// Vectors and scores, as Qdrant writes them.
import * as v from 'valibot'
import { isJsonObject } from '../../core/json.ts'
import type { Metric } from '../../index.ts'

export const DISTANCES = { l2: 'Euclid', cosine: 'Cosine', dot: 'Dot' } as const satisfies Record<Metric, string>

export const ONE_DENSE_VECTOR =
  'Semord keeps one dense vector a point, and supports no named, sparse or multiple vectors and no inference'

/** Qdrant's name for the vector that has none is "". */
export function unnamed(given: unknown): unknown {
  return isJsonObject(given) && Object.keys(given).length === 1 && '' in given ? given[''] : given
}

const isNumber = (value: unknown): boolean => typeof value === 'number' || typeof value === 'bigint'

export const vector: v.GenericSchema<unknown, number[]> = v.pipe(
  v.unknown(),
  v.transform(unnamed),
  v.custom<unknown>(
    (given) => Array.isArray(given) && given.every(isNumber),
    `must be an array of numbers: ${ONE_DENSE_VECTOR}`,
  ),
  v.transform((given) => (given as unknown[]).map(Number)),
)

export const vectorName = v.literal('', `must be left out: ${ONE_DENSE_VECTOR}`)

/** The nearest float32 in few digits, so that 0.1 comes back as 0.1 and not as 0.10000000149011612. */
export function shortFloat(value: number): number {
  const float = Math.fround(value)
  if (Number.isInteger(float)) return float
  let scale = 10 ** (5 - Math.floor(Math.log10(Math.abs(float))))
  for (let digits = 6; digits <= 9; digits++, scale *= 10) {
    const short = Math.round(float * scale) / scale
    if (Math.fround(short) === float) return short
  }
  return float
}

export function scoreOf(metric: Metric, distance: number): number {
  return shortFloat({ l2: distance, cosine: 1 - distance, dot: 0 - distance }[metric])
}

/** A Euclidean score is a distance, so there the threshold is an upper bound. A score must beat it. */
export function passesThreshold(metric: Metric, distance: number, threshold: number): boolean {
  const gap = Math.fround(scoreOf(metric, distance)) - Math.fround(threshold)
  return metric === 'l2' ? gap < 0 : gap > 0
}
