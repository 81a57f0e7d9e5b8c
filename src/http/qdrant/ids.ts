// A point's id is an unsigned 64-bit integer or a UUID, and a record's id is any text. Point 7 is record "7".
import * as v from 'valibot'
import { isJsonObject } from '../../core/json.ts'
import { compileFilter } from '../../filter/index.ts'
import type { Filter, Scope } from '../../index.ts'

export type PointId = number | bigint | string

const MAX_INTEGER = 2n ** 64n - 1n
const UUID = /^(?:urn:uuid:|\{)?([\da-f]{8})(-?)([\da-f]{4})\2([\da-f]{4})\2([\da-f]{4})\2([\da-f]{12})\}?$/i

function isIntegerId(id: unknown): boolean {
  return typeof id === 'bigint' ? id >= 0n && id <= MAX_INTEGER : Number.isSafeInteger(id) && (id as number) >= 0
}

function idSchema(takesText: (id: string) => boolean): v.GenericSchema<PointId, string> {
  const fits = (id: unknown): boolean => (typeof id === 'string' ? takesText(id) : isIntegerId(id))
  return v.pipe(
    v.custom<PointId>(fits, 'is not a point id, which is an integer from 0 to 2^64 - 1, or a UUID'),
    v.transform(String),
  )
}

export const newId = idSchema((id) => UUID.test(id))
/** Also reaches the records that the library and the command line wrote. */
export const anyId = idSchema((id) => id !== '')

export function toPointId(id: string): PointId {
  if (!/^(0|[1-9]\d{0,19})$/.test(id) || BigInt(id) > MAX_INTEGER) return id
  return Number.isSafeInteger(Number(id)) ? Number(id) : BigInt(id)
}

/** A UUID is stored in lower case with hyphens, however it was written. */
function canonical(id: string): string {
  const parts = UUID.exec(id)
  return parts === null ? id : [parts[1], ...parts.slice(3)].join('-').toLowerCase()
}

/** An id that only looks like a UUID, such as a digest that the library wrote, keeps naming its own record. */
export async function toRecordIds(scope: Scope, ids: string[]): Promise<string[]> {
  const unusual = ids.filter((id) => canonical(id) !== id)
  const taken = new Set((await scope.get(unusual, { withVectors: false })).map(({ id }) => id))
  return ids.map((id) => (taken.has(id) ? id : canonical(id)))
}

function withCanonicalIds(part: unknown): unknown {
  if (Array.isArray(part)) return part.map(withCanonicalIds)
  if (!isJsonObject(part)) return part
  const spellings = (id: unknown): unknown[] => (typeof id === 'string' ? [...new Set([id, canonical(id)])] : [id])
  if (Array.isArray(part.has_id)) return { has_id: part.has_id.flatMap(spellings) }
  return Object.fromEntries(Object.entries(part).map(([name, inner]) => [name, withCanonicalIds(inner)]))
}

export const filter: v.GenericSchema<unknown, Filter> = v.pipe(
  v.unknown(),
  v.transform((given) => {
    compileFilter(given)
    return withCanonicalIds(given) as Filter
  }),
)
