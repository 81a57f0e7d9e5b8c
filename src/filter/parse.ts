// Checks a filter and turns it into a clause.
import { allOf, atLeast, type Clause, not } from './clause.ts'
import { keyOf, type PayloadKey } from './key.ts'
import { expected, fieldsOf, listOf, presentFields, refuse } from './shape.ts'
import { compileCount, compileMatch, compileRange, type ElementTest } from './value-tests.ts'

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

const IS_NULL: ElementTest = { kind: 'other', passes: (value) => value === null }

const absence = (name: string, key: PayloadKey): Clause =>
  name === 'is_empty' ? { kind: 'empty', key } : { kind: 'some', key, test: IS_NULL }

function countListed(list: unknown, place: string, context: Context): void {
  context.used.listed += Array.isArray(list) ? list.length : 0
  if (context.used.listed > MAX_LISTED) refuse(place, `takes the filter past ${MAX_LISTED} listed values`)
}

function parseField(condition: unknown, place: string, context: Context): Clause {
  const { key: keyText, ...given } = fieldsOf(condition, place, ['key', ...FIELD_TESTS])
  const key = keyOf(keyText, `${place}.key`)
  const names = Object.keys(given)
  if (names.length !== 1) refuse(place, `must have, beside its key, exactly one of ${FIELD_TESTS.join(', ')}`)
  const [name] = names
  const operand = given[name]
  const at = `${place}.${name}`
  if (name === 'match') {
    for (const list of Object.values(presentFields(operand, at))) countListed(list, at, context)
    return { kind: 'some', key, test: compileMatch(operand, at) }
  }
  if (name === 'range') return { kind: 'some', key, test: compileRange(operand, at) }
  if (name === 'values_count') return { kind: 'count', key, passes: compileCount(operand, at) }
  if (typeof operand !== 'boolean') expected(at, 'true or false', operand)
  return operand ? absence(name, key) : not(absence(name, key))
}

function parseHasId(list: unknown, place: string, context: Context): Clause {
  if (context.inNested) refuse(place, 'cannot stand inside nested, whose elements have no ids')
  countListed(list, place, context)
  const ids = new Set(
    listOf(list, place).map((id, index) =>
      typeof id === 'string' || (typeof id === 'bigint' && Number.isFinite(Number(id))) || Number.isSafeInteger(id)
        ? String(id)
        : expected(`${place}[${index}]`, 'a string or an exact integer', id),
    ),
  )
  return { kind: 'ids', ids }
}

function parseHasVector(name: unknown, place: string, context: Context): Clause {
  if (context.inNested) refuse(place, 'cannot stand inside nested, whose elements have no vectors')
  return { kind: 'vector', name: typeof name === 'string' ? name : expected(place, 'the name of a vector', name) }
}

function parseNested(nested: unknown, place: string, context: Context): Clause {
  const { key, filter } = fieldsOf(nested, place, ['key', 'filter'])
  return {
    kind: 'nested',
    key: keyOf(typeof key === 'string' ? key.replace(/\[\]$/, '') : key, `${place}.key`),
    clause: parseClauses(filter, `${place}.filter`, { ...context, inNested: true }),
  }
}

function parseCondition(condition: unknown, place: string, context: Context): Clause {
  if (++context.used.conditions > MAX_CONDITIONS) refuse(place, `takes the filter past ${MAX_CONDITIONS} conditions`)
  const present = presentFields(condition, place)
  if (Object.hasOwn(condition as object, 'key') || 'match' in present || 'range' in present)
    return parseField(condition, place, context)
  const kinds = ['has_id', 'has_vector', 'is_empty', 'is_null', 'nested']
  const kind = kinds.find((name) => Object.hasOwn(condition as object, name))
  if (kind === undefined) {
    fieldsOf(condition, place, ['key', ...kinds, ...CLAUSES])
    return parseClauses(condition, place, context)
  }
  const operand = fieldsOf(condition, place, [kind])[kind]
  const at = `${place}.${kind}`
  if (kind === 'has_id') return parseHasId(operand, at, context)
  if (kind === 'has_vector') return parseHasVector(operand, at, context)
  if (kind === 'nested') return parseNested(operand, at, context)
  return absence(kind, keyOf(fieldsOf(operand, at, ['key']).key, `${at}.key`))
}

function parseClauses(filter: unknown, place: string, outer: Context): Clause {
  const context = { ...outer, depth: outer.depth + 1 }
  if (context.depth > MAX_DEPTH) refuse(place, `nests deeper than ${MAX_DEPTH} filters`)
  const clauses = fieldsOf(filter, place, CLAUSES)
  const parseAll = (given: unknown, at: string): Clause[] =>
    Array.isArray(given)
      ? Array.from(given, (condition, index) => parseCondition(condition, `${at}[${index}]`, context))
      : [parseCondition(given, at, context)]
  const [must, should, mustNot] = ['must', 'should', 'must_not'].map((name) =>
    parseAll(clauses[name] ?? [], `${place}.${name}`),
  )
  if ('min_should' in clauses) {
    const at = `${place}.min_should`
    const { conditions, min_count: least } = fieldsOf(clauses.min_should, at, ['conditions', 'min_count'])
    if (typeof least !== 'number' || !Number.isInteger(least) || least < 0)
      expected(`${at}.min_count`, 'a whole number from 0 up', least)
    must.push(atLeast(least, parseAll(listOf(conditions, `${at}.conditions`), `${at}.conditions`)))
  }
  if (should.length > 0) must.push(atLeast(1, should))
  return allOf([...must, ...mustNot.map(not)])
}

/** A fault is an InvalidInputError that names its place. */
export function parseFilter(filter: unknown): Clause {
  return parseClauses(filter, 'filter', { depth: 0, inNested: false, used: { conditions: 0, listed: 0 } })
}
