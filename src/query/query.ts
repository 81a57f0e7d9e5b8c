// A query as its ingress works with it: checked, and with its defaults filled in.
import { checkInteger, checkVector } from '../core/checks.ts'
import { InvalidInputError } from '../core/errors.ts'
import type { Json } from '../core/json.ts'
import { DEFAULT_K, DEFAULT_RECALL, MAX_K } from '../core/limits.ts'
import { quote } from '../core/text.ts'
import { vectorFrom } from '../core/vectors.ts'
import type { Scope } from '../directory/scope-entry.ts'
import { valuesNamedBy } from '../directory/tenancy.ts'
import type { QueryRequest } from '../generated/messages.ts'

export interface Query extends QueryRequest {
  values: Float32Array
  /** For each payload key that the filter pins, the values of which a passing record has one. */
  named: ReadonlyMap<string, Json[]>
}

export function queryOf(scope: Scope, request: QueryRequest): Query {
  const k = request.k || DEFAULT_K
  const recall = request.recall === 0 ? DEFAULT_RECALL : request.recall
  const strategy = request.strategy || 'gain'
  const values = vectorFrom(request.vector)
  checkVector(values, scope.dimensions)
  checkInteger('k', k, 1, MAX_K)
  if (!(recall > 0 && recall <= 1)) throw new InvalidInputError(`recall must be above 0 and at most 1, not ${recall}`)
  if (strategy !== 'gain' && strategy !== 'staged') {
    throw new InvalidInputError(`the strategy must be gain or staged, not ${quote(strategy)}`)
  }
  return { ...request, k, recall, strategy, values, named: valuesNamedBy(request.filter) }
}
