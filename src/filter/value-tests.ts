// The tests on one value of a payload: match, range and values_count.
import type { Json } from '../core/json.ts'
import { parseInstant } from './instant.ts'
import { expected, type Fields, fieldsOf, listOf, refuse, textOf } from './shape.ts'

export type ValueTest = (value: Json) => boolean
type Numeric = number | bigint

const MATCHES = ['value', 'any', 'except', 'text', 'text_any', 'phrase', 'prefix']
const BOUNDS = ['gt', 'gte', 'lt', 'lte']
const MAX_WORDS = 1024

function isNumeric(value: unknown): value is Numeric {
  return typeof value === 'bigint' || Number.isFinite(value)
}

/** One form for each number, so that 1e20 equals 100000000000000000000 and 1n equals 1. */
function canonical(value: unknown): unknown {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : value
  return Number.isInteger(value) && !Number.isSafeInteger(value) ? BigInt(value as number) : value
}

function scalarOf(value: unknown, place: string): unknown {
  if (typeof value === 'string' || typeof value === 'boolean' || isNumeric(value)) return canonical(value)
  return expected(place, 'a string, a number or a boolean', value)
}

function wordsOf(text: string): string[] {
  return (
    text
      .toLowerCase()
      .normalize('NFC')
      .match(/[\p{L}\p{N}\p{M}]+/gu) ?? []
  )
}

function compileWords(kind: string, text: string, place: string): ValueTest {
  const wanted = wordsOf(text)
  if (wanted.length > MAX_WORDS) refuse(place, `has more than ${MAX_WORDS} words`)
  const phrase = ` ${wanted.join(' ')} `
  return (value) => {
    if (typeof value !== 'string' || wanted.length === 0) return false
    if (kind === 'phrase') return ` ${wordsOf(value).join(' ')} `.includes(phrase)
    const words = new Set(wordsOf(value))
    return kind === 'text' ? wanted.every((word) => words.has(word)) : wanted.some((word) => words.has(word))
  }
}

export function compileMatch(match: unknown, place: string): ValueTest {
  const given = Object.entries(fieldsOf(match, place, MATCHES))
  if (given.length !== 1) refuse(place, `must have exactly one of ${MATCHES.join(', ')} (is_null tests for null)`)
  const [kind, operand] = given[0]
  const at = `${place}.${kind}`
  if (kind === 'value') {
    const wanted = scalarOf(operand, at)
    return (value) => canonical(value) === wanted
  }
  if (kind === 'any' || kind === 'except') {
    const listed = new Set(listOf(operand, at).map((item, index) => scalarOf(item, `${at}[${index}]`)))
    if (kind === 'any') return (value) => listed.has(canonical(value))
    return (value) => value !== null && !listed.has(canonical(value))
  }
  const text = textOf(operand, at)
  if (kind === 'prefix') return (value) => typeof value === 'string' && value.startsWith(text)
  return compileWords(kind, text, at)
}

function within(bounds: Fields, read: (bound: unknown, name: string) => Numeric): (value: Numeric) => boolean {
  const [gt, gte, lt, lte] = BOUNDS.map((name) => (name in bounds ? read(bounds[name], name) : undefined))
  return (value) =>
    (gt === undefined || value > gt) &&
    (gte === undefined || value >= gte) &&
    (lt === undefined || value < lt) &&
    (lte === undefined || value <= lte)
}

export function compileRange(range: unknown, place: string): ValueTest {
  const bounds = fieldsOf(range, place, BOUNDS)
  if (!Object.values(bounds).some((bound) => typeof bound === 'string' || bound instanceof Date)) {
    const test = within(bounds, (bound, name) =>
      isNumeric(bound) ? bound : expected(`${place}.${name}`, 'a number or a date', bound),
    )
    return (value) => isNumeric(value) && test(value)
  }
  const test = within(bounds, (bound, name) => {
    const text = bound instanceof Date ? bound.toJSON() : bound
    const instant = typeof text === 'string' ? parseInstant(text) : undefined
    const wanted = 'a date such as 2024-01-31T12:00:00Z (or every bound a number, without quotes)'
    return instant ?? expected(`${place}.${name}`, wanted, bound)
  })
  return (value) => {
    const instant = typeof value === 'string' ? parseInstant(value) : undefined
    return instant !== undefined && test(instant)
  }
}

export function compileCount(count: unknown, place: string): ValueTest {
  const test = within(fieldsOf(count, place, BOUNDS), (bound, name) =>
    Number.isSafeInteger(bound) && (bound as number) >= 0
      ? (bound as number)
      : expected(`${place}.${name}`, 'a whole number from 0 up', bound),
  )
  return (value) => test(Array.isArray(value) ? value.length : value === null ? 0 : 1)
}
