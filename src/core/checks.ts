// The limits on what users send. The library checks a whole call before it sends any of it; a peer checks again.

import { InvalidInputError } from './errors.ts'
import {
  MAX_ID_BYTES,
  MAX_LABEL_BYTES,
  MAX_LABEL_NAME_BYTES,
  MAX_PAYLOAD_BYTES,
  MAX_PAYLOAD_DEPTH,
  MAX_SCOPE_NAME_BYTES,
} from './limits.ts'
import { byteLength } from './platform.ts'
import { quote } from './text.ts'
import { vectorFault } from './vectors.ts'

const LONE_SURROGATE = /\p{Cs}/u

export function checkText(what: string, text: unknown, maxBytes: number): asserts text is string {
  if (typeof text !== 'string') throw new InvalidInputError(`${what} must be a string, not ${typeof text}`)
  if (text === '') throw new InvalidInputError(`${what} must not be empty`)
  if (LONE_SURROGATE.test(text)) throw new InvalidInputError(`${what} ${quote(text)} is not valid Unicode`)
  const bytes = byteLength(text)
  if (bytes > maxBytes)
    throw new InvalidInputError(`${what} ${quote(text)} has ${bytes} bytes; the limit is ${maxBytes}`)
}

export function checkId(id: unknown): asserts id is string {
  checkText('the id', id, MAX_ID_BYTES)
}

export function checkScopeName(name: unknown): asserts name is string {
  checkText('the scope name', name, MAX_SCOPE_NAME_BYTES)
}

export function checkLabel(name: string, value: string): void {
  checkText('the name of a label', name, MAX_LABEL_NAME_BYTES)
  if (value !== '') checkText(`the value of label ${quote(name)}`, value, MAX_LABEL_BYTES)
}

export function checkInteger(what: string, value: unknown, min: number, max: number): asserts value is number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return
  const given = typeof value === 'string' ? quote(value) : String(value)
  throw new InvalidInputError(`${what} must be a whole number from ${min} to ${max}, not ${given}`)
}

/** Without an id, the vector is a query. */
export function checkVector(vector: Float32Array, dimensions: number, id?: string): void {
  const fault = vectorFault(vector, dimensions)
  if (fault === undefined) return
  throw new InvalidInputError(`${id === undefined ? 'the query vector' : `the vector of record ${quote(id)}`} ${fault}`)
}

/** How deeply JSON text nests, found without parsing it. */
export function jsonDepth(text: string): number {
  let depth = 0
  let deepest = 0
  let inString = false
  for (let i = 0; i < text.length; i++) {
    const char = text[i]
    if (inString) {
      if (char === '\\') i++
      else if (char === '"') inString = false
    } else if (char === '"') inString = true
    else if (char === '{' || char === '[') deepest = Math.max(deepest, ++depth)
    else if (char === '}' || char === ']') depth--
  }
  return deepest
}

function payloadFault(text: string): string | undefined {
  const bytes = byteLength(text)
  if (bytes > MAX_PAYLOAD_BYTES) return `has ${bytes} bytes; the limit is ${MAX_PAYLOAD_BYTES}`
  const isFlat = !text.includes('[') && !text.includes('{', 1)
  if (!isFlat && jsonDepth(text) > MAX_PAYLOAD_DEPTH) return `nests deeper than ${MAX_PAYLOAD_DEPTH} levels`
  if (!text.startsWith('{')) return 'must be a JSON object'
  try {
    JSON.parse(text)
    return undefined
  } catch {
    return 'is not valid JSON'
  }
}

/** Checks a payload as JSON text; the empty string stands for none. */
export function checkPayload(text: string, id: string): void {
  const fault = text === '' ? undefined : payloadFault(text)
  if (fault !== undefined) throw new InvalidInputError(`the payload of record ${quote(id)} ${fault}`)
}

/** For the message fields that protobuf lets a sender leave out. */
export function required<T>(value: T | undefined, what: string): T {
  if (value === undefined) throw new InvalidInputError(`the message has no ${what}`)
  return value
}
