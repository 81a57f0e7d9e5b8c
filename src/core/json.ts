// JSON in which integers keep their digits: those that a double cannot hold exactly are bigints.
import { InvalidInputError, messageOf } from './errors.ts'
import { printable, quote } from './text.ts'

export type Json = null | boolean | number | bigint | string | Json[] | { [key: string]: Json }
export type Payload = { [key: string]: Json }

/** Spelt out, this is ten times quicker to look for than the next. */
const MANY_DIGITS = /\d\d\d\d\d\d\d\d\d\d\d\d\d\d\d\d/
const MAYBE_LARGE_INTEGER = /(?<![\d."])\d{16}/
const NUMBER = /-?\d[\d.eE+-]*/
const INTEGER = /^-?\d{16,}$/
// Far above what a payload may have, and far below what the stack takes. It also ends a cycle.
const MAX_DEPTH = 512

export function isJsonObject(value: unknown): value is Payload {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** Assigns an own property, also one named `__proto__`. */
export function setKey<T>(target: { [key: string]: T }, key: string, value: T): void {
  if (key !== '__proto__') target[key] = value
  else Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true })
}

/** Rewrites tokens of JSON text. A pattern that matched whole strings would overflow the stack on a long one. */
export function replaceOutsideStrings(text: string, tokens: RegExp, rewrite: (token: string) => string): string {
  let inString = false
  return text.replace(new RegExp(`"|\\\\.|${tokens.source}`, 'g'), (token) => {
    if (token === '"') inString = !inString
    return inString || token === '"' || token[0] === '\\' ? token : rewrite(token)
  })
}

/** Walks two parses of one text, and takes an integer's digits from the parse in which they were quoted. */
function restoreIntegers(rounded: unknown, quoted: unknown): unknown {
  const root: Record<string, unknown> = { value: rounded }
  const pending: [Record<string, unknown>, Record<string, unknown>][] = [[root, { value: quoted }]]
  for (let pair = pending.pop(); pair !== undefined; pair = pending.pop()) {
    const [target, source] = pair
    for (const key of Array.isArray(target) ? target.keys() : Object.keys(target)) {
      const value = target[key]
      const twin = source[key]
      if (typeof value === 'number' && typeof twin === 'string') target[key] = BigInt(twin)
      else if (typeof value === 'object' && value !== null) pending.push([value, twin] as typeof pair)
    }
  }
  return root.value
}

/** Like JSON.parse, but an integer beyond 2^53 becomes a bigint, and bad text is an InvalidInputError. */
export function parseJson(text: string): unknown {
  let value: unknown
  try {
    value = JSON.parse(text)
  } catch (error) {
    throw new InvalidInputError(`not valid JSON: ${printable(messageOf(error))}`, { cause: error })
  }
  if (!MANY_DIGITS.test(text) || !MAYBE_LARGE_INTEGER.test(text)) return value
  const quoted = replaceOutsideStrings(text, NUMBER, (token) =>
    INTEGER.test(token) && !Number.isSafeInteger(Number(token)) ? `"${token}"` : token,
  )
  return quoted.length === text.length ? value : restoreIntegers(value, JSON.parse(quoted))
}

/** Whether JSON.stringify would write the value without loss. */
function isPlain(value: unknown, depth: number): boolean {
  if (typeof value === 'number') return Number.isFinite(value)
  if (typeof value !== 'object') return typeof value === 'string' || typeof value === 'boolean'
  if (value === null) return true
  if (depth > MAX_DEPTH) return false
  if (Array.isArray(value)) return value.every((item) => isPlain(item, depth + 1))
  if (Object.getPrototypeOf(value) !== Object.prototype) return false
  return Object.values(value).every((item) => item === undefined || isPlain(item, depth + 1))
}

function write(given: unknown, path: string[]): string {
  const refuse = (what: string): never => {
    throw new InvalidInputError(`JSON cannot hold ${what}${path.length > 0 ? ` (at ${quote(path.join('.'))})` : ''}`)
  }
  if (given instanceof Date && Number.isNaN(given.getTime())) refuse('an invalid date')
  const toJSON = typeof given === 'object' ? (given as { toJSON?: unknown } | null)?.toJSON : undefined
  const value: unknown = typeof toJSON === 'function' ? toJSON.call(given) : given
  if (value === null || value === undefined) return 'null'
  if (typeof value === 'bigint') return value.toString()
  if (typeof value === 'number' && !Number.isFinite(value)) refuse(String(value))
  if (typeof value === 'function' || typeof value === 'symbol') refuse(`a ${typeof value}`)
  if (typeof value !== 'object') return JSON.stringify(value)
  if (value instanceof Map || value instanceof Set) refuse(`a ${value.constructor.name}`)
  if (path.length > MAX_DEPTH) refuse(`a value that contains itself or nests deeper than ${MAX_DEPTH} levels`)
  const inner = (key: string, item: unknown): string => {
    path.push(key)
    const text = write(item, path)
    path.pop()
    return text
  }
  if (Array.isArray(value) || ArrayBuffer.isView(value)) {
    const items = Array.from(value as ArrayLike<unknown>)
    if (items.every((item) => Number.isFinite(item))) return JSON.stringify(items)
    return `[${items.map((item, index) => inner(String(index), item)).join(',')}]`
  }
  const entries = Object.entries(value).filter(([, item]) => item !== undefined)
  return `{${entries.map(([key, item]) => `${JSON.stringify(key)}:${inner(key, item)}`).join(',')}}`
}

/**
 * Like JSON.stringify, but it writes bigints as integers and typed arrays as arrays. What JSON would lose in
 * silence (NaN, infinity, a function, a Map) is an InvalidInputError. Properties that are undefined are left out.
 */
export function stringifyJson(value: unknown): string {
  return isPlain(value, 0) ? JSON.stringify(value) : write(value, [])
}
