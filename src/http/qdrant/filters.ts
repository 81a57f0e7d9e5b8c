// Where a filter means something else to Qdrant than to the library, it is rewritten. What it means to Qdrant depends on
// the payload indexes that have been declared.
import { isJsonObject } from '../../core/json.ts'
import { declaredIndexes } from '../../directory/declared-indexes.ts'
import { canonicalKey } from '../../filter/index.ts'
import type { Condition, Filter, Scope } from '../../index.ts'

/** The type of the index at a key, if there is one. */
type IndexAt = (key: string) => string | undefined

const CLAUSES = ['must', 'should', 'must_not']
const NOTHING: Condition = { must_not: {} }

function asSubstrings(key: string, { text, phrase, text_any: any }: Record<string, unknown>): Condition | undefined {
  const containing = (contains: string): Condition => ({ key, match: { contains } })
  const whole = text ?? phrase
  if (typeof whole === 'string') return containing(whole)
  if (typeof any !== 'string') return undefined
  const parts = [...new Set(any.match(/\P{White_Space}+/gu))]
  return parts.length === 0 ? NOTHING : { should: parts.map(containing) }
}

function rewriteCondition(condition: unknown, indexAt: IndexAt): unknown {
  const { key, match, nested, is_null: isNull } = condition as Record<string, unknown>
  if (typeof key === 'string') {
    const substrings = isJsonObject(match) ? asSubstrings(key, match) : undefined
    return substrings === undefined || indexAt(key) === 'text' ? condition : substrings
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

export async function indexesOf(scope: Scope): Promise<Array<{ key: string; type: string }>> {
  return declaredIndexes(Object.entries(await scope.labels()).map(([name, value]) => ({ name, value })))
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
  const indexes = await indexesOf(scope)
  return rewrite(filter, (key) => indexes.find((index) => isSameKey(index.key, key))?.type) as F
}
