// Qdrant's REST API, as far as docs/http.md lists it.
import { Hono } from 'hono'
import { answer } from '../answers.ts'
import { aliasRoutes } from './aliases.ts'
import { collectionRoutes } from './collections.ts'
import { facetRoutes } from './facet.ts'
import { groupRoutes } from './groups.ts'
import { indexRoutes } from './indexes.ts'
import { readRoutes } from './reads.ts'
import { searchRoutes } from './search.ts'
import { writeRoutes } from './writes.ts'

/** Qdrant's version, not ours. Its clients print a warning unless their own is within one minor version of it. */
const API_VERSION = '1.19.0'
const POINTS = '/collections/:collection/points'

export function qdrantRoutes(): Hono {
  return (
    new Hono()
      .get('/', (c) => c.json({ title: 'Semord, with the REST API of Qdrant', version: API_VERSION }))
      // Clients probe it. What it would list, a consensus and its shards, a swarm does not have.
      .get('/cluster', (c) => answer(c, { status: 'disabled' }))
      .route('/', aliasRoutes)
      .route('/collections', collectionRoutes)
      .route('/collections/:collection/index', indexRoutes)
      .route('/collections/:collection/facet', facetRoutes)
      .route(POINTS, readRoutes)
      .route(POINTS, searchRoutes)
      .route(POINTS, groupRoutes)
      .route(POINTS, writeRoutes())
  )
}
