// Counting points by the values of a payload key.
import { Hono } from 'hono'
import * as v from 'valibot'
import { MAX_FACET_VALUES } from '../../core/limits.ts'
import type { FacetCount, FacetOptions, Scope } from '../../index.ts'
import { answer, hangUpOf } from '../answers.ts'
import { bodyOf, fields, wholeNumber } from '../body.ts'
import { asQdrantMeans } from './filters.ts'
import { filter } from './ids.ts'
import { scopeOf } from './names.ts'
import { keyText } from './payloads.ts'
import { DEFAULT_LIMIT } from './reads.ts'

const faceting = fields({
  key: keyText('key'),
  filter: v.optional(filter),
  limit: v.optional(wholeNumber(1, MAX_FACET_VALUES), DEFAULT_LIMIT),
  exact: v.optional(v.boolean()),
})

/** Qdrant counts no floats, and its typed clients refuse an answer that has one. */
const isCounted = ({ value }: FacetCount): boolean => typeof value !== 'number' || Number.isSafeInteger(value)

async function hitsOf(scope: Scope, key: string, options: FacetOptions & { limit: number }): Promise<FacetCount[]> {
  const top = await scope.facet(key, options)
  const floatsTookPlaces = top.length === options.limit && !top.every(isCounted)
  const counts = floatsTookPlaces ? await scope.facet(key, { ...options, limit: MAX_FACET_VALUES }) : top
  return counts.filter(isCounted).slice(0, options.limit)
}

export const facetRoutes = new Hono().post('/', async (c) => {
  const { key, filter, limit } = bodyOf(c, faceting)
  const scope = await scopeOf(c)
  const options = { filter: await asQdrantMeans(scope, filter), limit, signal: hangUpOf(c) }
  return answer(c, { hits: await hitsOf(scope, key, options) })
})
