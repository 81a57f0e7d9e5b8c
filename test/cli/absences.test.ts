import assert from 'node:assert/strict'
import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import { serveHttp } from '../http/support.ts'
import { assertFails, semord } from '../support/cli.ts'
import { assertHolds, idsOf } from '../support/contents.ts'
import { clusteredRecords, QUICK_TIMING, startSwarm, waitFor } from '../support/swarm.ts'

describe('two real peers that stop in turn', () => {
  const records = clusteredRecords(30, 4)
  let swarm
  let first
  const run = (...args) => semord(args, { env: { SEMORD_PEER: swarm.address } })

  before(async () => {
    swarm = await startSwarm(2, { timing: { ...QUICK_TIMING, graceMs: 3_600_000 } })
    first = swarm.nodes[0].peerId
    await (await swarm.nodes[0].scope('s', { dimensions: 4 })).upsert(records.slice(0, 10))
  })
  after(() => swarm.close())

  it('let the one that stays write on, long before the grace period ends', async () => {
    await swarm.stop(1)
    const scope = (await swarm.nodes[0].scope('s')).watching(() => assert.fail('stale'))
    assert.deepEqual(await scope.upsert(records.slice(10)), { inserted: 20, replaced: 0 })
    assertFails(await run('vacuum'), 1, new RegExp(swarm.nodes[1].peerId))
  })

  it('say stale on every way in, when the one that missed those writes runs alone', async () => {
    await swarm.stop(0)
    const node = await swarm.start(1)
    const [query, status] = await Promise.all([
      run('query', '-s', 's', '--vector', '[0,0,0,0]', '--json'),
      run('status'),
    ])
    assert.match(query.stderr, /^STALE: [^\n]+\n$/)
    assert.equal(query.json()[0].stale, true)
    assert.match(status.stdout, new RegExp(`not settled[^]*cut off[^]*semord forget.*\n  ${first}`))

    const server = await serveHttp(node, { port: 0 })
    const count = () => fetch(`${server.url}/collections/s/points/count`, { method: 'POST', body: '{}' })
    try {
      assert.equal((await count()).headers.get('semord-stale'), 'true')
      await node.forget(first)
      const cured = await count()
      assert.deepEqual([cured.status, cured.headers.get('semord-stale')], [200, null])
    } finally {
      await server.close()
    }
  })

  it('set aside, in a file that insert reads, what a forgotten peer has from before a vacuum', async () => {
    await swarm.settled()
    await (await swarm.nodes[1].scope('s')).delete(idsOf(records.slice(0, 2)))
    assert.deepEqual((await run('vacuum', '--json')).json(), [{ deletions: 2, scopes: 0 }])
    await swarm.start(0)
    const log = join(swarm.dataOf(0), 'log')
    const file = await waitFor(async () => (await readdir(log)).find((name) => /^set-aside.*jsonl$/.test(name)))
    await swarm.settled()
    await assertHolds(swarm.nodes[0], 's', records.slice(2, 10))
    const [status, inserted] = await Promise.all([run('status'), run('insert', join(log, file), '-s', 'again')])
    assert.ok(status.stdout.includes(`log/${file}`), status.stdout)
    assert.equal(inserted.code, 0, inserted.stderr)
    await assertHolds(swarm.nodes[0], 'again', [...records.slice(0, 2), ...records.slice(10)])
  })
})
