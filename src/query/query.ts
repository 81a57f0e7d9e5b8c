// A query as its ingress works with it: checked, and with its defaults filled in.
import { indicesFrom } from '../core/bundle.ts'
import { checkInteger } from '../core/checks.ts'
import { InvalidInputError } from '../core/errors.ts'
import type { Json } from '../core/json.ts'
import { DEFAULT_K, DEFAULT_RECALL, MAX_K, MAX_QUERY_WORDS } from '../core/limits.ts'
import { quote } from '../core/text.ts'
import { vectorBytes, vectorFrom } from '../core/vectors.ts'
import type { Scope } from '../directory/scope-entry.ts'
import { valuesNamedBy } from '../directory/tenancy.ts'
import { wordTerm } from '../fields/terms.ts'
import type { QueryRequest, Terms } from '../generated/messages.ts'
import { analyserOf } from '../words/index.ts'

export interface Query extends QueryRequest {
  values: Float32Array
  /** Of a search by words or by a sparse vector. */
  terms: Terms | undefined
  /** It compares the vector that places records, so nearness says which peers to ask. */
  isRouted: boolean
  /** For each payload key that the filter pins, the values of which a passing record has one. */
  named: ReadonlyMap<string, Json[]>
}

export function queryOf(scope: Scope, request: QueryRequest): Query {
  const k = request.k || DEFAULT_K
  const recall = request.recall === 0 ? DEFAULT_RECALL : request.recall
  const strategy = request.strategy || 'gain'
  const values = vectorFrom(request.vector)
  const { words, indices, using = scope.schema.usual } = request
  if (words === undefined) scope.schema.checkPart({ name: using, values: request.vector, indices })
  checkInteger('k', k, 1, MAX_K)
  if (!(recall > 0 && recall <= 1)) throw new InvalidInputError(`recall must be above 0 and at most 1, not ${recall}`)
  if (strategy !== 'gain' && strategy !== 'staged') {
    throw new InvalidInputError(`the strategy must be gain or staged, not ${quote(strategy)}`)
  }
  const terms = words !== undefined ? termsOfWords(scope, words) : indices && termsOfSparse(indices, request.vector)
  const isRouted = terms === undefined && using === scope.schema.placing
  return { values, terms, isRouted, named: valuesNamedBy(request.filter), ...request, k, recall, strategy }
}

/** A word weighs as often as it is given. */
function termsOfWords({ name, keywords, config }: Scope, words: string): Terms {
  if (keywords === undefined)
    throw new InvalidInputError(`scope ${quote(name)} has no keywords; name their payload key with configure`)
  const repeats = new Map<string, number>()
  for (const term of analyserOf(keywords)(words).map(wordTerm)) repeats.set(term, (repeats.get(term) ?? 0) + 1)
  if (repeats.size > MAX_QUERY_WORDS)
    throw new InvalidInputError(`the query has ${repeats.size} different words; the limit is ${MAX_QUERY_WORDS}`)
  const weights = vectorBytes(Float32Array.from(repeats.values()))
  return { keywords: config.keywords, terms: [...repeats.keys()], weights, shares: [], epochs: [] }
}

function termsOfSparse(indices: Uint8Array, weights: Uint8Array): Terms {
  return { keywords: '', terms: Array.from(indicesFrom(indices), String), weights, shares: [], epochs: [] }
}
