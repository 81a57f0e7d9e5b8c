// Vectors, as Qdrant writes them. Its name for the vector that has none is "", as the library's is.
import * as v from 'valibot'
import { firstNonNumber, schemaOf } from '../../api/records.ts'
import { UNNAMED } from '../../core/bundle.ts'
import { isJsonObject } from '../../core/json.ts'
import { printable } from '../../core/text.ts'
import type { Hit, PartialRecord, Scope, SparseVector, StoredVectors } from '../../index.ts'
import { HttpError } from '../answers.ts'
import { fields } from '../body.ts'
import { document, type Use } from './bm25.ts'

export type GivenVector = number[] | SparseVector
/** A point's vectors, by name. */
export type GivenVectors = Map<string, GivenVector>

const isNumber = (value: unknown): boolean => typeof value === 'number' || typeof value === 'bigint'

function numbersIn(list: unknown[]): unknown[] | undefined {
  if (firstNonNumber(list) < 0) return list
  return list.every(isNumber) ? list.map(Number) : undefined
}

const numbers: v.GenericSchema<unknown, number[]> = v.pipe(
  v.unknown(),
  v.check(
    (given) => !(Array.isArray(given) && Array.isArray(given[0])),
    'is a multivector, which Semord does not support',
  ),
  v.transform((given) => (Array.isArray(given) ? numbersIn(given) : undefined)),
  v.custom<number[]>(Array.isArray, 'must be an array of numbers'),
)
const sparse = fields({ indices: numbers, values: numbers })

/** A vector may be called "model" too, but is no string. */
const isInference = (given: object): boolean => 'model' in given && typeof given.model === 'string'

export const isVectorObject = (given: object): boolean => isInference(given) || 'indices' in given

export function vectorFor(use: Use): v.GenericSchema<unknown, GivenVector> {
  const text = document(use)
  return v.lazy((given) => (isJsonObject(given) ? (isInference(given) ? text : sparse) : numbers))
}

/** What stands alone belongs to the unnamed vector. */
export function byName<T>(
  each: v.GenericSchema<unknown, T>,
  standsAlone: (given: object) => boolean = isInference,
): v.GenericSchema<unknown, Map<string, T>> {
  const alone = v.pipe(
    each,
    v.transform((value) => new Map([[UNNAMED, value]])),
  )
  const named = mapOf(each)
  return v.lazy((given) => (isJsonObject(given) && !standsAlone(given) ? named : alone))
}

/** Not a record, which would lose a name such as "constructor". */
export function mapOf<T>(each: v.GenericSchema<unknown, T>): v.GenericSchema<unknown, Map<string, T>> {
  return v.pipe(
    v.custom<object>(isJsonObject, 'must be an object'),
    v.transform((given): Map<string, unknown> => new Map(Object.entries(given))),
    v.map(v.string(), each),
  )
}

export function vectorNamesOf(scope: Scope): string[] {
  const { dense, sparse } = schemaOf(scope)
  return [...dense.keys(), ...sparse.keys()]
}

/** Applications tell this error by Qdrant's words for it. */
export function checkVectorNames(scope: Scope, names: Iterable<string>): void {
  const known = vectorNamesOf(scope)
  for (const name of names) {
    if (known.includes(name)) continue
    const error = `Wrong input: Not existing vector name error: ${printable(name.slice(0, 200))}`
    throw new HttpError(400, `${error}; ${schemaOf(scope).unknown(name).message}`)
  }
}

/** As the library takes them in a record or a change. */
export function toLibrary<T>(scope: Scope, given: Map<string, T>): { vector?: T; vectors?: Record<string, T> } {
  checkVectorNames(scope, given.keys())
  const vector = given.get(UNNAMED)
  if (vector !== undefined && given.size === 1) return { vector }
  return { vector, vectors: Object.fromEntries([...given].filter(([name]) => name !== UNNAMED)) }
}

export interface NewPoint {
  id: string
  vector: GivenVectors
  payload?: object
}

export function toRecord(scope: Scope, { id, vector, payload }: NewPoint): PartialRecord {
  return { id, payload, ...toLibrary(scope, vector) } as PartialRecord
}

/** Those that a record has, by name. */
export function vectorsIn({ vector, vectors }: Pick<Hit, 'vector' | 'vectors'>): Map<string, StoredVectors[string]> {
  return new Map([...(vector?.length ? [[UNNAMED, vector] as const] : []), ...Object.entries(vectors ?? {})])
}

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
