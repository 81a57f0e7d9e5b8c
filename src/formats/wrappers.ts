// The wrappings that other systems put around a number, an id or a vector.
import { isJsonObject } from '../core/json.ts'
import { vectorFrom } from '../core/vectors.ts'

// MongoDB's Extended JSON, DynamoDB, Firestore, and lists as Parquet and BigQuery spell them out.
const SCALAR_WRAPPER =
  /^(?:\$oid|\$uuid|\$number(?:Double|Int|Long|Decimal)|N|S|(?:double|integer|string)Value|element|item|value|v)$/
const BASE64 = /^[A-Za-z0-9+/]+={0,2}$/

/** What an object such as `{"N": "1.5"}` wraps, or else the value itself. */
export function unwrapped(value: unknown): unknown {
  if (!isJsonObject(value)) return value
  const [key, ...others] = Object.keys(value)
  return others.length === 0 && SCALAR_WRAPPER.test(key ?? '') ? value[key] : value
}

/** A sparse vector lists only the values that are not zero, so they must not pass for the whole. */
export function isSparse(value: unknown): boolean {
  return isJsonObject(value) && Array.isArray(value.indices) && Array.isArray(value.values)
}

/** Bytes say nothing of their type, but those of other types and of texts give absurdly small or large floats. */
export function floatsInBase64(text: string): Float32Array | undefined {
  if (text.length % 4 !== 0 || !BASE64.test(text) || !Number.isNaN(Number(text))) return undefined
  const bytes = Buffer.from(text, 'base64')
  if (bytes.length % 4 !== 0) return undefined
  const floats = vectorFrom(new Uint8Array(bytes))
  let usual = 0
  for (const value of floats) if (value === 0 || (Math.abs(value) > 2 ** -30 && Math.abs(value) < 2 ** 30)) usual++
  return usual >= 0.9 * floats.length ? floats : undefined
}

export const looksLikeBase64 = (text: string): boolean => text.length >= 8 && BASE64.test(text)
