import assert from 'node:assert/strict'
import { once } from 'node:events'
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { generateIdentity, generateSwarmKey } from '../../src/index.ts'
import { peerIdOfIdentity } from '../../src/node/keys.ts'
import { bundle } from '../support/bundle.ts'
import { selfSigned } from '../support/certificate.ts'
import { clusteredRecords, startSwarm, waitFor } from '../support/swarm.ts'
import { launchChromium, screenshot } from './chromium.ts'

const TCP = '/ip4/127.0.0.1/tcp/0'
const MARKUP = '<img src=x onerror="document.title=1">'
const RECORDS = clusteredRecords(3000, 128).map((record) => ({ ...record, vector: [...record.vector] }))

describe('a client in a browser', () => {
  let browser
  let site
  let page
  let faults
  before(async () => {
    const client = await bundle("export * from 'semord'", { minify: true })
    console.log(`    the bundle has ${Buffer.byteLength(client)} bytes, and ${gzipSync(client).length} gzipped`)
    const files = {
      '/': ['text/html', readFileSync(new URL('../../docs/examples/browser/index.html', import.meta.url))],
      '/search.js': ['text/javascript', await bundle("import './docs/examples/browser/search.js'")],
      '/semord.js': ['text/javascript', client],
      '/blank': ['text/html', '<script type="module">window.semord = await import("/semord.js")</script>'],
    }
    site = createServer(({ url }, response) => {
      const [type, body] = files[url] ?? ['text/plain', '']
      response.writeHead(200, { 'content-type': type }).end(body)
    })
    await once(site.listen(0, '127.0.0.1'), 'listening')
    browser = await launchChromium()
  })
  after(async () => {
    await browser?.close()
    site?.close()
  })

  const visit = (path) => page.goto(`http://127.0.0.1:${site.address().port}${path}`)
  beforeEach(async () => {
    faults = []
    page = await browser.newPage({ ignoreHTTPSErrors: true, viewport: { width: 900, height: 620 } })
    page.on('pageerror', (error) => faults.push(error.message))
    await visit('/blank')
    await page.waitForFunction('window.semord')
  })
  afterEach(async () => {
    await page.close()
    assert.deepEqual(faults, [])
  })

  /** Leaves the client in the page, as `db`. */
  const connectPage = (address, { identity, swarmKey } = {}) =>
    page.evaluate(
      async ([address, identity, swarmKey]) => {
        window.db = await semord.connect(address, { identity, swarmKey })
      },
      [address, identity, swarmKey],
    )

  describe('of three peers with an allow list', () => {
    let swarm
    let allow
    let writer
    let reader
    before(async () => {
      swarm = await startSwarm(0, { listen: [TCP, `${TCP}/ws`] })
      allow = join(swarm.folder, 'allow')
      ;[writer, reader] = [await generateIdentity(), await generateIdentity()]
      writeFileSync(allow, `${writer.peerId} writer\n${reader.peerId} reader\n`)
      for (const index of [0, 1, 2])
        appendFileSync(allow, `${await peerIdOfIdentity(join(swarm.dataOf(index), 'identity.key'))} member\n`)
      for (const index of [0, 1, 2]) await swarm.start(index, { allow })
      await swarm.settled()
      await (await swarm.nodes[0].scope('notes', { dimensions: 2 })).upsert([
        { id: 'a', vector: [0, 0], payload: { text: 'green tea' } },
        { id: MARKUP, vector: [1, 0], payload: { text: 'black tea', big: 2n ** 60n } },
        { id: 'c', vector: [5, 5], payload: { text: 'coffee' } },
      ])
    })
    after(() => swarm.close())

    it('inserts through one peer, and queries through another', async () => {
      await connectPage(swarm.nodes[0].addresses, writer)
      const written = await page.evaluate(async (records) => {
        const settings = { dimensions: 128, replicas: 1, recordsPerPeer: 500, tenant: 'cluster' }
        const shapes = await db.scope('shapes', settings)
        const result = await shapes.upsert(records)
        await db.status({ wait: true })
        return result
      }, RECORDS)
      assert.deepEqual(written, { inserted: 3000, replaced: 0 })
      const { hosts, count } = (await swarm.settled()).scopes.find(({ name }) => name === 'shapes')
      assert.deepEqual({ hosts, count }, { hosts: 3, count: 3000 })

      await connectPage(swarm.nodes[2].addresses, reader)
      const options = { k: 5, filter: { must: [{ key: 'cluster', match: { value: 1 } }] }, exact: true }
      const { hits } = await page.evaluate(
        async ([vector, options]) => (await db.scope('shapes')).query(vector, options),
        [RECORDS[17].vector, options],
      )
      assert.equal(hits[0].id, 'r17')
      assert.deepEqual(hits, (await (await swarm.nodes[1].scope('shapes')).query(RECORDS[17].vector, options)).hits)
    })

    it("has a reader's write refused, and a stranger's read", async () => {
      await connectPage(swarm.nodes[1].addresses, reader)
      const refusal = await page.evaluate(async () => {
        const error = await (await db.scope('notes')).upsert([{ id: 'b', vector: [1, 1] }]).catch((error) => error)
        return error instanceof semord.ForbiddenError && error.message
      })
      assert.match(refusal, /needs the role writer, but .* is listed as a reader/)
      assert.deepEqual(await (await swarm.nodes[0].scope('notes')).get(['b']), [])
      await connectPage(swarm.nodes[1].addresses)
      await assert.rejects(page.evaluate('db.scopes()'), /is not on this peer's allow list/)
    })

    it('searches from the example page, once its PeerId is listed', async () => {
      await visit('/')
      const peerId = await page.locator('#peer-id', { hasText: '12D3' }).textContent()
      await page.reload()
      await page.fill('#address', swarm.nodes[0].addresses[1])
      const connects = async () => {
        await page.press('#address', 'Enter')
        return page.locator('#outcome', { hasText: /\w/ }).textContent()
      }
      assert.match(await connects(), new RegExp(`^${peerId} is not on this peer's allow list`))
      appendFileSync(allow, `${peerId} reader\n`)
      await waitFor(async () => (await connects()) === 'Connected.')
      await page.selectOption('#scope', 'notes')
      await page.fill('#text', 'a')
      await page.press('#text', 'Enter')
      await page.getByText('The 3 best').waitFor()
      assert.deepEqual(await page.locator('#hits li').allTextContents(), [
        'a {"text":"green tea"}',
        `${MARKUP} {"text":"black tea","big":"1152921504606846976"}`,
        'c {"text":"coffee"}',
      ])
      await screenshot(page, 'example')
    })

    it('goes on to the next peer when its own stops', async () => {
      const { addresses } = swarm.nodes[2]
      await connectPage([...addresses, ...swarm.nodes[0].addresses], reader)
      await swarm.stop(2)
      assert.equal(await page.evaluate(async () => (await db.scope('notes')).count()), 3)
    })
  })

  it('uses a swarm key and TLS, and says what it cannot use', async () => {
    const swarmKey = generateSwarmKey()
    const swarm = await startSwarm(0, { swarmKey })
    try {
      const [tlsCert, tlsKey] = ['cert', 'key'].map((name) => join(swarm.folder, name))
      const { cert, key } = selfSigned()
      writeFileSync(tlsCert, cert)
      writeFileSync(tlsKey, key)
      const node = await swarm.start(0, { listen: [TCP, `${TCP}/tls/ws`], tlsCert, tlsKey })
      const [plain, secure] = node.addresses
      await connectPage(secure, { swarmKey })
      const last = await page.evaluate(async (records) => {
        const shapes = await db.scope('shapes', { dimensions: 128 })
        await shapes.upsert(records)
        const all = await shapes.get(records.map(({ id }) => id))
        await db.close()
        return [...all.at(-1).vector]
      }, RECORDS)
      assert.deepEqual(last, RECORDS.at(-1).vector)

      await assert.rejects(connectPage(secure, { swarmKey: generateSwarmKey() }), /swarm key/)
      await assert.rejects(connectPage(secure, { swarmKey: 'swarm.key' }), /a browser reads no files/)
      await assert.rejects(connectPage(plain, { swarmKey }), /give an address that ends in \/ws/)
      await assert.rejects(connectPage(secure.replace('/tls', ''), { swarmKey }), /the WebSocket did not open/)
    } finally {
      await swarm.close()
    }
  })
})
