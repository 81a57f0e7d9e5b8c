import assert from 'node:assert/strict'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { connect } from '../../src/index.ts'
import { serveHttp } from '../http/support.ts'
import { launch } from '../support/cli.ts'
import { clusteredRecords, waitFor } from '../support/swarm.ts'
import { launchChromium, screenshot } from './chromium.ts'
import { largeSwarm } from './large-swarm.ts'

const MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>'
const NOTES = [
  ['ada', 'Green tea at noon'],
  ['ada', 'The train to Turin'],
  ['ada', 'Tea, and then more tea'],
  [MARKUP, 'Black tea for two'],
  [MARKUP, 'A walk by the river'],
  [2n ** 60n + 1n, 'Coffee on the train'],
].map(([user, text], day) => ({ id: `note-${day}`, vector: [day, 0], payload: { user, text, day } }))

describe('the dashboard in a browser', () => {
  let browser
  let page
  let faults
  before(async () => {
    browser = await launchChromium()
  })
  after(() => browser?.close())

  async function open(url, options = {}) {
    faults = []
    page = await browser.newPage({ viewport: { width: 1280, height: 1100 }, reducedMotion: 'reduce', ...options })
    page.setDefaultTimeout(60_000)
    page.on('pageerror', (error) => faults.push(error.message))
    page.on('request', (request) => request.url().startsWith(`${url}/`) || faults.push(request.url()))
    page.on('console', (line) => /Content.Security|Trusted/.test(line.text()) && faults.push(line.text()))
    await page.goto(url)
  }
  afterEach(async () => {
    await page.close()
    assert.deepEqual(faults, [])
  })

  const look = (name) => screenshot(page, name)
  const peersIn = async (selector) =>
    (await page.locator(selector).evaluateAll((all) => all.map((element) => element.dataset.peer))).sort()

  const rowsOf = (selector) =>
    page
      .locator(`${selector} tr`)
      .evaluateAll((rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent).join('|')))

  /** Gives what the server answered. */
  async function search(text) {
    await page.fill('#text', text)
    const [response] = await Promise.all([page.waitForResponse(/search$/), page.press('#text', 'Enter')])
    await page.locator('#outcome', { hasText: /hit|no record/ }).waitFor()
    return (await response.json()).result
  }

  describe('of a cluster with a key', () => {
    let folder
    let cluster
    let running
    before(async () => {
      folder = await mkdtemp(join(tmpdir(), 'semord-test-'))
      const args = ['cluster', '--peers', '4', '--data', folder, '--port', '0', '--http', '0', '--json']
      cluster = launch(args, { SEMORD_API_KEY: 'secret' })
      running = await cluster.firstJson()
      const client = await connect(running.peers[1].address)
      await (await client.scope('shapes', { dimensions: 8, recordsPerPeer: 200 })).upsert(clusteredRecords(1200, 8))
      const record = { id: MARKUP, vector: [1, 2], payload: { note: MARKUP } }
      await (await client.scope(MARKUP, { dimensions: 2 })).upsert([record])
      const notes = await client.scope('notes', { dimensions: 2, tenant: 'user', keywords: 'text' })
      await notes.createIndex('day', { type: 'integer' })
      await notes.upsert(NOTES)
      await client.status({ wait: true })
      await client.close()
    })
    after(async () => {
      cluster.child.kill()
      await cluster.ended
      await rm(folder, { recursive: true })
    })

    async function unlock(key) {
      await page.fill('#key', key)
      await page.press('#key', 'Enter')
    }
    beforeEach(() => open(running.http))

    it('asks for the key once', async () => {
      await unlock('guess')
      await page.getByText('That key is wrong.').waitFor()
      assert.equal(await page.locator('#board').isVisible(), false)
      await look('locked')
      await unlock('secret')
      await page.locator('#tiles', { hasText: '1,207' }).waitFor()
      await page.reload()
      await page.locator('#regions-key', { hasText: /\d+ regions/ }).waitFor()
    })

    it('lists the hits of a search, and lights up the peers that were asked', async () => {
      await unlock('secret')
      const { peers } = await search('r17')
      const ids = await page.locator('#hits button').allTextContents()
      assert.deepEqual([ids.length, ids[0]], [10, 'r17'])
      assert.ok(peers.length > 0 && peers.length < 4)
      assert.deepEqual(await peersIn('#arcs .asked'), peers.toSorted())
      assert.deepEqual(await peersIn('#peers .asked'), peers.toSorted())
      await look('search')
      await page.locator('#hits button').nth(1).click()
      await page.locator('#outcome', { hasText: `near ${ids[1]},` }).waitFor()
    })

    it("keeps markup in a scope's name, an id and a payload as text", async () => {
      await unlock('secret')
      await page.getByRole('button', { name: MARKUP }).click()
      await page.locator('#search-scope', { hasText: MARKUP }).waitFor()
      await search('1, 2')
      assert.deepEqual(await page.locator('#hits td').allTextContents(), [
        MARKUP,
        '0',
        JSON.stringify({ note: MARKUP }),
      ])
      assert.equal(await page.locator('main img, b:text("bold")').count(), 0)
      assert.equal(await page.title(), 'Semord')
      await look('markup')
    })

    it("lists a scope's tenants and indexes, and searches one tenant", async () => {
      await unlock('secret')
      await page.getByText('records are placed by their vectors alone').waitFor()
      await page.getByRole('button', { name: 'notes' }).click()
      await page.locator('#tenants button').first().waitFor()
      assert.deepEqual(await rowsOf('#tenants'), ['ada|3|', `${MARKUP}|2|`, '1152921504606846977|1|'])
      assert.match((await rowsOf('#indexes')).join('\n'), /^day\|values\|declared\|\d\|\d+ KiB$/m)
      assert.equal(await page.textContent('#engine'), 'Vectors are indexed in cells.')
      await page.locator('#tenants button').last().click()
      await page.locator('#outcome', { hasText: '1 hit near note-5, from 1 peer' }).waitFor()
      await look('tenants')
    })

    it('searches by words where a scope has keywords', async () => {
      await unlock('secret')
      await page.getByRole('button', { name: 'shapes' }).waitFor()
      assert.equal(await page.locator('#by').isVisible(), false)
      await page.getByRole('button', { name: 'notes' }).click()
      await page.selectOption('#by', 'words')
      await search('TEA')
      await page.locator('#measure', { hasText: 'Score' }).waitFor()
      const [best, ...others] = await page.locator('#hits button').allTextContents()
      assert.deepEqual([best, others.sort()], ['note-2', ['note-0', 'note-3']])
      await look('words')
      await page.locator('#hits button').first().click()
      await page.locator('#outcome', { hasText: 'near note-2' }).waitFor()
      assert.equal(await page.textContent('#measure'), 'Distance')
    })

    it('shows the recall that audits have measured', async () => {
      await unlock('secret')
      for (const id of ['r1', 'r2', 'r3']) await search(id)
      assert.match(await page.textContent('#outcome'), /Expected recall [01]\.\d\d\./)
      await page.locator('#tiles', { hasText: /Measured recall[01]\.\d{3}\d+ audits? of shapes/ }).waitFor()
    })

    it('sees a killed peer leave the ring, and says so when its own peer is cut off, or gone', async () => {
      await unlock('secret')
      const showsOnly = (peers) => async () => {
        assert.deepEqual(await peersIn('#arcs .peer'), peers.map(({ peerId }) => peerId).sort())
        return true
      }
      await waitFor(showsOnly(running.peers))
      process.kill(running.peers[3].pid, 'SIGKILL')
      await page.locator(`#arcs .down[data-peer="${running.peers[3].peerId}"]`).waitFor()
      await look('killed')
      // It keeps its place for a minute, in case it returns.
      await waitFor(showsOnly(running.peers.slice(0, 3)), 'the peer to leave the ring', 180_000)
      assert.equal(await page.locator('#trouble').isVisible(), false)
      for (const { pid } of running.peers.slice(1, 3)) process.kill(pid, 'SIGKILL')
      await page.locator('#trouble', { hasText: 'is cut off' }).getByText(running.peers[1].peerId).waitFor()
      assert.deepEqual(await peersIn('#arcs .cut-off'), [running.peers[0].peerId])
      assert.deepEqual(await peersIn('#peers tr:has(mark)'), [running.peers[0].peerId])
      await look('stale')
      process.kill(running.peers[0].pid, 'SIGKILL')
      await page.locator('#health', { hasText: 'this peer is not answering' }).waitFor()
    })
  })

  it('stays readable with 256 peers and 3,000 scopes', async () => {
    const server = await serveHttp(largeSwarm(256), { port: 0 })
    try {
      await open(server.url, { colorScheme: 'dark' })
      await search('image-0')
      assert.deepEqual([(await peersIn('#arcs .peer')).length, (await peersIn('#arcs .asked')).length], [256, 3])
      assert.deepEqual(await peersIn('#peers tr:first-child'), await peersIn('#arcs .down'))
      assert.match(await page.textContent('#scopes'), /60% moved.*2,900 smaller scopes/)
      assert.match(await page.textContent('#trouble'), /is cut off.*Damage on peer \w+: 12 records/)
      assert.match(await page.textContent('#tenancy'), /most queries name “album”/)
      const boxes = await page
        .locator('#labels text')
        .evaluateAll((all) => all.map((it) => it.getBoundingClientRect().toJSON()))
      const overlap = (a, b) => a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom
      assert.ok(boxes.length >= 4 && !boxes.some((a) => boxes.some((b) => overlap(a, b))))
      await look('256-peers')

      await page.fill('#find', 'user/2999')
      await waitFor(async () => (await page.locator('#scopes tr').count()) === 1)
      await page.setViewportSize({ width: 400, height: 1400 })
      assert.equal(await page.evaluate('document.documentElement.scrollWidth'), 400)
      await look('phone')
    } finally {
      await server.close()
    }
  })
})
