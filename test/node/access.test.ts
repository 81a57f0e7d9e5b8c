import assert from 'node:assert/strict'
import { readFile, stat, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { parseAllowList } from '../../src/node/allow-list.ts'
import { loadSwarmKey, peerIdOfIdentity, writeSwarmKey } from '../../src/node/keys.ts'
import { nodeSettingsOf } from '../../src/node/node-settings.ts'
import { generateSwarmKey } from '../../src/node/swarm-key.ts'
import { startSwarm, waitFor } from '../support/swarm.ts'

describe('who gets in', () => {
  let swarm
  beforeEach(async () => {
    swarm = await startSwarm(0)
  })
  afterEach(() => swarm.close())

  it('keeps out clients and peers with a wrong key or none', async () => {
    const swarmKey = join(swarm.folder, 'swarm.key')
    await writeSwarmKey(swarmKey)
    await swarm.start(0, { swarmKey })
    const hint = { code: 'ERR_UNREACHABLE', message: /same swarm key/ }
    const strangers = [undefined, generateSwarmKey()].flatMap((key, i) => [
      swarm.connect({ swarmKey: key, connectTimeoutMs: 600_000 }),
      swarm.start(1 + i, { swarmKey: key, joinTimeoutMs: 500 }),
    ])
    await Promise.all(strangers.map((attempt) => assert.rejects(attempt, hint)))
    const client = await swarm.connect({ swarmKey: await readFile(swarmKey) })
    assert.equal((await client.status()).peers.length, 1)
  })

  it('reads keys in every standard encoding, guards their files and never repeats one', async () => {
    const file = join(swarm.folder, 'swarm.key')
    await writeSwarmKey(file)
    assert.equal((await stat(file)).mode & 0o777, 0o600)
    const text = await readFile(file, 'utf8')
    await assert.rejects(writeSwarmKey(file), /exists already/)
    const [header, , hex] = text.split('\n')
    const key = Buffer.from(hex, 'hex')
    const forms = [
      file,
      text.replaceAll('\n', '\r\n'),
      `${header}\n/base64/\n${key.toString('base64')}`,
      Buffer.concat([Buffer.from(`${header}\n/bin/\n`), key]),
    ]
    for (const form of forms) assert.equal(Buffer.from(await loadSwarmKey(form)).toString(), text)
    for (const wrong of [hex, text.slice(0, -3), text.slice(5)])
      await assert.rejects(loadSwarmKey(wrong), ({ message }) => /format/.test(message) && !/[\da-f]{16}/.test(message))
    await assert.rejects(loadSwarmKey(`${file}2`), /no such file/)
  })

  it('gives each listed peer its role, and follows changes to the list', async () => {
    const allow = join(swarm.folder, 'allow')
    const identity = join(swarm.folder, 'client.key')
    const memberId = (index) => peerIdOfIdentity(join(swarm.dataOf(index), 'identity.key'))
    const [a, b, client] = [await memberId(0), await memberId(1), await peerIdOfIdentity(identity)]
    await writeFile(allow, `# ours\n${a} member\n${client} reader # the app\n`)
    const own = await (await swarm.start(0, { allow })).scope('s', { dimensions: 1 })
    await own.upsert([{ id: 'a', vector: [1] }])

    const unlisted = { code: 'ERR_FORBIDDEN', message: /12D3KooW\w+ is not on this peer's allow list/ }
    await assert.rejects((await swarm.connect()).status(), unlisted)
    await assert.rejects(swarm.start(1, { allow }), unlisted)
    const scope = await (await swarm.connect({ identity })).scope('s')
    assert.equal((await scope.query([1])).hits[0].id, 'a')
    await assert.rejects(scope.delete(['a']), /delete needs the role writer/)
    assert.equal(await own.count(), 1)
    assert.equal((await swarm.settled()).peers.length, 1)

    await writeFile(allow, `${a} member\n${b} member\n${client} writer\n`)
    await waitFor(() => scope.upsert([{ id: 'b', vector: [2] }]))
    await swarm.start(1, { allow })
    await swarm.settled()
    await writeFile(allow, `${a} member\n${b} member\na slip of the pen\n`)
    await waitFor(() => assert.rejects(scope.count(), unlisted).then(() => true))
    assert.equal(await own.count(), 2)
  })

  it('names the faulty lines of a list, and takes the lesser of two roles', async () => {
    const id = await peerIdOfIdentity(join(swarm.folder, 'key'))
    const { roles, faults } = parseAllowList(`\ufeffwriter ${id}\r\n${id} member\n\n${id}\nnobody reader\n${id} admin`)
    assert.deepEqual([...roles], [[id, 'writer']])
    assert.deepEqual(
      faults.map((fault) => fault.split(':')[0]),
      ['line 4', 'line 5', 'line 6'],
    )
  })

  // Only the options are checked here: nothing listens or dials.
  it('wants a key, a list or "open" for every way of being reached from elsewhere', () => {
    const exposures = [
      { listen: ['/ip6/::/tcp/0'] },
      { listen: ['/p2p-circuit'] },
      { announce: ['/dns4/peer.example/tcp/1'] },
      { bootstrap: ['/dns4/127.0.0.1.example/tcp/1'] },
      { relay: ['/ip4/127.0.0.1/tcp/1'] },
      { mdns: true },
      { public: true },
    ]
    for (const exposure of exposures) {
      assert.throws(() => nodeSettingsOf({ data: 'd', ...exposure }), /say who gets in/)
      nodeSettingsOf({ data: 'd', ...exposure, open: true })
    }
    assert.deepEqual(nodeSettingsOf({ data: 'd', listen: ['/ip6/::1/tcp/0'] }).bootstrap, [])
  })
})
