// Reading points by id, in pages, and counting them.
import { Hono } from 'hono'
import * as v from 'valibot'
import { quote } from '../../core/text.ts'
import type { Scope } from '../../index.ts'
import { answer, HttpError, hangUpOf } from '../answers.ts'
import { bodyOf, fields, wholeNumber } from '../body.ts'
import { asQdrantMeans } from './filters.ts'
import { anyId, filter, toPointId, toRecordIds } from './ids.ts'
import { list } from './listing.ts'
import { scopeOf } from './names.ts'
import { orderBy } from './order.ts'
import { checkParts, type Parts, type Point, Presenter, partFields, wantsVectors } from './presenter.ts'

export const DEFAULT_LIMIT = 10
/** How many records a request holds at a time, beside its answer. */
export const CHUNK_RECORDS = 1000

const retrieval = fields({ ids: v.array(anyId), ...partFields })
const counting = fields({ filter: v.optional(filter), exact: v.optional(v.boolean()) })
const scrolling = fields({
  filter: v.optional(filter),
  offset: v.optional(anyId),
  order_by: v.optional(orderBy),
  limit: v.optional(wholeNumber(1), DEFAULT_LIMIT),
  ...partFields,
})

export function missingPoint(id: string): HttpError {
  return new HttpError(404, `No point with id ${quote(id).slice(1, -1)} found`)
}

export function* chunksOf<T>(items: T[]): Generator<T[]> {
  for (let at = 0; at < items.length; at += CHUNK_RECORDS) yield items.slice(at, at + CHUNK_RECORDS)
}

async function retrieve(scope: Scope, ids: string[], parts: Parts): Promise<Point[]> {
  checkParts(scope, parts)
  const presenter = new Presenter()
  const points: Point[] = []
  for (const some of chunksOf([...new Set(await toRecordIds(scope, ids))]))
    for (const record of await scope.get(some, { withVectors: wantsVectors(parts) }))
      points.push(presenter.point(record, parts))
  return points
}

async function scroll(scope: Scope, request: v.InferOutput<typeof scrolling>, signal: AbortSignal): Promise<object> {
  const { filter, offset, limit, order_by: order, ...parts } = request
  checkParts(scope, parts)
  if (order !== undefined && offset !== undefined)
    throw new HttpError(400, 'offset cannot be used with order_by; go on with order_by.start_from')
  const [from] = offset === undefined ? [] : await toRecordIds(scope, [offset])
  const listing = {
    filter: await asQdrantMeans(scope, filter),
    from,
    order,
    signal,
    withVectors: wantsVectors(parts),
    wanted: limit + 1,
  }
  const presenter = new Presenter()
  const points: Point[] = []
  for await (const record of list(scope, listing)) {
    // An id names no place in an order by a key.
    if (points.length === limit) return { points, next_page_offset: order === undefined ? toPointId(record.id) : null }
    points.push(presenter.point(record, { with_payload: true, ...parts }))
  }
  return { points, next_page_offset: null }
}

export const readRoutes = new Hono()
  .post('/', async (c) => {
    const { ids, ...parts } = bodyOf(c, retrieval)
    return answer(c, await retrieve(await scopeOf(c), ids, { with_payload: true, ...parts }))
  })
  .get('/:id', async (c) => {
    const id = c.req.param('id')
    const [point] = await retrieve(await scopeOf(c), [id], { with_payload: true, with_vector: true })
    if (point === undefined) throw missingPoint(id)
    return answer(c, point)
  })
  .post('/count', async (c) => {
    const { filter } = bodyOf(c, counting)
    const scope = await scopeOf(c)
    return answer(c, { count: await scope.count({ filter: await asQdrantMeans(scope, filter), signal: hangUpOf(c) }) })
  })
  .post('/scroll', async (c) => {
    const request = bodyOf(c, scrolling)
    return answer(c, await scroll(await scopeOf(c), request, hangUpOf(c)))
  })
