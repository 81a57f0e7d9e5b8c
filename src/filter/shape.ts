// Checks on the shape of a filter. Each names the place of a fault, such as `filter.must[1].match`.
import { InvalidInputError } from '../core/errors.ts'
import { isJsonObject, setKey } from '../core/json.ts'
import { quote } from '../core/text.ts'

export type Fields = Record<string, unknown>

export function refuse(place: string, fault: string): never {
  throw new InvalidInputError(`${place} ${fault}`)
}

export function expected(place: string, wanted: string, value: unknown): never {
  let given = `a ${typeof value}`
  if (typeof value === 'string') given = quote(value)
  else if (typeof value === 'number' || typeof value === 'boolean' || value === null) given = String(value)
  else if (typeof value === 'object') given = Array.isArray(value) ? 'an array' : 'an object'
  return refuse(place, value === undefined ? `is missing; it must be ${wanted}` : `must be ${wanted}, not ${given}`)
}

/** The fields that are set. Qdrant's clients send null for the others, those that we do not have included. */
export function presentFields(value: unknown, place: string): Fields {
  if (!isJsonObject(value) || value instanceof Map || value instanceof Date) expected(place, 'an object', value)
  const fields: Fields = {}
  for (const name of Object.keys(value)) {
    if (value[name] !== null && value[name] !== undefined) setKey(fields, name, value[name])
  }
  return fields
}

// Qdrant has these, so its clients may send them as null.
const UNSUPPORTED = ['geo_bounding_box', 'geo_radius', 'geo_polygon', 'has_vector']

/** The fields that are set, given that the object has none but those allowed. */
export function fieldsOf(value: unknown, place: string, allowed: readonly string[]): Fields {
  const fields = presentFields(value, place)
  for (const name of Object.keys(value as Fields)) {
    if (allowed.includes(name)) continue
    if (!UNSUPPORTED.includes(name))
      refuse(place, `has the unknown operator ${quote(name)}; it takes ${allowed.join(', ')}`)
    if (name in fields) refuse(place, `has the operator ${quote(name)}, which Semord does not support`)
  }
  return fields
}

export function listOf(value: unknown, place: string): unknown[] {
  return Array.isArray(value) ? Array.from(value) : expected(place, 'an array', value)
}

export function textOf(value: unknown, place: string): string {
  return typeof value === 'string' ? value : expected(place, 'a string', value)
}
