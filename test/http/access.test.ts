import assert from 'node:assert/strict'
import { createPrivateKey } from 'node:crypto'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { get } from 'node:https'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { createApp } from '../../src/http/app.ts'
import { listenHttp } from '../../src/http/index.ts'
import { selfSigned } from '../support/certificate.ts'
import { startSwarm } from '../support/swarm.ts'
import { clientOf, send, serveHttp } from './support.ts'

const NOTES = '/collections/notes'

describe('HTTP in the open', () => {
  let swarm
  let folder
  const servers = []
  async function serve(options) {
    servers.push(await serveHttp(swarm.nodes[0], { port: 0, ...options }))
    return clientOf(servers.at(-1).url)
  }
  function file(name, content) {
    writeFileSync(join(folder, name), content)
    return join(folder, name)
  }
  before(async () => {
    folder = mkdtempSync(join(tmpdir(), 'semord-tls-'))
    swarm = await startSwarm(1)
    await (await swarm.nodes[0].scope('notes', { dimensions: 2 })).upsert([
      { id: '1', vector: [3, 4], payload: { n: 1 } },
    ])
  })
  after(async () => {
    await Promise.all(servers.map((server) => server.close()))
    await swarm.close()
    rmSync(folder, { recursive: true })
  })

  describe('a read-only key', () => {
    const reader = { 'api-key': 'look' }
    const search = { vector: [0, 0], limit: 1 }
    const READS = {
      [`POST ${NOTES}/points`]: { ids: [1] },
      [`POST ${NOTES}/points/count`]: {},
      [`POST ${NOTES}/points/scroll`]: {},
      [`POST ${NOTES}/points/search`]: search,
      [`POST ${NOTES}/points/search/batch`]: { searches: [search] },
      [`POST ${NOTES}/points/query`]: { query: [0, 0] },
      [`POST ${NOTES}/points/query/batch`]: { searches: [{ query: [0, 0] }] },
      [`POST ${NOTES}/points/search/groups`]: { ...search, group_by: 'n' },
      [`POST ${NOTES}/points/query/groups`]: { query: [0, 0], group_by: 'n' },
      [`POST ${NOTES}/facet`]: { key: 'n' },
      'POST /dashboard/api/search': { scope: 'notes', text: '1' },
    }

    it('reads, and is refused by every other route', async () => {
      const { url, refuses } = await serve({ apiKey: 'secret', readOnlyApiKey: 'look' })
      const gets = ['GET /', 'GET /collections', `GET ${NOTES}/points/1`, 'GET /dashboard/api/overview']
      for (const line of [...gets, ...Object.keys(READS)])
        assert.equal((await send(url, line, READS[line], reader)).status, 200, line)
      const writes = createApp({}, () => undefined)
        .routes.filter(({ method, path }) => !['GET', 'ALL'].includes(method) && !path.endsWith('*'))
        .map(({ method, path }) => `${method} ${path.replace(/:\w+/g, 'notes')}`)
        .filter((line) => !(line in READS))
      assert.ok(writes.includes(`POST ${NOTES}/points/delete`) && writes.includes(`PUT ${NOTES}/points`))
      const disguised = ['delete/', '%64elete', 'query/../delete', 'delete?/points/query'].map(
        (end) => `POST ${NOTES}/points/${end}`,
      )
      for (const line of [...writes, ...disguised]) await refuses(403, /may only read/, line, undefined, reader)
      await refuses(401, /is wrong/, 'GET /collections', undefined, { 'api-key': 'loo' })
      const write = await send(
        url,
        `POST ${NOTES}/points/payload`,
        { points: [1], payload: { n: 2 } },
        { 'api-key': 'secret' },
      )
      assert.equal(write.status, 200)
    })

    it('may be the only key, but not the same as the other', async () => {
      const { url, refuses } = await serve({ readOnlyApiKey: 'look' })
      assert.equal((await send(url, 'GET /collections', undefined, { authorization: 'Bearer look' })).status, 200)
      await refuses(401, /needs its API key/, `DELETE ${NOTES}`)
      await refuses(403, /may only read/, `DELETE ${NOTES}`, undefined, reader)
      await assert.rejects(listenHttp({ port: 0, apiKey: 'same', readOnlyApiKey: 'same' }), /must differ/)
      await assert.rejects(listenHttp({ port: 0, readOnlyApiKey: '' }), /the read-only API key must be one or more/)
    })
  })

  describe('TLS', () => {
    const { cert, key } = selfSigned()

    it('serves HTTPS and nothing else, also to its own page', async () => {
      const { url } = await serve({ tlsCert: file('cert.pem', cert), tlsKey: file('key.pem', key) })
      const askFrom = async (origin) => {
        const [answer] = await once(
          get(`${url}/collections`, { ca: cert, agent: false, headers: { origin } }),
          'response',
        )
        return `${answer.statusCode} ${await text(answer)}`
      }
      const plain = url.replace('https:', 'http:')
      assert.match(await askFrom(url), /^200 .*"notes"/)
      assert.match(await askFrom(plain), /^403 /)
      await assert.rejects(send(plain, 'GET /healthz'), { code: 'ECONNRESET' })
    })

    it('names the file that is at fault', async () => {
      const [tlsCert, tlsKey] = [file('cert.pem', cert), file('key.pem', key)]
      const locked = createPrivateKey(key).export({
        type: 'pkcs8',
        format: 'pem',
        cipher: 'aes-128-cbc',
        passphrase: 'word',
      })
      const faults = [
        [{ tlsCert }, /needs both --tls-cert and --tls-key/],
        [{ tlsCert: join(folder, 'none'), tlsKey }, /--tls-cert ".*none": there is no such file/],
        [{ tlsCert: tlsKey, tlsKey: tlsCert }, /--tls-cert ".*key.pem": it does not hold a certificate/],
        [{ tlsCert, tlsKey: file('locked.pem', locked) }, /--tls-key ".*locked.pem": .*with no passphrase/],
        [{ tlsCert, tlsKey: file('other.pem', selfSigned().key) }, /is not the key of the first certificate/],
        [{ tlsCert, tlsKey: key }, /^--tls-key takes the path of a file, not its content$/],
      ]
      for (const [files, message] of faults)
        await assert.rejects(listenHttp({ port: 0, ...files }), { code: 'ERR_INVALID_INPUT', message })
    })
  })
})
