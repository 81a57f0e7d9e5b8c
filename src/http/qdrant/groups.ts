// `points/query/groups`, and the older `points/search/groups`.
import { type Context, Hono } from 'hono'
import * as v from 'valibot'
import { MAX_ID_BYTES, MAX_K } from '../../core/limits.ts'
import type { Group } from '../../index.ts'
import { answer, HttpError, hangUpOf } from '../answers.ts'
import { bodyOf, fields, wholeNumber } from '../body.ts'
import { anyId, toRecordIds } from './ids.ts'
import { scopeOf } from './names.ts'
import { keyText } from './payloads.ts'
import { checkParts, type Point, Presenter, partFields, wantsVectors } from './presenter.ts'
import { asStage, type Stage, searchFields, stageFields } from './queries.ts'
import { isSearch, Ranker, whole } from './ranker.ts'
import { flipped, metricOf } from './scores.ts'

const DEFAULT_GROUP_SIZE = 3

const lookup = v.pipe(
  v.unknown(),
  v.transform((given): unknown => (typeof given === 'string' ? { collection: given } : given)),
  fields({ collection: v.string(), ...partFields }),
)
const grouping = {
  group_by: keyText('group_by'),
  group_size: v.optional(wholeNumber(1), DEFAULT_GROUP_SIZE),
  with_lookup: v.optional(lookup),
  ...partFields,
}
const querying = fields({ ...stageFields, ...grouping })
const searching = v.pipe(fields({ ...searchFields, ...grouping }), v.transform(asStage))

/** As in Qdrant, each prefetch takes enough to fill its groups. */
function widened(stage: Stage, size: number): Stage {
  const prefetch = stage.prefetch.map((inner) => widened({ ...inner, limit: inner.limit * size }, size))
  return { ...stage, prefetch }
}

/** For each group, the point of another collection whose id is the group's key. */
async function lookUp(
  c: Context,
  { collection, ...parts }: v.InferOutput<typeof lookup>,
  groups: Group[],
  presenter: Presenter,
): Promise<Array<Point | undefined>> {
  const scope = await scopeOf(c, collection)
  checkParts(scope, parts)
  // The text "7" is not the id 7, and an id has at most 256 bytes.
  const isId = (key: Group['key']): boolean =>
    v.is(anyId, key) && (typeof key !== 'string' || (!/^\d+$/.test(key) && Buffer.byteLength(key) <= MAX_ID_BYTES))
  const keys = groups.map(({ key }) => key).filter(isId)
  const ids = await toRecordIds(scope, keys.map(String))
  const records = new Map((await scope.get(ids, { withVectors: wantsVectors(parts) })).map((it) => [it.id, it]))
  const byKey = new Map(keys.map((key, i) => [key, records.get(ids[i])]))
  return groups.map(({ key }) => {
    const record = byKey.get(key)
    return record && presenter.point(record, { with_payload: true, ...parts })
  })
}

async function run(c: Context, request: v.InferOutput<typeof querying>): Promise<Response> {
  if (!isSearch(request)) throw new HttpError(400, 'groups need a query by a vector, an id or a fusion, and no mmr')
  const scope = await scopeOf(c)
  checkParts(scope, request)
  const signal = hangUpOf(c)
  const { group_by: groupBy, with_lookup: wanted } = request
  const groupSize = Math.min(request.group_size, MAX_K)
  const ranker = await Ranker.for(c, scope, request, signal)
  const ranking = await ranker.rankingOf(widened(request, groupSize), ranker.others)
  const { groups } = whole(
    await scope.groups({ ...ranking, groupBy, groupSize, withVectors: wantsVectors(request), signal }),
  )
  const presenter = new Presenter()
  const found = wanted === undefined ? [] : await lookUp(c, wanted, groups, presenter)
  const metric = metricOf(scope, request)
  return answer(c, {
    groups: groups.map(({ key, hits }, i) => ({
      id: key,
      hits: hits.map((hit) => presenter.scored(hit, request, flipped(metric, hit.score))),
      lookup: found[i],
    })),
  })
}

export const groupRoutes = new Hono()
  .post('/query/groups', (c) => run(c, bodyOf(c, querying)))
  .post('/search/groups', (c) => run(c, bodyOf(c, searching)))
