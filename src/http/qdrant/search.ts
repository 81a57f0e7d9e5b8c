// `points/query`, the older `points/search`, and their batch forms.
import { type Context, Hono } from 'hono'
import * as v from 'valibot'
import { mapSome } from '../../api/calls.ts'
import { answer, hangUpOf } from '../answers.ts'
import { bodyOf, fields, wholeNumber } from '../body.ts'
import { scopeOf } from './names.ts'
import { checkParts, Presenter, partFields, type ScoredPoint, wantsVectors } from './presenter.ts'
import { asStage, searchFields, stageFields } from './queries.ts'
import { Ranker } from './ranker.ts'
import { flipped, metricOf } from './scores.ts'

const QUERIES_IN_FLIGHT = 16

const paging = { offset: v.optional(wholeNumber(0), 0), ...partFields }
const querying = fields({ ...stageFields, ...paging })
const searching = v.pipe(fields({ ...searchFields, ...paging }), v.transform(asStage))

async function runAll(c: Context, requests: Array<v.InferOutput<typeof querying>>): Promise<ScoredPoint[][]> {
  const scope = await scopeOf(c)
  const presenter = new Presenter()
  const signal = hangUpOf(c)
  return mapSome(requests, QUERIES_IN_FLIGHT, async (request) => {
    checkParts(scope, request)
    const { offset, limit } = request
    const metric = metricOf(scope, request)
    const ranker = await Ranker.for(c, scope, request, signal)
    const points: ScoredPoint[] = []
    let passed = 0
    for await (const hit of ranker.top({ ...request, limit: offset + limit }, wantsVectors(request)))
      if (passed++ >= offset) points.push(presenter.scored(hit, request, flipped(metric, hit.score)))
    return points
  })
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
