import { isJsonObject } from '../../core/json.ts'

/** Vectors as they were read from JSON, where a large float that is printed without a point becomes a bigint. */
export function withFloats<T>(value: T): T {
  if (typeof value === 'bigint') return Number(value) as T
  if (Array.isArray(value)) return value.map(withFloats) as T
  if (!isJsonObject(value)) return value
  return Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, withFloats(inner)])) as T
}
