// The tests on one value of a payload: match, range and values_count.
import type { Json } from '../core/json.ts'
import { type Tokens, tokensOf } from '../words/tokenizer.ts'
import { checkedTokenizer, type Tokenizer } from '../words/tokenizer-settings.ts'
import { parseInstant } from './instant.ts'
import { expected, type Fields, fieldsOf, listOf, refuse, textOf } from './shape.ts'
import type { Scalar } from './types.ts'

export type ValueTest = (value: Json) => boolean

/** A test, and what an index needs to know to find the values that pass it without trying each. */
export type ElementTest = { passes: ValueTest } & (
  | { kind: 'oneOf'; values: Scalar[] }
  /** A value whose `rankOf` lies strictly between the two passes, and one whose rank lies outside them fails. */
  | { kind: 'range'; scale: Scale; low: number; high: number }
  | { kind: 'words'; words(): string[]; need: WordsNeeded; tokenizer?: Tokenizer }
  | { kind: 'other' }
)

export type Scale = 'number' | 'date'
type WordsNeeded = 'text' | 'text_any' | 'phrase'
type Numeric = number | bigint

const MATCHES = ['value', 'any', 'except', 'text', 'text_any', 'phrase', 'prefix', 'contains']
const BOUNDS = ['gt', 'gte', 'lt', 'lte']
const MAX_WORDS = 1024

function isNumeric(value: unknown): value is Numeric {
  return typeof value === 'bigint' || Number.isFinite(value)
}

/** One form for each number, so that 1e20 equals 100000000000000000000 and 1n equals 1. */
export function canonical<T>(value: T): T | Numeric {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : value
  return Number.isInteger(value) && !Number.isSafeInteger(value) ? BigInt(value as number) : value
}

function scalarOf(value: unknown, place: string): Scalar {
  if (typeof value === 'string' || typeof value === 'boolean' || isNumeric(value)) return canonical(value)
  return expected(place, 'a string, a number or a boolean', value)
}

export function wordsOf(text: string): string[] {
  return (
    text
      .toLowerCase()
      .normalize('NFC')
      .match(/[\p{L}\p{N}\p{M}]+/gu) ?? []
  )
}

export const cutterOf = (tokenizer: Tokenizer | undefined): Tokens =>
  tokenizer === undefined ? { record: wordsOf, query: wordsOf } : tokensOf(tokenizer)

/** It cuts nothing until it is used, so that a client can check a filter without a stemmer. */
function compileWords(need: WordsNeeded, text: string, place: string, tokenizer?: Tokenizer): ElementTest {
  if (wordsOf(text).length > MAX_WORDS) refuse(place, `has more than ${MAX_WORDS} words`)
  let cut: { tokens: Tokens; wanted: string[] } | undefined
  const ready = (): { tokens: Tokens; wanted: string[] } => {
    if (cut !== undefined) return cut
    const tokens = cutterOf(tokenizer)
    cut = { tokens, wanted: tokens[need === 'phrase' ? 'record' : 'query'](text) }
    return cut
  }
  const passes: ValueTest = (value) => {
    const { tokens, wanted } = ready()
    if (typeof value !== 'string' || wanted.length === 0) return false
    if (need === 'phrase') return ` ${tokens.record(value).join(' ')} `.includes(` ${wanted.join(' ')} `)
    const words = new Set(tokens.record(value))
    return need === 'text' ? wanted.every((word) => words.has(word)) : wanted.some((word) => words.has(word))
  }
  return { kind: 'words', words: () => [...new Set(ready().wanted)], need, tokenizer, passes }
}

export function compileMatch(match: unknown, place: string): ElementTest {
  const { tokenizer, ...tests } = fieldsOf(match, place, [...MATCHES, 'tokenizer'])
  const given = Object.entries(tests)
  if (given.length !== 1) refuse(place, `must have exactly one of ${MATCHES.join(', ')} (is_null tests for null)`)
  const [kind, operand] = given[0]
  const at = `${place}.${kind}`
  if (kind === 'text' || kind === 'text_any' || kind === 'phrase')
    return compileWords(kind, textOf(operand, at), at, checkedTokenizer(tokenizer ?? {}, `${place}.tokenizer`))
  if (tokenizer !== undefined) refuse(place, 'takes a tokenizer only with text, text_any or phrase')
  if (kind === 'value') {
    const wanted = scalarOf(operand, at)
    return { kind: 'oneOf', values: [wanted], passes: (value) => canonical(value) === wanted }
  }
  if (kind === 'any' || kind === 'except') {
    const listed = new Set(listOf(operand, at).map((item, index) => scalarOf(item, `${at}[${index}]`)))
    const isListed: ValueTest = (value) => listed.has(canonical(value) as Scalar)
    if (kind === 'any') return { kind: 'oneOf', values: [...listed], passes: isListed }
    return { kind: 'other', passes: (value) => value !== null && !isListed(value) }
  }
  const text = textOf(operand, at)
  if (kind === 'prefix')
    return { kind: 'other', passes: (value) => typeof value === 'string' && value.startsWith(text) }
  return { kind: 'other', passes: (value) => typeof value === 'string' && value.includes(text) }
}

interface Interval {
  has(value: Numeric): boolean
  /** The bounds, rounded to floats. */
  low: number
  high: number
}

function within(bounds: Fields, read: (bound: unknown, name: string) => Numeric): Interval {
  const [gt, gte, lt, lte] = BOUNDS.map((name) => (name in bounds ? read(bounds[name], name) : undefined))
  return {
    has: (value) =>
      (gt === undefined || value > gt) &&
      (gte === undefined || value >= gte) &&
      (lt === undefined || value < lt) &&
      (lte === undefined || value <= lte),
    low: Math.max(Number(gt ?? -Infinity), Number(gte ?? -Infinity)),
    high: Math.min(Number(lt ?? Infinity), Number(lte ?? Infinity)),
  }
}

function placeOn(scale: Scale, value: Json): Numeric | undefined {
  if (scale === 'number') return isNumeric(value) ? value : undefined
  return typeof value === 'string' ? parseInstant(value) : undefined
}

/** A value's place among numbers or dates, rounded to a float, which keeps their order. NaN if it has none. */
export function rankOf(scale: Scale, value: Json): number {
  return Number(placeOn(scale, value))
}

export function compileRange(range: unknown, place: string): ElementTest {
  const bounds = fieldsOf(range, place, BOUNDS)
  const hasDates = Object.values(bounds).some((bound) => typeof bound === 'string' || bound instanceof Date)
  const scale = hasDates ? 'date' : 'number'
  const { has, low, high } = within(bounds, (bound, name) => {
    const wanted = hasDates
      ? 'a date such as 2024-01-31T12:00:00Z (or every bound a number, without quotes)'
      : 'a number or a date'
    const value = bound instanceof Date ? bound.toJSON() : (bound as Json)
    return placeOn(scale, value) ?? expected(`${place}.${name}`, wanted, bound)
  })
  const passes: ValueTest = (value) => {
    const found = placeOn(scale, value)
    return found !== undefined && has(found)
  }
  return { kind: 'range', scale, low, high, passes }
}

export function compileCount(count: unknown, place: string): ValueTest {
  const { has } = within(fieldsOf(count, place, BOUNDS), (bound, name) =>
    Number.isSafeInteger(bound) && (bound as number) >= 0
      ? (bound as number)
      : expected(`${place}.${name}`, 'a whole number from 0 up', bound),
  )
  return (value) => has(Array.isArray(value) ? value.length : value === null ? 0 : 1)
}
