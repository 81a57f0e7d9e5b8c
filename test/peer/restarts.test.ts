import assert from 'node:assert/strict'
import { readdir, stat, writeFile } from 'node:fs/promises'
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

  for (const [index, ending, whenLoaded, whenDamaged] of [
    ['cells', /\.index$/, [], 'cannot use a saved index; refilling it from the store'],
    ['graph', /\.(hnsw|labels)$/, ['loaded an index graph'], 'building an index graph anew'],
  ]) {
    it(`load a saved index of kind ${index}, and build a damaged one anew`, async () => {
      const { records } = await fill(1, 3000, { index })
      const restart = async (meanwhile) => {
        const messages = []
        const note = (_, message) => messages.push(message)
        await swarm.stop(0)
        const names = (await readdir(swarm.dataOf(0), { recursive: true })).filter((name) => ending.test(name))
        assert.ok(names.length > 0)
        await Promise.all(names.map((name) => meanwhile(join(swarm.dataOf(0), name))))
        await swarm.start(0, { logger: { debug() {}, info: note, warn: note, error: note } })
        await swarm.settled()
        const { hits } = await (await swarm.nodes[0].scope('s')).query(records[7].vector)
        assert.equal(hits[0].id, records[7].id)
        return messages.filter((message) => message.includes('index'))
      }
      const inodes = new Map()
      assert.deepEqual(await restart(async (path) => inodes.set(path, (await stat(path)).ino)), whenLoaded)
      const damage = async (path) => {
        // An index that had been refilled would have been saved again.
        assert.equal((await stat(path)).ino, inodes.get(path))
        await writeFile(path, 'not an index')
      }
      assert.ok((await restart(damage)).includes(whenDamaged))
      await assertHolds(swarm.nodes[0], 's', records)
    })
  }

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
