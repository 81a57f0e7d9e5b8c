import { isJsonObject, type Json, type Payload } from '../core/json.ts'
import { compileKey } from './key.ts'
import { expected, fieldsOf, listOf, presentFields, refuse } from './shape.ts'
import { compileCount, compileMatch, compileRange, type ValueTest } from './value-tests.ts'

export type Predicate = (id: string, payload: Payload) => boolean

// Every record that a search visits pays for every condition. Lists are sets, so they may be long.
const MAX_DEPTH = 32
const MAX_CONDITIONS = 1024
const MAX_LISTED = 100_000

const CLAUSES = ['must', 'should', 'must_not', 'min_should']
const FIELD_TESTS = ['match', 'range', 'values_count', 'is_empty', 'is_null']

interface Context {
  depth: number
  inNested: boolean
  used: { conditions: number; listed: number }
}

const isEmpty = (values: Json[]): boolean =>
  values.every((value) => value === null || (Array.isArray(value) && value.length === 0))

const anyElement =
  (test: ValueTest) =>
  (values: Json[]): boolean =>
    values.some((value) => (Array.isArray(value) ? value.some(test) : test(value)))

const isNull = anyElement((value) => value === null)

function countListed(list: unknown, place: string, context: Context): void {
  context.used.listed += Array.isArray(list) ? list.length : 0
  if (context.used.listed > MAX_LISTED) refuse(place, `takes the filter past ${MAX_LISTED} listed values`)
}

function compileField(condition: unknown, place: string, context: Context): Predicate {
  const { key, ...given } = fieldsOf(condition, place, ['key', ...FIELD_TESTS])
  const valuesOf = compileKey(key, `${place}.key`)
  const names = Object.keys(given)
  if (names.length !== 1) refuse(place, `must have, beside its key, exactly one of ${FIELD_TESTS.join(', ')}`)
  const [name] = names
  const operand = given[name]
  const at = `${place}.${name}`
  let test: (values: Json[]) => boolean
  if (name === 'match') {
    for (const list of Object.values(presentFields(operand, at))) countListed(list, at, context)
    test = anyElement(compileMatch(operand, at))
  } else if (name === 'range') test = anyElement(compileRange(operand, at))
  else if (name === 'values_count') {
    const counted = compileCount(operand, at)
    test = (values) => (values.length === 0 ? counted(null) : values.some(counted))
  } else {
    if (typeof operand !== 'boolean') expected(at, 'true or false', operand)
    test = (values) => (name === 'is_empty' ? isEmpty(values) : isNull(values)) === operand
  }
  return (_id, payload) => test(valuesOf(payload))
}

function compileHasId(list: unknown, place: string, context: Context): Predicate {
  if (context.inNested) refuse(place, 'cannot stand inside nested, whose elements have no ids')
  countListed(list, place, context)
  const ids = new Set(
    listOf(list, place).map((id, index) =>
      typeof id === 'string' || (typeof id === 'bigint' && Number.isFinite(Number(id))) || Number.isSafeInteger(id)
        ? String(id)
        : expected(`${place}[${index}]`, 'a string or an exact integer', id),
    ),
  )
  return (id) => ids.has(id)
}

function compileNested(nested: unknown, place: string, context: Context): Predicate {
  const { key, filter } = fieldsOf(nested, place, ['key', 'filter'])
  const arraysOf = compileKey(typeof key === 'string' ? key.replace(/\[\]$/, '') : key, `${place}.key`)
  const passes = compileClauses(filter, `${place}.filter`, { ...context, inNested: true })
  return (id, payload) =>
    arraysOf(payload).some((array) => Array.isArray(array) && array.some((it) => isJsonObject(it) && passes(id, it)))
}

function compileCondition(condition: unknown, place: string, context: Context): Predicate {
  if (++context.used.conditions > MAX_CONDITIONS) refuse(place, `takes the filter past ${MAX_CONDITIONS} conditions`)
  const present = presentFields(condition, place)
  if (Object.hasOwn(condition as object, 'key') || 'match' in present || 'range' in present)
    return compileField(condition, place, context)
  const kinds = ['has_id', 'is_empty', 'is_null', 'nested']
  const kind = kinds.find((name) => Object.hasOwn(condition as object, name))
  if (kind === undefined) {
    fieldsOf(condition, place, ['key', ...kinds, ...CLAUSES])
    return compileClauses(condition, place, context)
  }
  const operand = fieldsOf(condition, place, [kind])[kind]
  const at = `${place}.${kind}`
  if (kind === 'has_id') return compileHasId(operand, at, context)
  if (kind === 'nested') return compileNested(operand, at, context)
  const valuesOf = compileKey(fieldsOf(operand, at, ['key']).key, `${at}.key`)
  const test = kind === 'is_empty' ? isEmpty : isNull
  return (_id, payload) => test(valuesOf(payload))
}

function compileClauses(filter: unknown, place: string, outer: Context): Predicate {
  const context = { ...outer, depth: outer.depth + 1 }
  if (context.depth > MAX_DEPTH) refuse(place, `nests deeper than ${MAX_DEPTH} filters`)
  const clauses = fieldsOf(filter, place, CLAUSES)
  const compileAll = (given: unknown, at: string): Predicate[] =>
    Array.isArray(given)
      ? Array.from(given, (condition, index) => compileCondition(condition, `${at}[${index}]`, context))
      : [compileCondition(given, at, context)]
  const [must, should, mustNot] = ['must', 'should', 'must_not'].map((name) =>
    compileAll(clauses[name] ?? [], `${place}.${name}`),
  )
  if ('min_should' in clauses) {
    const at = `${place}.min_should`
    const { conditions, min_count: least } = fieldsOf(clauses.min_should, at, ['conditions', 'min_count'])
    if (typeof least !== 'number' || !Number.isInteger(least) || least < 0)
      expected(`${at}.min_count`, 'a whole number from 0 up', least)
    const tests = compileAll(listOf(conditions, `${at}.conditions`), `${at}.conditions`)
    must.push((id, payload) => tests.filter((test) => test(id, payload)).length >= least)
  }
  return (id, payload) => {
    for (const test of must) if (!test(id, payload)) return false
    for (const test of mustNot) if (test(id, payload)) return false
    return should.length === 0 || should.some((test) => test(id, payload))
  }
}

/** Checks a whole filter and returns its test, which never throws. A fault is an InvalidInputError that names its place. */
export function compileFilter(filter: unknown): Predicate {
  return compileClauses(filter, 'filter', { depth: 0, inNested: false, used: { conditions: 0, listed: 0 } })
}
