// Ids and payload values, from what a file's parser gives.
import { type Json, type Payload, parseJson, replaceOutsideStrings, setKey } from '../core/json.ts'
import { MAX_PAYLOAD_BYTES, MAX_PAYLOAD_DEPTH } from '../core/limits.ts'
import { refuseRow } from './faults.ts'
import { unwrapped } from './wrappers.ts'

const NOT_FINITE = /NaN|Infinity/
const PYTHON_TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|'([^'\\]*(?:\\.[^'\\]*)*)'|True|False|None|nan/g
const PYTHON_WORDS: Record<string, string> = { True: 'true', False: 'false', None: 'null', nan: 'null' }

/** Parses JSON as Python writes it, with bare NaN and Infinity, so that a later check can say where they are. */
export function parseLooseJson(text: string): unknown {
  try {
    return parseJson(text)
  } catch (error) {
    if (!NOT_FINITE.test(text)) throw error
    return parseJson(replaceOutsideStrings(text, NOT_FINITE, (word) => (word === 'NaN' ? 'null' : '1e999')))
  }
}

/** The list or dictionary in a cell, as JSON or as Python prints it; nothing if the cell holds neither. */
export function structureIn(cell: string): Json | undefined {
  if (cell.length > MAX_PAYLOAD_BYTES || !/^[[{]/.test(cell) || !/[\]}]$/.test(cell)) return undefined
  const json = cell.replace(PYTHON_TOKEN, (token, quoted?: string) =>
    quoted === undefined
      ? (PYTHON_WORDS[token] ?? token)
      : `"${quoted.replace(/\\.|"/g, (mark) => ({ '"': '\\"', "\\'": "'", '\\x': '\\u00' })[mark] ?? mark)}"`,
  )
  try {
    return parseLooseJson(json) as Json
  } catch {
    return undefined
  }
}

export function idOf(given: unknown): string | undefined {
  const value = unwrapped(given)
  if (value === undefined || value === null || value === '') return undefined
  if (typeof value === 'string') return value
  if (typeof value === 'bigint') return String(value)
  if (typeof value === 'number') {
    if (Math.abs(value) <= Number.MAX_SAFE_INTEGER) return String(value)
    if (Number.isNaN(value)) return undefined
    refuseRow(`the id ${value} was saved as a floating-point number, which lost its last digits; save ids as text`)
  }
  return refuseRow('the id must be a string or a number')
}

/** NaN is how data frames say "missing", so it becomes null. */
export function jsonOf(value: unknown, depth: number = 0): Json {
  if (value === undefined || value === null || Number.isNaN(value)) return null
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : value
  if (typeof value !== 'object') return value as Json
  if (depth > MAX_PAYLOAD_DEPTH) refuseRow(`the payload nests deeper than ${MAX_PAYLOAD_DEPTH} levels`)
  if (value instanceof Date) return value.toJSON()
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64')
  if (Array.isArray(value) || ArrayBuffer.isView(value))
    return Array.from(value as ArrayLike<unknown>, (item) => jsonOf(item, depth + 1))
  const object: Payload = {}
  for (const [key, item] of Object.entries(value)) setKey(object, key, jsonOf(item, depth + 1))
  return object
}
