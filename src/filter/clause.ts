// A filter once it has been checked: a plain tree, which can be tested against a payload or answered from indexes.
import type { PayloadKey } from './key.ts'
import type { ElementTest, ValueTest } from './value-tests.ts'

export type Clause =
  /** `must`, `should` and `min_should`. */
  | { kind: 'atLeast'; count: number; of: Clause[] }
  | { kind: 'not'; clause: Clause }
  | { kind: 'ids'; ids: ReadonlySet<string> }
  /** `has_vector`. */
  | { kind: 'vector'; name: string }
  /** An element at the key passes the test: `match`, `range` and `is_null`. */
  | { kind: 'some'; key: PayloadKey; test: ElementTest }
  /** The key reaches nothing but null and `[]`. */
  | { kind: 'empty'; key: PayloadKey }
  /** `values_count`: a value at the key passes the test, or null does if there is none. */
  | { kind: 'count'; key: PayloadKey; passes: ValueTest }
  /** An object in an array at the key passes the clause, whose keys start from that object. */
  | { kind: 'nested'; key: PayloadKey; clause: Clause }

export type ClauseOf<Kind extends Clause['kind']> = Extract<Clause, { kind: Kind }>

export function atLeast(count: number, of: Clause[]): Clause {
  return count === 1 && of.length === 1 ? of[0] : { kind: 'atLeast', count, of }
}

export const allOf = (clauses: Clause[]): Clause => atLeast(clauses.length, clauses)

export const not = (clause: Clause): Clause => ({ kind: 'not', clause })

export const EVERYTHING: Clause = allOf([])

/** Whether a test of the clause needs the names of a record's vectors. */
export function looksAtVectors(clause: Clause): boolean {
  if (clause.kind === 'atLeast') return clause.of.some(looksAtVectors)
  return clause.kind === 'not' ? looksAtVectors(clause.clause) : clause.kind === 'vector'
}
