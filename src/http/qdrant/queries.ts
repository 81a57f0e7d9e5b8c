// What a query may say: in `points/query`, in its prefetches, and in the older `points/search`.
import * as v from 'valibot'
import { UNNAMED } from '../../core/bundle.ts'
import { isJsonObject } from '../../core/json.ts'
import { MAX_K } from '../../core/limits.ts'
import { fields, fraction, ignored, wholeNumber } from '../body.ts'
import { anyId, filter } from './ids.ts'
import { orderBy } from './order.ts'
import { DEFAULT_LIMIT } from './reads.ts'
import { type GivenVector, isVectorObject, vectorFor } from './vectors.ts'

const vector = vectorFor('query')
const target = v.lazy((given) => (typeof given === 'object' ? vector : anyId))

const queryFields = fields({
  nearest: v.optional(target),
  mmr: v.optional(fields({ diversity: v.optional(fraction()), candidates_limit: v.optional(wholeNumber(1, MAX_K)) })),
  order_by: v.optional(orderBy),
  fusion: v.optional(v.picklist(['rrf', 'dbsf'])),
  rrf: v.optional(fields({ k: v.optional(wholeNumber(1)), weights: v.optional(v.array(v.number())) })),
})
const query = v.pipe(
  v.unknown(),
  v.transform((given): unknown => (isJsonObject(given) && !isVectorObject(given) ? given : { nearest: given })),
  queryFields,
  // Checked last, so that a query of another kind is refused by its name.
  v.check(
    ({ mmr, ...kinds }) => Object.keys(kinds).length === 1 && (mmr === undefined || kinds.nearest !== undefined),
    'must be a vector, an id, {nearest}, {fusion}, {rrf} or {order_by}',
  ),
)

const narrowing = {
  filter: v.optional(filter),
  limit: v.optional(wholeNumber(1), DEFAULT_LIMIT),
  score_threshold: v.optional(v.number()),
  params: v.optional(
    fields({
      exact: v.optional(v.boolean()),
      hnsw_ef: v.optional(v.unknown()),
      idf: v.optional(v.literal('global', 'must be "global": Semord counts IDF over the whole collection')),
      quantization: ignored,
      indexed_only: ignored,
      acorn: ignored,
    }),
  ),
}
const ownFields = {
  query: v.optional(query),
  using: v.optional(v.string(), UNNAMED),
  lookup_from: v.optional(fields({ collection: v.string(), vector: v.optional(v.string()) })),
  ...narrowing,
}

/** One ranked list of points: a whole query, or one of its prefetches. */
export interface Stage extends v.InferOutput<v.ObjectSchema<typeof ownFields, undefined>> {
  prefetch: Stage[]
}

const prefetches: v.GenericSchema<unknown, Stage[]> = v.pipe(
  v.unknown(),
  v.transform((given): unknown[] => [given].flat()),
  v.array(v.lazy(() => prefetch)),
)
export const stageFields = { ...ownFields, prefetch: v.optional(prefetches, []) }
const prefetch: v.GenericSchema<unknown, Stage> = fields(stageFields)

const namedVector = fields({ name: v.string(), vector })
const bareVector = v.pipe(
  vector,
  v.transform((given) => ({ name: UNNAMED, vector: given })),
)
export const searchFields = {
  vector: v.lazy((given) => (isJsonObject(given) ? namedVector : bareVector)),
  ...narrowing,
}

/** A request of `points/search`, as one of `points/query`. */
export function asStage<Search extends { vector: { name: string; vector: GivenVector } }>({
  vector,
  ...rest
}: Search): Omit<Search, 'vector'> & Pick<Stage, 'query' | 'using' | 'prefetch'> {
  return { ...rest, query: { nearest: vector.vector }, using: vector.name, prefetch: [] }
}
