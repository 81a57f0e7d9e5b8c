import assert from 'node:assert/strict'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { connect } from '../../src/index.ts'
import { assertFails, launch, semord } from '../support/cli.ts'
import { assertHolds, idsOf } from '../support/contents.ts'
import { clusteredRecords, waitFor } from '../support/swarm.ts'

describe('peers as processes', () => {
  const peers = []
  let folder
  let client
  const argsOf = (i) => ['start', '--json', '--data', join(folder, `${i}`), '--listen', '/ip4/127.0.0.1/tcp/0']

  async function startAll() {
    const start = async (i, more) => {
      peers[i] = launch([...argsOf(i), ...more])
      return (await peers[i].firstJson()).addresses[0]
    }
    const address = await start(0, [])
    await Promise.all([1, 2].map((i) => start(i, ['--bootstrap', address])))
    client = await connect(address)
  }

  async function killAll() {
    for (const { child } of peers) child.kill('SIGKILL')
    await Promise.all(peers.map(({ ended }) => ended))
    await client?.close()
  }

  before(async () => {
    folder = await mkdtemp(join(tmpdir(), 'semord-test-'))
    await startAll()
  })
  after(async () => {
    await killAll()
    await rm(folder, { recursive: true, force: true })
  })

  it('keep acknowledged writes and deletes through kill -9 of all at once', async () => {
    const records = clusteredRecords(400, 8)
    const scope = await client.scope('s', { dimensions: 8 })
    await scope.upsert(records)
    await scope.delete(idsOf(records.slice(200)))
    await killAll()
    await startAll()
    await waitFor(async () => (await client.status()).peers.every(({ pending }) => !pending.includes('catching up')))
    await assertHolds(client, 's', records.slice(0, 200))
  })

  it('take writes and answer queries while one is frozen', async () => {
    const records = clusteredRecords(20, 8)
    const scope = await client.scope('frozen', { dimensions: 8 })
    // A peer that is still catching up from its restart would be a second fault.
    await waitFor(async () => {
      const status = await client.status()
      return status.settled && status.peers.filter(({ reachable }) => reachable).length === 3
    })
    peers[2].child.kill('SIGSTOP')
    await scope.upsert(records)
    for (const { id, vector } of records) assert.equal((await scope.query(vector)).hits[0].id, id)
    peers[2].child.kill('SIGCONT')
    await waitFor(async () => (await client.status()).scopes.find(({ name }) => name === 'frozen').copies === 60)
  })

  it('refuse a data folder that another process has', async () => {
    assertFails(await semord(argsOf(1)), 1, /in use/)
    assert.equal((await client.status()).peers.filter(({ reachable }) => reachable).length, 3)
  })
})
