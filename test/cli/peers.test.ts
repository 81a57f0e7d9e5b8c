import assert from 'node:assert/strict'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { connect } from '../../src/index.ts'
import { assertFails, launch, semord } from '../support/cli.ts'
import { clusteredRecords, waitFor } from '../support/swarm.ts'

const ANY_PORT = '/ip4/127.0.0.1/tcp/0'

function isRunning(pid) {
  try {
    return process.kill(pid, 0)
  } catch {
    return false
  }
}

async function through(address, options, work) {
  const client = await connect(address, options)
  try {
    return await work(client)
  } finally {
    await client.close()
  }
}

describe('running peers from the command line', () => {
  let folder
  const launched = []
  function serve(args, env = {}) {
    launched.push(launch(args, env))
    return launched.at(-1)
  }
  beforeEach(async () => {
    folder = await mkdtemp(join(tmpdir(), 'semord-test-'))
  })
  afterEach(async () => {
    for (const { child } of launched) child.kill()
    await Promise.all(launched.splice(0).map(({ ended }) => ended))
    await rm(folder, { recursive: true })
  })

  it('starts a private peer from variables, refuses its port to another, and stops on SIGTERM', async () => {
    const swarmKey = join(folder, 'swarm.key')
    assert.equal((await semord(['keygen', swarmKey])).code, 0)
    const env = { SEMORD_DATA: join(folder, 'a'), SEMORD_LISTEN: `${ANY_PORT},${ANY_PORT}`, SEMORD_SWARM_KEY: swarmKey }
    const peer = serve(['start'], { ...env, SEMORD_JSON: 'true', SEMORD_BOOTSTRAP: '', SEMORD_LOG_LEVEL: 'silent' })
    const { peerId, addresses, http } = await peer.firstJson()
    assert.equal(http, null)
    assert.ok(addresses.every((address) => address.endsWith(`/p2p/${peerId}`)))
    assert.equal((await through(addresses[0], { swarmKey }, (client) => client.status())).peers[0].peerId, peerId)

    const listen = addresses[0].replace(/\/p2p\/.*/, '')
    assertFails(await semord(['start', '--data', join(folder, 'b'), '--listen', listen]), 1, /in use/)
    peer.child.kill('SIGTERM')
    assert.equal((await peer.ended).code, 0)
    assertFails(await semord(['status', '--peer', addresses[0]]), 1, /cannot reach.*semord start/)
  })

  it('does not take SEMORD_OPEN=false for --open', async () => {
    const start = (value) =>
      serve(['start', '--data', folder, '--listen', '/ip4/0.0.0.0/tcp/0'], { SEMORD_OPEN: value })
    const [off, unclear] = await Promise.all([start('false').ended, start('maybe').ended])
    assertFails(off, 2, /open/)
    assertFails(unclear, 2, /SEMORD_OPEN must be true or false/)
  })

  it('runs a cluster that outlives a peer, returns as it was, and takes its peers with it', async () => {
    const args = ['cluster', '--data', folder, '--json']
    const first = serve([...args, '--peers', '3', '--port', '0'])
    const { peers } = await first.firstJson()
    assert.equal(new Set(peers.map((peer) => peer.pid)).size, 3)
    await through(peers[1].address, {}, async (client) => {
      assert.equal((await client.status()).peers.length, 3)
      await (await client.scope('kept', { dimensions: 4 })).upsert(clusteredRecords(50, 4))
    })
    process.kill(peers[2].pid, 'SIGKILL')
    await waitFor(() => first.output.stderr.includes('peer-02 (pid'))
    assert.ok(isRunning(peers[0].pid))
    first.child.kill('SIGINT')
    assert.equal((await first.ended).code, 0)
    assert.deepEqual(
      peers.filter((peer) => isRunning(peer.pid)),
      [],
    )

    const second = serve([...args, '--port', '0'])
    const again = (await second.firstJson()).peers
    const identities = (list) => list.map(({ peerId, data }) => [peerId, data])
    assert.deepEqual(identities(again), identities(peers))
    assert.equal(await through(again[2].address, {}, async (client) => (await client.scope('kept')).count()), 50)

    assert.deepEqual((await semord(['leave', '--peer', again[1].address, '--json'])).json(), [{ left: true }])
    await waitFor(() => !isRunning(again[1].pid))
    second.child.kill('SIGKILL')
    // An orphan may stay a zombie where nothing reaps it, so its port is the better sign.
    for (const { address } of again) await waitFor(() => through(address, {}, () => false).catch(() => true))
  }).timeout(120_000)
})
