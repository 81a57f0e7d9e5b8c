// `points/query`, the older `points/search`, and their batch forms.
import { type Context, Hono } from 'hono'
import * as v from 'valibot'
import { mapSome } from '../../api/calls.ts'
import { isJsonObject } from '../../core/json.ts'
import { MAX_K } from '../../core/limits.ts'
import { MAX_K_OF_OLD_PEER } from '../../core/old-peers.ts'
import { type Hit, type QueryOptions, type Scope, UnavailableError } from '../../index.ts'
import { answer, HttpError, hangUpOf } from '../answers.ts'
import { bodyOf, fields, fraction, ignored, wholeNumber } from '../body.ts'
import { scopeOf } from './collections.ts'
import { recallFor } from './effort.ts'
import { asQdrantMeans } from './filters.ts'
import { anyId, filter, toRecordIds } from './ids.ts'
import { list } from './listing.ts'
import { diversify } from './mmr.ts'
import { orderBy } from './order.ts'
import { type Point, Presenter, partFields, wantsVectors } from './presenter.ts'
import { DEFAULT_LIMIT, missingPoint } from './reads.ts'
import { passesThreshold, scoreOf, vector, vectorName } from './vectors.ts'

const QUERIES_IN_FLIGHT = 8
const DEFAULT_DIVERSITY = 0.5

const common = {
  filter: v.optional(filter),
  limit: v.optional(wholeNumber(1), DEFAULT_LIMIT),
  offset: v.optional(wholeNumber(0), 0),
  score_threshold: v.optional(v.number()),
  params: v.optional(
    fields({
      exact: v.optional(v.boolean()),
      hnsw_ef: v.optional(v.unknown()),
      quantization: ignored,
      indexed_only: ignored,
      acorn: ignored,
    }),
  ),
  ...partFields,
}

const target = v.lazy((given) => (typeof given === 'object' ? vector : anyId))
const queryFields = fields({
  nearest: v.optional(target),
  mmr: v.optional(fields({ diversity: v.optional(fraction()), candidates_limit: v.optional(wholeNumber(1, MAX_K)) })),
  order_by: v.optional(orderBy),
})
const query = v.pipe(
  v.unknown(),
  v.transform((given): unknown => (isJsonObject(given) ? given : { nearest: given })),
  queryFields,
  // Checked last, so that a query of another kind is refused by its name.
  v.check(
    ({ nearest, mmr, order_by: order }) =>
      order === undefined ? nearest !== undefined : (nearest ?? mmr) === undefined,
    'must be a vector, an id, {nearest} or {order_by}',
  ),
)
const querying = fields({
  query: v.optional(query),
  using: v.optional(vectorName),
  prefetch: v.optional(v.strictTuple([], 'is not supported by Semord')),
  ...common,
})
type Query = v.InferOutput<typeof querying>

const namedVector = v.pipe(
  fields({ name: vectorName, vector }),
  v.transform((named) => named.vector),
)
const searching = v.pipe(
  fields({ vector: v.lazy((given) => (isJsonObject(given) ? namedVector : vector)), ...common }),
  v.transform(({ vector, ...rest }): Query => ({ query: { nearest: vector }, ...rest })),
)

/** Qdrant's answers have no way to say that they are partial. */
async function wholeAnswer(scope: Scope, vector: Float32Array, options: QueryOptions): Promise<Hit[]> {
  const { hits, partial } = await scope.query(vector, options)
  if (partial) throw new UnavailableError('a part of the collection could not be searched, because its peers are away')
  return hits
}

/** As in Qdrant, a point is not among its own neighbours. */
async function neighboursOf(scope: Scope, id: string, options: QueryOptions & { k: number }): Promise<Hit[]> {
  const [record] = await scope.get(await toRecordIds(scope, [id]))
  if (record === undefined) throw missingPoint(id)
  // A filter would do it for any k, but makes a search dearer.
  const others =
    options.k < MAX_K_OF_OLD_PEER
      ? { k: options.k + 1 }
      : { filter: { must: options.filter, must_not: { has_id: [record.id] } } }
  const hits = await wholeAnswer(scope, record.vector, { ...options, ...others })
  return hits.filter((hit) => hit.id !== record.id).slice(0, options.k)
}

async function run(scope: Scope, request: Query, presenter: Presenter, signal: AbortSignal): Promise<Point[]> {
  const { query: { nearest, mmr, order_by: order } = {}, limit, offset, score_threshold: threshold } = request
  const wanted = offset + limit
  const filter = await asQdrantMeans(scope, request.filter)
  const reading = { filter, signal, withVectors: wantsVectors(request) || mmr !== undefined }

  if (nearest === undefined) {
    if (threshold !== undefined) throw new HttpError(400, 'score_threshold needs a query by a vector or an id')
    const points: Point[] = []
    let passed = 0
    for await (const record of list(scope, { ...reading, order, wanted })) {
      if (passed++ >= offset) points.push(scored(presenter.point(record, request), 0))
      if (passed === wanted) break
    }
    return points
  }

  const { exact, hnsw_ef: ef } = request.params ?? {}
  const options = { ...reading, k: mmr?.candidates_limit ?? Math.min(wanted, MAX_K), exact, recall: recallFor(ef) }
  let hits = await (typeof nearest === 'string'
    ? neighboursOf(scope, nearest, options)
    : wholeAnswer(scope, Float32Array.from(nearest), options))
  if (threshold !== undefined) hits = hits.filter((hit) => passesThreshold(scope.metric, hit.distance, threshold))
  if (wanted > MAX_K && hits.length === MAX_K)
    throw new HttpError(
      400,
      `a search gives ${MAX_K} points at most, and that many pass; lower offset and limit, or scroll`,
    )
  if (mmr !== undefined) hits = await diversify(scope.metric, hits, wanted, mmr.diversity ?? DEFAULT_DIVERSITY)
  return hits.slice(offset).map((hit) => scored(presenter.point(hit, request), scoreOf(scope.metric, hit.distance)))
}

/** The library does not show a record's version. */
function scored({ id, ...parts }: Point, score: number): Point & { version: number; score: number } {
  return { id, version: 0, score, ...parts }
}

async function runAll(c: Context, requests: Query[]): Promise<Point[][]> {
  const scope = await scopeOf(c)
  const presenter = new Presenter()
  const signal = hangUpOf(c)
  return mapSome(requests, QUERIES_IN_FLIGHT, (request) => run(scope, request, presenter, signal))
}

const searches = fields({ searches: v.array(searching) })
const queries = fields({ searches: v.array(querying) })

export const searchRoutes = new Hono()
  .post('/search', async (c) => answer(c, (await runAll(c, [bodyOf(c, searching)]))[0]))
  .post('/search/batch', async (c) => answer(c, await runAll(c, bodyOf(c, searches).searches)))
  .post('/query', async (c) => answer(c, { points: (await runAll(c, [bodyOf(c, querying)]))[0] }))
  .post('/query/batch', async (c) => {
    const results = await runAll(c, bodyOf(c, queries).searches)
    return answer(
      c,
      results.map((points) => ({ points })),
    )
  })
