// The orders in which records can be listed. Each is total, so that a place in one says where a listing goes on.
import { InvalidInputError } from '../core/errors.ts'
import { type Json, parseJson, stringifyJson } from '../core/json.ts'
import { quote } from '../core/text.ts'
import { parseInstant } from './instant.ts'

const KINDS = ['number', 'date', 'text'] as const

export const isIntegerId = (id: string): boolean => /^(?:0|[1-9]\d*)$/.test(id)

/** A payload value that has a place in the order: numbers come first, then dates, then other texts. */
export interface Sortable {
  value: number | bigint | string
  kind: (typeof KINDS)[number]
  /** What values of one kind are compared by. */
  size: number | bigint | string
}

/** By code point, which is the order of UTF-8. JavaScript's own puts surrogates before the characters from U+E000 on. */
export function compareTexts(a: string, b: string): number {
  let at = 0
  while (at < a.length && a.charCodeAt(at) === b.charCodeAt(at)) at++
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1)
}

/** Whole numbers first, by size, and then all other ids, as in Qdrant. The empty text comes before any id. */
export function compareIds(a: string, b: string): number {
  const [isNumberA, isNumberB] = [a === '' || isIntegerId(a), b === '' || isIntegerId(b)]
  if (isNumberA !== isNumberB) return isNumberA ? -1 : 1
  return (isNumberA && a.length - b.length) || compareTexts(a, b)
}

export function sortableOf(value: unknown): Sortable | undefined {
  if (typeof value === 'number' || typeof value === 'bigint') return { value, kind: 'number', size: value }
  if (typeof value !== 'string') return undefined
  const instant = parseInstant(value)
  return instant === undefined ? { value, kind: 'text', size: value } : { value, kind: 'date', size: instant }
}

export function compareSortables(a: Sortable, b: Sortable): number {
  if (a.kind !== b.kind) return KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind)
  if (a.kind === 'text') return compareTexts(a.size as string, b.size as string)
  return a.size < b.size ? -1 : a.size > b.size ? 1 : 0
}

/** A record with several values stands where the first of them does in that direction. */
export function leadingValue(values: Json[], descending: boolean): Sortable | undefined {
  let leading: Sortable | undefined
  for (const value of values) {
    const next = sortableOf(value)
    if (next === undefined) continue
    if (leading === undefined || compareSortables(next, leading) * (descending ? -1 : 1) < 0) leading = next
  }
  return leading
}

/** Names a place in an order by a key. */
export function keyCursor({ value }: Sortable, id: string): string {
  return stringifyJson([value, id])
}

export function parseKeyCursor(cursor: string): { value: Sortable; id: string } {
  let parts: unknown
  try {
    parts = parseJson(cursor)
  } catch {
    // Refused below, in words that say more.
  }
  const [given, id] = Array.isArray(parts) && parts.length === 2 ? parts : []
  const value = sortableOf(given)
  if (value !== undefined && typeof id === 'string') return { value, id }
  throw new InvalidInputError(`from must be the next of a page in an order by a key, not ${quote(cursor)}`)
}
