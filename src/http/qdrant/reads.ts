// Reading points by id, in pages, and counting them.
import { Hono } from 'hono'
import * as v from 'valibot'
import { quote } from '../../core/text.ts'
import { compileFilter } from '../../filter/index.ts'
import type { BareRecord, ScanOptions, Scope } from '../../index.ts'
import { answer, HttpError, hangUpOf } from '../answers.ts'
import { bodyOf, fields, wholeNumber } from '../body.ts'
import { scopeOf } from './collections.ts'
import { anyId, filter, toPointId, toRecordIds } from './ids.ts'
import { type Parts, type Point, Presenter, partFields, wantsVectors } from './presenter.ts'

export const DEFAULT_LIMIT = 10
/** How many records a request holds at a time, beside its answer. */
export const CHUNK_RECORDS = 1000

/** Qdrant scrolls in order of id, so programs name these to begin at the beginning. They come first here too. */
const LOWEST_IDS = ['0', '00000000-0000-0000-0000-000000000000']

const retrieval = fields({ ids: v.array(anyId), ...partFields })
const counting = fields({ filter: v.optional(filter), exact: v.optional(v.boolean()) })
const scrolling = fields({
  filter: v.optional(filter),
  offset: v.optional(anyId),
  limit: v.optional(wholeNumber(1), DEFAULT_LIMIT),
  ...partFields,
})

export function missingPoint(id: string): HttpError {
  return new HttpError(404, `No point with id ${quote(id).slice(1, -1)} found`)
}

export function* chunksOf(ids: string[]): Generator<string[]> {
  for (let at = 0; at < ids.length; at += CHUNK_RECORDS) yield ids.slice(at, at + CHUNK_RECORDS)
}

async function retrieve(scope: Scope, ids: string[], parts: Parts): Promise<Point[]> {
  const presenter = new Presenter()
  const points: Point[] = []
  for (const some of chunksOf([...new Set(await toRecordIds(scope, ids))]))
    for (const record of await scope.get(some, { withVectors: wantsVectors(parts) }))
      points.push(presenter.point(record, parts))
  return points
}

/** The records in the order of a scroll. `wanted` says about how many the caller will take. */
export async function* scrollOrder(scope: Scope, options: ScanOptions, wanted: number): AsyncGenerator<BareRecord> {
  let { from, filter, ...reading } = options
  const lowest = LOWEST_IDS.indexOf(from ?? '0')
  if (lowest >= 0) {
    from = undefined
    const passes = compileFilter(filter ?? {})
    yield* (await scope.get(LOWEST_IDS.slice(lowest), reading)).filter(({ id, payload }) => passes(id, payload))
  }
  do {
    const page = await scope.page({ ...options, from, limit: Math.min(wanted, CHUNK_RECORDS + 1) })
    yield* page.records.filter(({ id }) => !LOWEST_IDS.includes(id))
    from = page.next
  } while (from !== undefined)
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
    return answer(c, { count: await (await scopeOf(c)).count({ filter, signal: hangUpOf(c) }) })
  })
  .post('/scroll', async (c) => {
    const { filter, offset, limit, ...parts } = bodyOf(c, scrolling)
    const options = { filter, from: offset, withVectors: wantsVectors(parts), signal: hangUpOf(c) }
    const presenter = new Presenter()
    const points: Point[] = []
    for await (const record of scrollOrder(await scopeOf(c), options, limit + 1)) {
      if (points.length === limit) return answer(c, { points, next_page_offset: toPointId(record.id) })
      points.push(presenter.point(record, { with_payload: true, ...parts }))
    }
    return answer(c, { points, next_page_offset: null })
  })
