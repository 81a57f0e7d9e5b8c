import { Hono } from 'hono'
import { quote } from '../core/text.ts'
import type { Database } from '../index.ts'
import { answerError, HttpError, setHeader } from './answers.ts'
import { readBodies } from './body.ts'
import { dashboardCalls, dashboardFiles } from './dashboard.ts'
import { hasKey, type Keys, refuseWebPages, requireKey } from './guard.ts'
import { qdrantRoutes } from './qdrant/routes.ts'

export interface Monitoring {
  /** Prometheus text for /metrics. */
  metrics?: () => Promise<string>
  /** Whether /readyz says yes. */
  ready?: () => boolean
}

export interface Served extends Monitoring {
  database: Database
}

declare module 'hono' {
  interface ContextVariableMap {
    startedMs: number
    database: Database
    body: unknown
  }
}

/** The order matters: each guard covers the routes below it. */
export function createApp(keys: Keys, served: () => Served | undefined): Hono {
  const app = new Hono({ strict: false })
  app.use((c, next) => {
    c.set('startedMs', performance.now())
    setHeader(c, 'x-content-type-options', 'nosniff')
    setHeader(c, 'cross-origin-resource-policy', 'same-origin')
    setHeader(c, 'cache-control', 'no-store')
    return next()
  })
  if (!hasKey(keys)) app.use(refuseWebPages)

  app.on('GET', ['/healthz', '/livez'], (c) => c.text('alive\n'))
  app.get('/readyz', (c) => {
    const isReady = served() !== undefined && served()?.ready?.() !== false
    return isReady ? c.text('ready\n') : c.text('not ready\n', 503)
  })
  app.route('/', dashboardFiles)

  if (hasKey(keys)) app.route('/', requireKey(keys))
  app.use((c, next) => {
    const database = served()?.database
    if (database === undefined) throw new HttpError(503, 'the peer is still joining its swarm')
    c.set('database', database)
    return next()
  })
  app.get('/metrics', async (c) => {
    const text = await served()?.metrics?.()
    if (text === undefined) return c.notFound()
    return c.body(text, 200, { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' })
  })
  app.on(['POST', 'PUT', 'PATCH'], '*', readBodies())
  app.route('/dashboard/api', dashboardCalls())
  // Qdrant's answers have no field for it.
  app.use((c, next) => {
    const sayStale = (): void => setHeader(c, 'semord-stale', 'true')
    c.set('database', c.get('database').watching(sayStale))
    return next()
  })
  app.route('/', qdrantRoutes())

  app.notFound((c) =>
    answerError(new HttpError(404, `Semord does not support ${c.req.method} ${quote(c.req.path)}`), c),
  )
  app.onError(answerError)
  return app
}
