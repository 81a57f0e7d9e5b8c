import assert from 'node:assert/strict'
import { existsSync } from 'node:fs'
import { request } from 'node:http'
import { listenHttp } from '../../src/http/index.ts'
import { SharedStatus } from '../../src/http/shared-status.ts'
import { UnavailableError } from '../../src/index.ts'
import { assertFails, launch, semord } from '../support/cli.ts'
import { startSwarm, waitFor } from '../support/swarm.ts'
import { clientOf, send, serveHttp } from './support.ts'

const MIB = 2 ** 20
const COUNT = 'POST /collections/notes/points/count'

describe('the HTTP server', () => {
  let swarm
  let open
  let keyed
  const servers = []
  async function serve(database, options = {}) {
    servers.push(await serveHttp(database, { port: 0, ...options }))
    return clientOf(servers.at(-1).url)
  }
  const shape = { dimensions: 1, metric: 'l2', vectors: {}, sparse: {} }
  const databaseOf = (scope) => ({ watching: () => ({ scope: async () => ({ ...shape, ...scope }) }) })
  before(async () => {
    swarm = await startSwarm(1)
    const [node] = swarm.nodes
    await (await node.scope('notes', { dimensions: 2 })).upsert([
      { id: 'a', vector: [0, 0], payload: { n: 2n ** 60n } },
      { id: 'b', vector: [3, 4], payload: { n: 1 } },
    ])
    open = await serve(node)
    keyed = await serve(node, { apiKey: 'secret', metrics: () => node.metrics() })
  })
  after(async () => {
    await Promise.all(servers.map((server) => server.close()))
    await swarm.close()
  })

  it('without a key, refuses other origins and other host names', async () => {
    for (const origin of ['http://pages.example', 'null', 'http://127.0.0.1:1', `${open.url}.example`])
      await open.refuses(403, /may not use this peer/, 'DELETE /collections/notes', undefined, { origin })
    for (const host of ['pages.example', '127.0.0.1.example', 'localhost.example:80'])
      for (const line of ['GET /collections', 'GET /collections/a%0Ab', 'GET /dashboard/api/overview'])
        await open.refuses(403, /is not loopback/, line, undefined, { host, origin: `http://${host}` })
    for (const headers of [{ origin: open.url }, { host: 'LOCALHOST:80' }, { host: '[::1]:80' }]) {
      const answer = await send(open.url, COUNT, {}, headers)
      assert.deepEqual([answer.json.result, answer.headers['access-control-allow-origin']], [{ count: 2 }, undefined])
    }
  })

  it('with a key, gives only the health checks and the empty page to those without it', async () => {
    const lines = [
      'GET /',
      'GET /metrics',
      'GET /dashboard/api/overview',
      'GET /collections/a%0Ab',
      'GET /a%0Ab',
      COUNT,
    ]
    for (const line of lines) {
      await keyed.refuses(401, /needs its API key/, line)
      await keyed.refuses(401, /is wrong/, line, undefined, { 'api-key': 'secre' })
    }
    for (const path of ['/healthz', '/livez', '/readyz', '/dashboard', '/dashboard/', '/dashboard/page.css'])
      assert.equal((await send(keyed.url, `GET ${path}`)).status, 200, path)
    await keyed.refuses(401, /API key/, 'GET /dashboard/..%2Findex.js')
    assert.equal((await send(keyed.url, COUNT, {}, { 'api-key': 'secret', host: 'peer.example' })).status, 200)
    const metrics = await send(keyed.url, 'GET /metrics', undefined, { authorization: 'Bearer secret' })
    assert.match(metrics.text, /^semord_records 2$/m)
  })

  it('refuses bodies that are broken, too deep or too large', async () => {
    await open.refuses(400, /not valid JSON/, COUNT, '{"filter":')
    await open.refuses(400, /not UTF-8/, COUNT, Buffer.from([0x22, 0xff, 0x22]))
    await open.refuses(400, /deeper than 128/, COUNT, '['.repeat(MIB))
    await open.refuses(415, /"gzip"/, COUNT, '{}', { 'content-encoding': 'gzip' })
    // By its header alone: this body never comes.
    await open.refuses(413, /32 MiB/, COUNT, '', { 'content-length': 32 * MIB + 1, connection: 'close' })
    await open.refuses(413, /32 MiB/, COUNT, Buffer.alloc(70 * MIB), { 'transfer-encoding': 'chunked' })
    await keyed.refuses(401, /API key/, COUNT, Buffer.alloc(70 * MIB))
    assert.deepEqual(await open.ok(COUNT), { count: 2 })
  })

  it('turns requests away while it holds too many large bodies, and forgets those that are given up', async () => {
    const body = Buffer.alloc(32 * MIB, ' ')
    const uploads = Array.from({ length: 8 }, () => request(`${open.url}/collections/notes/points`, { method: 'PUT' }))
    for (const upload of uploads) await new Promise((resolve) => upload.on('error', () => {}).write(body, resolve))
    // A broken body is let go at once, so asking with one cannot tip an upload over the limit.
    await waitFor(async () => (await send(open.url, COUNT, '{')).status === 429)
    for (const upload of uploads) upload.destroy()
    await waitFor(async () => (await send(open.url, COUNT, '{}')).status === 200)
  })

  it('answers 503 rather than from a part, and 400 rather than at any size', async () => {
    const large = Array.from({ length: 130 }, (_, id) => ({ id: `${id}`, payload: { text: 'x'.repeat(MIB) } }))
    const scope = {
      search: async () => ({ hits: [], partial: true }),
      count: () => Promise.reject(new UnavailableError('too few holders')),
      get: async (ids) => ids.map((id) => large[id]),
    }
    const ailing = await serve(databaseOf(scope))
    await ailing.refuses(503, /could not be searched/, 'POST /collections/x/points/query', { query: [1] })
    await ailing.refuses(503, /too few holders/, COUNT)
    await ailing.refuses(400, /larger than 128 MiB/, 'POST /collections/x/points', { ids: [...large.keys()] })
  })

  it('stops a read whose caller has hung up', async () => {
    let signal
    const count = (options) => {
      signal = options.signal
      return new Promise(() => {})
    }
    const { url } = await serve(databaseOf({ count }))
    const outgoing = request(`${url}/collections/x/points/count`, { method: 'POST' }).on('error', () => {})
    outgoing.end('{}')
    await waitFor(() => signal?.aborted === false)
    outgoing.destroy()
    await waitFor(() => signal.aborted)
  })

  it('is alive before it has a database, and ready only with one that says so', async () => {
    const server = await listenHttp({ port: 0 })
    servers.push(server)
    const statuses = () =>
      Promise.all(
        ['/healthz', '/readyz', '/collections'].map(async (path) => (await send(server.url, `GET ${path}`)).status),
      )
    assert.deepEqual(await statuses(), [200, 503, 503])
    let ready = true
    server.serve(swarm.nodes[0], { ready: () => ready })
    assert.deepEqual(await statuses(), [200, 200, 200])
    ready = false
    assert.deepEqual(await statuses(), [200, 503, 200])
  })

  it("answers the dashboard's calls", async () => {
    const { self, peers, scope } = await open.ok('GET /dashboard/api/overview')
    assert.deepEqual([self, peers[0].ofScope, scope.name], [swarm.nodes[0].peerId, 2, 'notes'])
    const search = (text, filter = '') => open.ok('POST /dashboard/api/search', { scope: 'notes', text, filter })
    assert.deepEqual((await search('a')).hits[0], { id: 'a', distance: 0, payload: '{"n":1152921504606846976}' })
    assert.deepEqual(
      (await search('[3, 4]')).hits.map(({ id }) => id),
      ['b', 'a'],
    )
    assert.equal((await search('', 'n=1')).like, 'b')
    await open.refuses(404, /no record has the id "7"/, 'POST /dashboard/api/search', { scope: 'notes', text: '7' })
  })

  it('searches a scope of named vectors and words for the dashboard', async () => {
    const settings = { vectors: { picture: { dimensions: 1 } }, keywords: 'text' }
    await (await swarm.nodes[0].scope('named', settings)).upsert([
      { id: 'a', vectors: { picture: [1] }, payload: { text: 'green tea' } },
      { id: 'b', payload: { text: 'coffee' } },
    ])
    const SEARCH = 'POST /dashboard/api/search'
    const found = async (request) => (await open.ok(SEARCH, { scope: 'named', ...request })).hits.map(({ id }) => id)
    assert.deepEqual(await found({ text: 'a' }), ['a'])
    assert.deepEqual(await found({ text: 'Coffee', by: 'words' }), ['b'])
    await open.refuses(404, /"b" has no vector/, SEARCH, { scope: 'named', text: 'b' })
    await open.refuses(400, /keywords/, SEARCH, { scope: 'notes', text: 'tea', by: 'words' })
    await swarm.nodes[0].drop('named')
  })

  it('shares one status among dashboards, and asks a larger swarm less often', async () => {
    let nowMs = 0
    let readings = 0
    const database = { status: async () => ({ peers: Array(256), reading: ++readings }) }
    const shared = new SharedStatus(() => nowMs)
    const readAt = async (ms) => {
      nowMs = ms
      return (await shared.read(database)).reading
    }
    assert.deepEqual(await Promise.all([readAt(0), readAt(0)]), [1, 1])
    assert.deepEqual([await readAt(5000), await readAt(5200)], [1, 2])
  })

  it('is started by --http, which fails before the peer begins if it cannot be had', async () => {
    const data = swarm.dataOf(9)
    const start = ['start', '--data', data, '--listen', '/ip4/127.0.0.1/tcp/0']
    assertFails(await semord([...start, '--http', new URL(open.url).host]), 1, /HTTP .* the port is in use/)
    assertFails(await semord([...start, '--http', '0.0.0.0:0']), 2, /needs --api-key/)
    assertFails(await semord([...start, '--http', 'http://localhost']), 2, /HOST:PORT/)
    await assert.rejects(listenHttp({ port: 0, apiKey: '' }), /API key must be/)
    assert.equal(existsSync(data), false)

    const peer = launch([...start, '--json'], { SEMORD_HTTP: '127.0.0.1:0', SEMORD_API_KEY: 'k' })
    try {
      const { http } = await peer.firstJson()
      assert.equal((await send(http, 'GET /collections')).status, 401)
      assert.match((await send(http, 'GET /metrics', undefined, { 'api-key': 'k' })).text, /^libp2p_/m)
    } finally {
      peer.child.kill()
    }
    assert.equal((await peer.ended).code, 0)
  })
})
