// Tests a record against a clause. This is what a filter means; whatever else answers one must agree with it.
import { isJsonObject, type Json, type Payload } from '../core/json.ts'
import type { Clause, ClauseOf } from './clause.ts'
import { valuesAt } from './key.ts'
import { parseFilter } from './parse.ts'

export type Predicate = (id: string, payload: Payload) => boolean

const isEmpty = (value: Json): boolean => value === null || (Array.isArray(value) && value.length === 0)

export function passes(clause: Clause, id: string, payload: Payload): boolean {
  if (clause.kind === 'atLeast') return passesEnough(clause, id, payload)
  if (clause.kind === 'not') return !passes(clause.clause, id, payload)
  if (clause.kind === 'ids') return clause.ids.has(id)
  const values = valuesAt(clause.key, payload)
  switch (clause.kind) {
    case 'some':
      return values.some((value) => (Array.isArray(value) ? value.some(clause.test.passes) : clause.test.passes(value)))
    case 'empty':
      return values.every(isEmpty)
    case 'count':
      return values.length === 0 ? clause.passes(null) : values.some(clause.passes)
    case 'nested':
      return values.some(
        (array) => Array.isArray(array) && array.some((item) => isJsonObject(item) && passes(clause.clause, id, item)),
      )
  }
}

function passesEnough({ count, of }: ClauseOf<'atLeast'>, id: string, payload: Payload): boolean {
  let missing = count
  for (let i = 0; missing > 0 && missing <= of.length - i; i++) if (passes(of[i], id, payload)) missing--
  return missing === 0
}

/** Checks a whole filter and returns its test, which never throws. A fault is an InvalidInputError that names its place. */
export function compileFilter(filter: unknown): Predicate {
  const clause = parseFilter(filter)
  return (id, payload) => passes(clause, id, payload)
}
