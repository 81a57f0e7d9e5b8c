// Turns what callers pass into messages. Callers may be plain JavaScript, so nothing is taken on the word of its type.
import { checkId, checkInteger, checkPayload, checkText } from '../core/checks.ts'
import { InvalidInputError, messageOf } from '../core/errors.ts'
import { stringifyJson } from '../core/json.ts'
import { DEFAULT_K, DEFAULT_RECALL, MAX_K, MAX_LABEL_BYTES } from '../core/limits.ts'
import { quote } from '../core/text.ts'
import { compileFilter, type Filter } from '../filter/index.ts'
import { parseKey } from '../filter/key.ts'
import type * as pb from '../generated/messages.ts'
import { type QueryOptions, STRATEGIES } from './types.ts'

export const MAX_UINT32 = 2 ** 32 - 1

/** A wrong value as it appears in a message. */
export function shown(value: unknown): string {
  if (typeof value === 'string') return `the string ${quote(value)}`
  if (typeof value === 'function') return 'a function'
  if (typeof value !== 'object' || value === null) return String(value)
  const kind = Object.prototype.toString.call(value).slice(8, -1)
  return `${/^[AEIO]/.test(kind) ? 'an' : 'a'} ${kind}`
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]'
}

/** A misspelt option would otherwise give a wrong answer in silence. `signal` is known everywhere. */
export function checkOptions(options: unknown, known: readonly string[] = []): void {
  if (!isObject(options)) throw new InvalidInputError(`the options must be an object, not ${shown(options)}`)
  const names = [...known, 'signal']
  const unknown = Object.keys(options).find((name) => !names.includes(name))
  if (unknown !== undefined)
    throw new InvalidInputError(`there is no option ${quote(unknown)}; the options are ${names.join(', ')}`)
  if (options.signal !== undefined && !(options.signal instanceof AbortSignal))
    throw new InvalidInputError(`signal must be an AbortSignal, not ${shown(options.signal)}`)
}

export function flag(name: string, value: unknown, fallback: boolean): boolean {
  if (value === undefined) return fallback
  if (typeof value === 'boolean') return value
  throw new InvalidInputError(`${name} must be true or false, not ${shown(value)}`)
}

/** Zero, the wire's word for "not given", when there is none. */
export function optionalInteger(name: string, value: unknown, max: number): number {
  if (value === undefined) return 0
  checkInteger(name, value, 1, max)
  return value
}

export function choice(name: string, value: unknown, choices: readonly string[], fallback: string): string {
  if (value === undefined) return fallback
  if (typeof value === 'string' && choices.includes(value)) return value
  throw new InvalidInputError(`${name} must be one of ${choices.join(', ')}, not ${shown(value)}`)
}

export function listOf<T>(what: string, values: Iterable<T>): T[] {
  if (typeof values === 'object' && values !== null && Symbol.iterator in values) return Array.from(values)
  throw new InvalidInputError(`${what} must be an array, not ${shown(values)}`)
}

export function payloadText(payload: unknown, id: string): string {
  if (payload === undefined || payload === null) return ''
  let text: string
  try {
    if (!isObject(payload)) throw new InvalidInputError(`it must be a JSON object, not ${shown(payload)}`)
    text = stringifyJson(payload)
  } catch (error) {
    throw new InvalidInputError(`the payload of record ${quote(id)} cannot be stored: ${messageOf(error)}`)
  }
  checkPayload(text, id)
  return text === '{}' ? '' : text
}

export function checkIdAt(id: unknown, index: number): void {
  try {
    checkId(id)
  } catch (error) {
    throw new InvalidInputError(`record ${index}: ${messageOf(error)}`)
  }
}

/** Each id once, in the order given. */
export function toIds(ids: Iterable<string>): string[] {
  const list = listOf('the ids', ids)
  list.forEach(checkIdAt)
  return [...new Set(list)]
}

/** A payload key, as a filter would name it. */
export function toKey(what: string, key: unknown): string {
  checkText(what, key, MAX_LABEL_BYTES)
  parseKey(key, what)
  return key
}

export function filterText(filter: Filter | undefined): string {
  if (filter === undefined) return ''
  compileFilter(filter)
  return stringifyJson(filter)
}

/** Peers know nothing of `offset`: `k` includes the hits to skip. */
export type QuerySettings = Omit<pb.QueryRequest, 'scope' | 'vector' | 'indices' | 'using' | 'words'> & {
  offset: number
}

export function toQuerySettings(options: QueryOptions): QuerySettings {
  checkOptions(options, ['using', 'k', 'offset', 'recall', 'maxPeers', 'strategy', 'filter', 'exact', 'withVectors'])
  const { k = DEFAULT_K, offset = 0, recall = DEFAULT_RECALL } = options
  checkInteger('k', k, 1, MAX_K)
  checkInteger('offset', offset, 0, MAX_K - 1)
  if (k + offset > MAX_K) throw new InvalidInputError(`k and offset may add up to ${MAX_K} at most, not ${k + offset}`)
  if (typeof recall !== 'number' || !(recall > 0 && recall <= 1))
    throw new InvalidInputError(`recall must be a number above 0 and at most 1, not ${shown(recall)}`)
  return {
    k: k + offset,
    offset,
    recall,
    maxPeers: optionalInteger('maxPeers', options.maxPeers, MAX_UINT32),
    strategy: choice('strategy', options.strategy, STRATEGIES, 'gain'),
    filter: filterText(options.filter),
    exact: flag('exact', options.exact, false),
    withVectors: flag('withVectors', options.withVectors, false),
  }
}
