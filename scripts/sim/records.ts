// From a stamp to a record, and back. So each record that is read is traced to the writes that made it.
import { isDeepStrictEqual } from 'node:util'
import type { NewRecord } from '../../src/api/types.ts'
import { seededRandom } from '../../src/core/random.ts'
import { GARBLED, type Stamped } from './history.ts'
import { payloadOf } from './payloads.ts'
import type { ScopePlan } from './stage.ts'

const CLUSTERS = 6
/** A power of two, so that a stamp survives as a float32 coordinate. */
const STAMP_SCALE = 2 ** -22
const MARK = /^m\d+$/

export type Found = { id: string; vector?: ArrayLike<number>; payload: Record<string, unknown> }

/** Clustered, and unrelated to the id's vector before, so that an update moves a record. */
export function vectorOf(stamp: number, { settings }: ScopePlan): Float32Array {
  const random = seededRandom(stamp)
  const centre = seededRandom(-1 - Math.floor(random() * CLUSTERS))
  const vector = new Float32Array(settings.dimensions).map(() => 4 * centre() - 2 + random())
  vector[0] = stamp * STAMP_SCALE
  return vector
}

export function stampOf(vector: Float32Array): number {
  return vector[0] / STAMP_SCALE
}

export function recordOf(record: Stamped, plan: ScopePlan, sharing: boolean): Required<Omit<NewRecord, 'vectors'>> {
  return { id: record.id, vector: vectorOf(record.stamp, plan), payload: payloadOf(record, sharing) }
}

/** The keys that an edit sets: one of its own, which no later edit may lose, and one that the next overwrites. */
export const keysOfMark = (mark: number): Record<string, number> => ({ [`m${mark}`]: mark, latest: mark })

export function stamped({ id, vector, payload }: Found, plan: ScopePlan, sharing: boolean): Stamped {
  const stamp = Number(payload.stamp)
  const earlier = Object.keys(payload)
    .filter((key) => MARK.test(key) && payload[key] !== payload.latest)
    .map((key) => Number(key.slice(1)))
  const marks = payload.latest === undefined ? [] : [...earlier.sort((a, b) => a - b), Number(payload.latest)]
  const intact =
    isDeepStrictEqual({ ...payload }, Object.assign(payloadOf({ id, stamp }, sharing), ...marks.map(keysOfMark))) &&
    vectorOf(stamp, plan).every((value, i) => value === vector?.[i])
  if (!intact) return { id, stamp: GARBLED }
  return marks.length === 0 ? { id, stamp } : { id, stamp, marks }
}
