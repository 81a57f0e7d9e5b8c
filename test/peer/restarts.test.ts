import assert from 'node:assert/strict'
import { readdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { assertHolds, idsOf } from '../support/contents.ts'
import { clusteredRecords, startSwarm } from '../support/swarm.ts'

const DIMENSIONS = 8

describe('real peers that stop and start', () => {
  let swarm
  afterEach(() => swarm?.close())

  async function fill(peers, count, options = {}) {
    swarm = await startSwarm(peers)
    const records = clusteredRecords(count, DIMENSIONS)
    const scope = await swarm.nodes[0].scope('s', { dimensions: DIMENSIONS, ...options })
    await scope.upsert(records)
    await swarm.settled()
    return { scope, records }
  }

  it('bring back nothing that was deleted or dropped while one was down', async () => {
    const { scope, records } = await fill(3, 10)
    await (await swarm.nodes[0].scope('again', { dimensions: DIMENSIONS })).upsert(records)
    await swarm.stop(2)
    await scope.delete(idsOf(records.slice(0, 4)))
    await swarm.nodes[1].drop('again')
    await (await swarm.nodes[0].scope('again', { dimensions: DIMENSIONS })).upsert(records.slice(0, 1))

    const back = await (await swarm.start(2)).scope('s')
    const { hits } = await back.query(records[0].vector)
    assert.deepEqual(idsOf(hits), idsOf(records.slice(4)))
    const { peers } = await swarm.settled()
    assert.deepEqual(
      peers.map((peer) => peer.records),
      [7, 7, 7],
    )
    for (const node of swarm.nodes) {
      await assertHolds(node, 's', records.slice(4))
      await assertHolds(node, 'again', records.slice(0, 1))
    }
  })

  it('form the same ring with the same data when all return on new ports, given one address', async () => {
    const { records } = await fill(4, 200, { recordsPerPeer: 20, replicas: 2 })
    const picture = ({ peers, scopes }) => [peers.map((peer) => [peer.peerId, peer.records]), scopes[0].epoch]
    const before = picture(await swarm.settled())
    await Promise.all([0, 1, 2, 3].map((i) => swarm.stop(i)))
    for (const i of [0, 1, 2, 3]) await swarm.start(i)
    assert.deepEqual(picture(await swarm.settled()), before)
    await assertHolds(swarm.nodes[3], 's', records)
  })

  it('load a saved index, and build a damaged one anew', async () => {
    const { records } = await fill(1, 3000)
    const restart = async (meanwhile = async () => {}) => {
      const messages = []
      const note = (_, message) => messages.push(message)
      await swarm.stop(0)
      await meanwhile()
      await swarm.start(0, { logger: { debug() {}, info: note, warn: note, error: note } })
      await swarm.settled()
      const { hits } = await (await swarm.nodes[0].scope('s')).query(records[7].vector)
      assert.equal(hits[0].id, records[7].id)
      return messages.filter((message) => message.includes('index graph'))
    }
    assert.deepEqual(await restart(), ['loaded an index graph'])
    const damage = async () => {
      const folder = join(swarm.dataOf(0), 'indexes')
      for (const name of await readdir(folder)) await writeFile(join(folder, name), 'not an index')
    }
    assert.ok((await restart(damage)).includes('building an index graph anew'))
    await assertHolds(swarm.nodes[0], 's', records)
  })

  it('hand their only copies over when they leave, down to a last peer that may not', async () => {
    const { records } = await fill(3, 150, { recordsPerPeer: 20, replicas: 1 })
    for (const i of [0, 1]) {
      await swarm.nodes[i].leave()
      await swarm.stop(i)
    }
    await assert.rejects(swarm.nodes[2].leave(), /no other peer/)
    await swarm.settled()
    await assertHolds(swarm.nodes[2], 's', records)
  })
})
