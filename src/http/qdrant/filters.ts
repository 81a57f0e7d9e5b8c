// Where a filter means something else to Qdrant than to the library, it is rewritten. What it means to Qdrant depends on
// the payload indexes that have been declared.
import { isJsonObject } from '../../core/json.ts'
import { type DeclaredIndex, declaredIndexes } from '../../directory/declared-indexes.ts'
import { canonicalKey } from '../../filter/index.ts'
import { cutterOf } from '../../filter/value-tests.ts'
import type { Condition, Filter, Scope, Tokenizer } from '../../index.ts'

type IndexAt = (key: string) => DeclaredIndex | undefined

const CLAUSES = ['must', 'should', 'must_not']
/** A longer text stays one condition, to spare the filter's limit. */
const MAX_SEPARATE_WORDS = 16
const NOTHING: Condition = { must_not: {} }

const partsOf = (text: string): string[] => [...new Set(text.match(/\P{White_Space}+/gu))]

function asSubstrings(key: string, { text, phrase, text_any: any }: Record<string, unknown>): Condition | undefined {
  const containing = (contains: string): Condition => ({ key, match: { contains } })
  const whole = text ?? phrase
  if (typeof whole === 'string') return containing(whole)
  if (typeof any !== 'string') return undefined
  const parts = partsOf(any)
  return parts.length === 0 ? NOTHING : { should: parts.map(containing) }
}

/** To a text index, the words may be in different strings of a list. */
function asWords(key: string, match: Record<string, unknown>, tokenizer?: Tokenizer): unknown {
  const having = (test: object): object => ({ key, match: { ...test, ...(tokenizer && { tokenizer }) } })
  const parts = typeof match.text === 'string' ? partsOf(match.text) : []
  const words = parts.filter((part) => cutterOf(tokenizer).query(part).length > 0)
  if (words.length < 2 || words.length > MAX_SEPARATE_WORDS) return having(match)
  return { must: words.map((text) => having({ text })) }
}

function rewriteCondition(condition: unknown, indexAt: IndexAt): unknown {
  const { key, match, nested, is_null: isNull } = condition as Record<string, unknown>
  if (typeof key === 'string') {
    if (!isJsonObject(match) || match.tokenizer) return condition
    const substrings = asSubstrings(key, match)
    if (substrings === undefined) return condition
    const index = indexAt(key)
    return index?.type === 'text' ? asWords(key, match, index.tokenizer) : substrings
  }
  if (isJsonObject(nested)) {
    const array = String(nested.key).replace(/(\[\])?$/, '[]')
    return { nested: { ...nested, filter: rewrite(nested.filter, (inner) => indexAt(`${array}.${inner}`)) } }
  }
  // Only an index looks into a list for it. Null itself counts as no value, and a list that has one does not.
  if (isJsonObject(isNull) && indexAt(String(isNull.key)) === undefined)
    return { must: [condition, { key: isNull.key, values_count: { lte: 0 } }] }
  return rewrite(condition, indexAt)
}

function rewrite(filter: unknown, indexAt: IndexAt): Filter {
  const each = (given: unknown): unknown[] => [given].flat().map((condition) => rewriteCondition(condition, indexAt))
  const entries = Object.entries(filter as object).map(([name, part]) => {
    if (CLAUSES.includes(name) && part !== null) return [name, each(part)]
    return [name, name === 'min_should' && part !== null ? { ...part, conditions: each(part.conditions) } : part]
  })
  return Object.fromEntries(entries)
}

/** An index is a label, and a label's name need not be a key. */
export function isSameKey(a: string, b: string): boolean {
  try {
    return canonicalKey(a) === canonicalKey(b)
  } catch {
    return false
  }
}

export function indexesIn(labels: Record<string, string>): DeclaredIndex[] {
  return declaredIndexes(Object.entries(labels).map(([name, value]) => ({ name, value })))
}

/** The filter must have been checked. */
export async function asQdrantMeans<F extends Filter | undefined>(scope: Scope, filter: F): Promise<F> {
  if (filter === undefined) return filter
  let asksForIndexes = false
  const without = rewrite(filter, () => {
    asksForIndexes = true
    return undefined
  })
  if (!asksForIndexes) return without as F
  const indexes = indexesIn(await scope.labels())
  return rewrite(filter, (key) => indexes.find((index) => isSameKey(index.key, key))) as F
}
