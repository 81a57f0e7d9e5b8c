// The dashboard's files, and the calls that its page makes. The calls are no public API.
import { readFile } from 'node:fs/promises'
import { type Context, Hono } from 'hono'
import { sum } from '../core/collections.ts'
import { stringifyJson } from '../core/json.ts'
import { printable } from '../core/text.ts'
import type { Database, Scope, Status } from '../index.ts'
import { answer, hangUpOf } from './answers.ts'
import { search } from './dashboard-search.ts'
import type { Overview, Tenant } from './page/types.ts'
import { SharedStatus } from './shared-status.ts'

const SCOPES_SHOWN = 100
const TENANTS_SHOWN = 20

// Paths from the package's root, which is as far above src/http as above dist/http.
const ROOT = new URL('../../', import.meta.url)
const FILES: Record<string, { folder: string; type: string }> = {
  html: { folder: 'assets/dashboard/', type: 'text/html; charset=utf-8' },
  css: { folder: 'assets/dashboard/', type: 'text/css; charset=utf-8' },
  svg: { folder: 'assets/dashboard/', type: 'image/svg+xml' },
  js: { folder: 'dist/http/page/', type: 'text/javascript; charset=utf-8' },
}
// The browser loads nothing from elsewhere, and refuses to turn any string into markup.
const POLICY = [
  "default-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join('; ')

async function sendFile(c: Context, name: string): Promise<Response> {
  const { folder, type } = FILES[name.split('.')[1]]
  const text = await readFile(new URL(folder + name, ROOT), 'utf8').catch(() => undefined)
  if (text === undefined) return c.notFound()
  return c.body(text, 200, { 'content-type': type, 'content-security-policy': POLICY })
}

/** These hold no data, so they need no key: the page asks for it. */
export const dashboardFiles = new Hono()
  .get('/', (c, next) => (c.req.header('accept')?.startsWith('text/html') ? c.redirect('/dashboard') : next()))
  .get('/dashboard', (c) => sendFile(c, 'index.html'))
  .get('/dashboard/:file{[a-z-]+\\.(?:css|svg|js)}', (c) => sendFile(c, c.req.param('file')))

/** Leaves out what grows with the number of scopes, of which there may be one for each user. */
function overviewOf(status: Status, chosen: string | undefined, find: string): Omit<Overview, 'self' | 'settings'> {
  const largest = status.scopes.toSorted((a, b) => b.count - a.count)
  const scope = largest.find(({ name }) => name === chosen) ?? largest[0]
  const matching = largest.filter(({ name }) => name.toLowerCase().includes(find.toLowerCase()))
  return {
    ...status,
    peers: status.peers.map(({ scopes, addresses: _, ...peer }) => ({
      ...peer,
      ofScope: scopes.find(({ name }) => name === scope?.name)?.stored ?? 0,
    })),
    scope,
    scopes: matching.slice(0, SCOPES_SHOWN),
    scopesLeftOut: Math.max(0, matching.length - SCOPES_SHOWN),
    scopeCount: largest.length,
    recordCount: sum(largest, ({ count }) => count),
  }
}

/** The scope may have been dropped since the status was read, and the rest of the page is worth showing without it. */
async function settingsOf(database: Database, name: string | undefined): Promise<Overview['settings']> {
  const scope = name === undefined ? undefined : await database.scope(name).catch(() => undefined)
  return scope && { index: scope.index, keywords: scope.keywords }
}

/** As text, because a browser would round large integers. */
async function largestTenants(scope: Scope, signal: AbortSignal): Promise<Tenant[]> {
  const key = scope.tenant
  if (key === null) return []
  return (await scope.facet(key, { limit: TENANTS_SHOWN, signal })).map(({ value, count }) => ({
    name: printable(`${value}`) || '""',
    count,
    filter: stringifyJson({ must: [{ key, match: { value } }] }),
  }))
}

export function dashboardCalls(): Hono {
  const shared = new SharedStatus()
  return new Hono()
    .get('/overview', async (c) => {
      const database = c.get('database')
      const overview = overviewOf(await shared.read(database), c.req.query('scope'), c.req.query('find') ?? '')
      const settings = await settingsOf(database, overview.scope?.name)
      return answer(c, { ...overview, settings, self: 'peerId' in database ? database.peerId : undefined })
    })
    .get('/regions', async (c) => {
      const scope = await c.get('database').scope(c.req.query('scope') ?? '')
      return answer(c, (await scope.regions()).regions)
    })
    .get('/tenants', async (c) => {
      const scope = await c.get('database').scope(c.req.query('scope') ?? '')
      return answer(c, await largestTenants(scope, hangUpOf(c)))
    })
    .post('/search', async (c) => answer(c, await search(c)))
}
