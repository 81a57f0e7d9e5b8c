// A request's JSON. It comes out as from `parseJson`, except that the numbers of a vector may be rounded to float32.
import { randomUUID } from 'node:crypto'
import { parseJson } from '../core/json.ts'
import { findNumberLists, type NumberList } from './number-lists.ts'

// Room for the deepest payload or filter, and for what encloses it.
const MAX_DEPTH = 128
/** `[MARK, n]` stands in for list n while the rest is parsed. */
const MARK = randomUUID()

/** What a value is, by the keys that lead to it. Whatever is not known to be a vector is read exactly. */
type Place = 'request' | 'vector' | 'named vectors' | 'other'
const PLACES = new Map<string, Place>([
  ...['operations', 'upsert', 'points', 'batch', 'searches', 'prefetch'].map((key) => [key, 'request'] as const),
  ['vector', 'named vectors'],
  ['vectors', 'named vectors'],
  ['query', 'vector'],
])

function placeUnder(place: Place, key: string): Place {
  if (place === 'request') return PLACES.get(key) ?? 'other'
  // A sparse vector has whole numbers there.
  return place === 'named vectors' && key !== 'indices' ? 'vector' : 'other'
}

const utf8 = new TextDecoder('utf-8', { fatal: true })

/** Throws a TypeError if the bytes are not UTF-8. */
export function parseBody(bytes: Buffer): unknown {
  const { lists, depth } = findNumberLists(bytes)
  if (depth > MAX_DEPTH) throw new Error(`nested deeper than ${MAX_DEPTH} levels`)
  if (lists.length > 0) {
    try {
      return withLists(parseJson(utf8.decode(withoutLists(bytes, lists))), 'request', bytes, lists)
    } catch {
      // The fault is told below, by its place in the text that was sent.
    }
  }
  return parseJson(utf8.decode(bytes))
}

function withoutLists(bytes: Buffer, lists: NumberList[]): Buffer {
  const parts: Buffer[] = []
  let from = 0
  for (const [i, { start, end }] of lists.entries()) {
    parts.push(bytes.subarray(from, start), Buffer.from(`["${MARK}",${i}]`))
    from = end
  }
  parts.push(bytes.subarray(from))
  return Buffer.concat(parts)
}

function withLists(value: unknown, place: Place, bytes: Buffer, lists: NumberList[]): unknown {
  if (typeof value !== 'object' || value === null) return value
  if (!Array.isArray(value)) {
    const fields = value as Record<string, unknown>
    for (const key of Object.keys(fields)) fields[key] = withLists(fields[key], placeUnder(place, key), bytes, lists)
    return fields
  }
  if (value[0] !== MARK) return value.map((item) => withLists(item, place, bytes, lists))
  const { start, end, floats } = lists[value[1]]
  return place === 'vector' || place === 'named vectors' ? floats : parseJson(bytes.toString('latin1', start, end))
}
