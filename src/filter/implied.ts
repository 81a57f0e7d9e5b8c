// What must be true of every record that passes a clause. All of it may say too little, and none of it too much.
import { atLeast, type Clause, type ClauseOf, EVERYTHING } from './clause.ts'
import { keyWithin, type PayloadKey } from './key.ts'
import type { Scalar } from './types.ts'

/** A clause without `nested` that passes at least the same records: different elements may meet its conditions. */
export function loosened({ key, clause }: ClauseOf<'nested'>): Clause {
  return lifted(clause, key)
}

function lifted(clause: Clause, array: PayloadKey): Clause {
  if (clause.kind === 'nested') return lifted(loosened(clause), array)
  if (clause.kind === 'atLeast') {
    const parts = clause.of.map((part) => lifted(part, array))
    return atLeast(clause.count, parts)
  }
  if (clause.kind !== 'some') return EVERYTHING
  const key = keyWithin(array, clause.key)
  return key === undefined ? EVERYTHING : { ...clause, key }
}

/** For each canonical key that the clause pins, values of which every passing record has at least one at that key. */
export function namedValues(clause: Clause): Map<string, Scalar[]> {
  if (clause.kind === 'nested') return namedValues(loosened(clause))
  if (clause.kind === 'atLeast') return namedByEnough(clause)
  if (clause.kind === 'some' && clause.test.kind === 'oneOf') return new Map([[clause.key.text, clause.test.values]])
  return new Map()
}

function namedByEnough({ count, of }: ClauseOf<'atLeast'>): Map<string, Scalar[]> {
  const listsByKey = new Map<string, Scalar[][]>()
  for (const part of of) {
    for (const [key, values] of namedValues(part)) {
      const lists = listsByKey.get(key) ?? []
      lists.push(values)
      listsByKey.set(key, lists)
    }
  }
  // A passing record passes at least one of any this many parts.
  const needed = Math.max(0, of.length - count + 1)
  const named = new Map<string, Scalar[]>()
  for (const [key, lists] of listsByKey) {
    if (lists.length < needed) continue
    const shortest = lists.sort((a, b) => a.length - b.length).slice(0, needed)
    named.set(key, [...new Set(shortest.flat())])
  }
  return named
}
