// The dashboard's files, and the calls that its page makes. The calls are no public API.
import { randomUUID } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { type Context, Hono } from 'hono'
import * as v from 'valibot'
import { sum } from '../core/collections.ts'
import { parseJson, stringifyJson } from '../core/json.ts'
import { MAX_ID_BYTES, MAX_K } from '../core/limits.ts'
import { printable, quote } from '../core/text.ts'
import { whereFilter } from '../filter/index.ts'
import type { Filter, Scope, Status, StoredRecord, Vector } from '../index.ts'
import { answer, HttpError } from './answers.ts'
import { bodyOf, fields, fraction, wholeNumber } from './body.ts'
import type { Found, Overview } from './page/types.ts'
import { SharedStatus } from './shared-status.ts'

const SCOPES_SHOWN = 100
const PAYLOAD_SHOWN = 1000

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
function overviewOf(status: Status, chosen: string | undefined, find: string): Omit<Overview, 'self'> {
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

async function anyRecord(scope: Scope, filter: Filter | undefined): Promise<StoredRecord> {
  for (const from of [randomUUID(), undefined]) {
    const [record] = (await scope.page({ from, filter, limit: 1 })).records
    if (record !== undefined) return record
  }
  throw new HttpError(404, filter === undefined ? 'the scope has no records yet' : 'no record passes the filter')
}

/** The search box takes a record's id, a vector, or nothing for any record. */
async function exampleFor(scope: Scope, text: string, filter?: Filter): Promise<{ id?: string; vector: Vector }> {
  if (text.trim() === '') return anyRecord(scope, filter)
  const [record] = Buffer.byteLength(text) <= MAX_ID_BYTES ? await scope.get([text, text.trim()]) : []
  if (record !== undefined) return record
  const numbers = text.split(/[\s,[\]]+/).filter((part) => part !== '')
  const vector = numbers.map(Number)
  if (!vector.some(Number.isNaN) && (vector.length > 1 || text.includes('['))) return { vector }
  throw new HttpError(404, `no record has the id ${quote(text)}; give an id, or ${scope.dimensions} numbers`)
}

function filterOf(text: string): Filter | undefined {
  if (text === '') return undefined
  return text.startsWith('{') ? (parseJson(text) as Filter) : whereFilter([text])
}

const searching = fields({
  scope: v.string(),
  text: v.string(),
  filter: v.optional(v.string(), ''),
  k: v.optional(wholeNumber(1, MAX_K)),
  recall: v.optional(fraction()),
})

async function search(c: Context): Promise<Found> {
  const { scope: name, text, k, recall, ...request } = bodyOf(c, searching)
  const scope = await c.get('database').scope(name)
  const filter = filterOf(request.filter.trim())
  const example = await exampleFor(scope, text, filter)
  const began = performance.now()
  const { hits, peers, partial, stale } = await scope.query(example.vector, { k, recall, filter })
  const ms = performance.now() - began
  // As text, because a browser would round large integers.
  const shown = hits.map((hit) => {
    const text = printable(stringifyJson(hit.payload))
    return { ...hit, payload: text.length > PAYLOAD_SHOWN ? `${text.slice(0, PAYLOAD_SHOWN)}…` : text }
  })
  return { like: example.id, hits: shown, peers, partial, stale, ms }
}

export function dashboardCalls(): Hono {
  const shared = new SharedStatus()
  return new Hono()
    .get('/overview', async (c) => {
      const database = c.get('database')
      const overview = overviewOf(await shared.read(database), c.req.query('scope'), c.req.query('find') ?? '')
      return answer(c, { ...overview, self: 'peerId' in database ? database.peerId : undefined })
    })
    .get('/regions', async (c) => {
      const scope = await c.get('database').scope(c.req.query('scope') ?? '')
      return answer(c, (await scope.regions()).regions)
    })
    .post('/search', async (c) => answer(c, await search(c)))
}
