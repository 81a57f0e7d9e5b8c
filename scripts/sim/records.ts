// From a stamp to a record, and back. So each record that is read is traced to the writes that made it.
import { isDeepStrictEqual } from 'node:util'
import type { Change, PartialRecord, SparseVector, Vector } from '../../src/api/types.ts'
import { seededRandom } from '../../src/core/random.ts'
import { GARBLED, type Stamped } from './history.ts'
import { hasVector, payloadOf, VECTOR_NAMES, type VectorName } from './payloads.ts'
import type { ScopePlan } from './stage.ts'

const CLUSTERS = 6
/** A power of two, so that a stamp survives as a float32 coordinate. */
const STAMP_SCALE = 2 ** -22
const MARK = /^m\d+$/

/** The settings that give a scope several vectors a record. */
export const MORE_VECTORS = {
  vectors: { title: { dimensions: 3 } },
  sparse: { terms: { idf: true } },
} satisfies Partial<ScopePlan['settings']>

export const hasSeveralVectors = ({ settings }: ScopePlan): boolean => settings.vectors !== undefined

export type Found = {
  id: string
  vector?: Vector
  vectors?: Record<string, Vector | SparseVector>
  payload: Record<string, unknown>
}

/** Clustered, and unrelated to the id's vector before, so that an update moves a record. */
function denseOf(stamp: number, dimensions: number): Float32Array {
  const random = seededRandom(stamp)
  const centre = seededRandom(-1 - Math.floor(random() * CLUSTERS))
  const vector = new Float32Array(dimensions).map(() => 4 * centre() - 2 + random())
  vector[0] = stamp * STAMP_SCALE
  return vector
}

export function vectorOf(stamp: number, { settings }: ScopePlan, name: VectorName = ''): Vector | SparseVector {
  // All have the index 0, so that any of them finds all.
  if (name === 'terms') return { indices: [0, 1 + (stamp % CLUSTERS), 1 + CLUSTERS + stamp], values: [1, 2, 3] }
  return denseOf(stamp, name === '' ? settings.dimensions : MORE_VECTORS.vectors.title.dimensions)
}

export function stampOf(vector: Float32Array): number {
  return vector[0] / STAMP_SCALE
}

export function namesOf(stamp: number, plan: ScopePlan): VectorName[] {
  return hasSeveralVectors(plan) ? VECTOR_NAMES.filter((name) => hasVector(stamp, name)) : ['']
}

export function recordOf(record: Stamped, plan: ScopePlan, sharing: boolean): PartialRecord {
  const { id, stamp } = record
  const { '': vector, ...vectors } = Object.fromEntries(
    namesOf(stamp, plan).map((name) => [name, vectorOf(stamp, plan, name)]),
  )
  const payload = payloadOf(record, sharing)
  return { id, vector: vector as Vector | undefined, payload, ...(hasSeveralVectors(plan) && { vectors }) }
}

/** The edit that turns any record into this one. */
export function replacementBy({ vector, vectors, payload }: PartialRecord): Change {
  return { payload, vector: vector ?? null, ...(vectors && { vectors: { title: null, terms: null, ...vectors } }) }
}

/** The keys that an edit sets: one of its own, which no later edit may lose, and one that the next overwrites. */
export const keysOfMark = (mark: number): Record<string, number> => ({ [`m${mark}`]: mark, latest: mark })

const numbersOf = (vector: Vector | SparseVector): number[][] =>
  ('indices' in vector ? [vector.indices, vector.values] : [vector]).map((part) => Array.from(part, Math.fround))

function hasVectorsOf(stamp: number, { vector, vectors }: Found, plan: ScopePlan): boolean {
  const found: NonNullable<Found['vectors']> = { ...vectors, ...(vector?.length && { '': vector }) }
  const names = namesOf(stamp, plan)
  const isRight = (name: VectorName): boolean =>
    name in found && isDeepStrictEqual(numbersOf(found[name]), numbersOf(vectorOf(stamp, plan, name)))
  return Object.keys(found).length === names.length && names.every(isRight)
}

export function stamped(record: Found, plan: ScopePlan, sharing: boolean): Stamped {
  const { id, payload } = record
  const stamp = Number(payload.stamp)
  const earlier = Object.keys(payload)
    .filter((key) => MARK.test(key) && payload[key] !== payload.latest)
    .map((key) => Number(key.slice(1)))
  const marks = payload.latest === undefined ? [] : [...earlier.sort((a, b) => a - b), Number(payload.latest)]
  const intact =
    isDeepStrictEqual({ ...payload }, Object.assign(payloadOf({ id, stamp }, sharing), ...marks.map(keysOfMark))) &&
    hasVectorsOf(stamp, record, plan)
  if (!intact) return { id, stamp: GARBLED }
  return marks.length === 0 ? { id, stamp } : { id, stamp, marks }
}
