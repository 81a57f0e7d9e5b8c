// Turns what callers pass into messages. Callers may be plain JavaScript, so nothing is taken on the word of its type.
import { checkId, checkInteger, checkPayload, checkText, checkVector } from '../core/checks.ts'
import { InvalidInputError, messageOf } from '../core/errors.ts'
import { stringifyJson } from '../core/json.ts'
import { DEFAULT_K, DEFAULT_RECALL, MAX_DIMENSIONS, MAX_K, MAX_LABEL_BYTES, MAX_REPLICAS } from '../core/limits.ts'
import { quote } from '../core/text.ts'
import { INDEX_KINDS, METRICS, vectorBytes } from '../core/vectors.ts'
import { WHEN_CUT_OFF } from '../directory/scope-config.ts'
import { compileFilter, type Filter } from '../filter/index.ts'
import { parseKey } from '../filter/key.ts'
import type * as pb from '../generated/messages.ts'
import type { Sampled } from './prime.ts'
import {
  type ConfigureOptions,
  type NewRecord,
  type QueryOptions,
  type ScopeOptions,
  STRATEGIES,
  type Vector,
} from './types.ts'

export const MAX_UINT32 = 2 ** 32 - 1
const CHANGEABLE = ['index', 'tenant', 'whenCutOff']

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
function optionalInteger(name: string, value: unknown, max: number): number {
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

/** A Float32Array is checked and given back as it is. Without an id, the vector is a query. */
export function asVector(value: unknown, dimensions: number, id?: string): Float32Array {
  const refuse = (fault: string): InvalidInputError =>
    new InvalidInputError(`${id === undefined ? 'the query vector' : `the vector of record ${quote(id)}`} ${fault}`)
  if (Array.isArray(value)) {
    const at = value.findIndex((element) => typeof element !== 'number')
    if (at >= 0) throw refuse(`has ${shown(value[at])} at index ${at}, where a number belongs`)
  } else if (Object.prototype.toString.call(value) !== '[object Float32Array]') {
    throw refuse(`must be a Float32Array or an array of numbers, not ${shown(value)}`)
  }
  const vector = Array.isArray(value) ? new Float32Array(value) : (value as Float32Array)
  checkVector(vector, dimensions, id)
  return vector
}

/** A checked copy, so that the caller may reuse its buffer at once. */
export function toVector(value: unknown, dimensions: number, id?: string): Float32Array {
  const vector = asVector(value, dimensions, id)
  return vector === value ? new Float32Array(vector) : vector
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

function toItem({ id, vector, payload }: NewRecord, dimensions: number): pb.Item {
  return { id, vector: vectorBytes(toVector(vector, dimensions, id)), payload: payloadText(payload, id), version: '' }
}

function checkIdAt(id: unknown, index: number): void {
  try {
    checkId(id)
  } catch (error) {
    throw new InvalidInputError(`record ${index}: ${messageOf(error)}`)
  }
}

/** Of two records with one id, the later is kept. */
export function toItems(records: Iterable<NewRecord>, dimensions: number): pb.Item[] {
  const items = new Map<string, pb.Item>()
  for (const [index, record] of listOf('the records', records).entries()) {
    if (!isObject(record as unknown))
      throw new InvalidInputError(`record ${index} must be an object with an id and a vector, not ${shown(record)}`)
    checkIdAt(record.id, index)
    items.set(record.id, toItem(record, dimensions))
  }
  return [...items.values()]
}

export function toSample(sample: Iterable<Vector | Omit<NewRecord, 'id'>>, dimensions: number): Sampled[] {
  return listOf('the sample', sample).map((given, i) => {
    const { vector, payload } = isObject(given) && 'vector' in given ? given : { vector: given, payload: undefined }
    const name = `${i} of the sample`
    return { vector: asVector(vector, dimensions, name), payload: payloadText(payload, name) }
  })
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

export function toSettings(options: ScopeOptions): pb.ScopeSettings {
  checkOptions(options, ['dimensions', 'metric', 'replicas', 'recordsPerPeer', ...CHANGEABLE, 'exclusive'])
  return {
    dimensions: optionalInteger('dimensions', options.dimensions, MAX_DIMENSIONS),
    metric: choice('metric', options.metric, METRICS, ''),
    replicas: optionalInteger('replicas', options.replicas, MAX_REPLICAS),
    recordsPerPeer: optionalInteger('recordsPerPeer', options.recordsPerPeer, MAX_UINT32),
  }
}

/** Nothing when no setting that can change is given. */
export function toConfig({ index, tenant, whenCutOff }: ConfigureOptions): pb.ScopeConfig | undefined {
  const config: pb.ScopeConfig = {}
  if (index !== undefined) config.index = choice('index', index, INDEX_KINDS, '')
  if (tenant !== undefined) config.tenant = tenant === null ? '' : toKey('tenant', tenant)
  if (whenCutOff !== undefined) config.whenCutOff = choice('whenCutOff', whenCutOff, WHEN_CUT_OFF, '')
  return Object.keys(config).length === 0 ? undefined : config
}

export function toChanges(options: ConfigureOptions): pb.ScopeConfig {
  checkOptions(options, CHANGEABLE)
  const config = toConfig(options)
  if (config === undefined) throw new InvalidInputError(`configure needs a setting to change: ${CHANGEABLE.join(', ')}`)
  return config
}

/** Peers know nothing of `offset`: `k` includes the hits to skip. */
export type QuerySettings = Omit<pb.QueryRequest, 'scope' | 'vector'> & { offset: number }

export function toQuerySettings(options: QueryOptions): QuerySettings {
  checkOptions(options, ['k', 'offset', 'recall', 'maxPeers', 'strategy', 'filter', 'exact', 'withVectors'])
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
