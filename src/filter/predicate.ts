// Tests a record against a clause. This is what a filter means; whatever else answers one must agree with it.
import { UNNAMED } from '../core/bundle.ts'
import { isJsonObject, type Json, type Payload } from '../core/json.ts'
import type { Clause, ClauseOf } from './clause.ts'
import { valuesAt } from './key.ts'
import { parseFilter } from './parse.ts'

/** `vectors` are the names of the record's vectors. By default it has the unnamed one alone. */
export type Predicate = (id: string, payload: Payload, vectors?: readonly string[]) => boolean

const PLAIN = [UNNAMED]

const isEmpty = (value: Json): boolean => value === null || (Array.isArray(value) && value.length === 0)

export function passes(clause: Clause, id: string, payload: Payload, vectors: readonly string[] = PLAIN): boolean {
  if (clause.kind === 'atLeast') return passesEnough(clause, id, payload, vectors)
  if (clause.kind === 'not') return !passes(clause.clause, id, payload, vectors)
  if (clause.kind === 'ids') return clause.ids.has(id)
  if (clause.kind === 'vector') return vectors.includes(clause.name)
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

function passesEnough(
  { count, of }: ClauseOf<'atLeast'>,
  id: string,
  payload: Payload,
  vectors: readonly string[],
): boolean {
  let missing = count
  for (let i = 0; missing > 0 && missing <= of.length - i; i++) if (passes(of[i], id, payload, vectors)) missing--
  return missing === 0
}

/** Checks a whole filter and returns its test, which never throws. A fault is an InvalidInputError that names its place. */
export function compileFilter(filter: unknown): Predicate {
  const clause = parseFilter(filter)
  return (id, payload, vectors) => passes(clause, id, payload, vectors)
}
