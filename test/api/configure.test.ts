import assert from 'node:assert/strict'
import { MAX_LABELS } from '../../src/core/limits.ts'
import { methods } from '../../src/core/methods.ts'
import { InvalidInputError, ScopeNotFoundError } from '../../src/index.ts'
import { clusteredRecords, startSwarm, waitFor } from '../support/swarm.ts'
import { closeAll, endpoint } from '../wire/support.ts'

const RESERVED = '\0index'

describe("a scope's index", () => {
  let swarm
  let client
  before(async () => {
    swarm = await startSwarm(2)
    client = await swarm.connect()
  })
  after(() => swarm.close())
  afterEach(closeAll)

  const describedBy = async (database, name) => (await database.scopes()).find((scope) => scope.name === name)
  const everyPeerHas = (name, index) =>
    waitFor(async () => {
      const descriptions = await Promise.all(swarm.running.map((node) => describedBy(node, name)))
      return descriptions.every((description) => description?.index === index)
    }, `index ${index} on every peer`)

  it('is cells unless it is given, and must agree when the scope is opened', async () => {
    assert.equal((await client.scope('plain', { dimensions: 2 })).index, 'cells')
    assert.equal((await client.scope('paper', { dimensions: 2, index: 'graph' })).index, 'graph')
    await everyPeerHas('paper', 'graph')
    assert.equal((await client.scope('paper', { dimensions: 2 })).index, 'graph')
    assert.equal((await client.scope('plain', { index: 'cells' })).index, 'cells')
    await assert.rejects(client.scope('paper', { index: 'cells' }), {
      code: 'ERR_SCOPE_EXISTS',
      message: 'scope "paper" exists with index graph, not cells; change it with configure',
    })
  })

  it('changes on a filled scope, there and back through different peers, and outlasts a restart', async () => {
    const records = clusteredRecords(50, 4)
    const scope = await client.scope('filled', { dimensions: 4 })
    await scope.upsert(records)
    await scope.setLabel('owner', 'ada')
    const other = await swarm.nodes[1].scope('filled')
    for (const [handle, index] of [
      [scope, 'graph'],
      [other, 'cells'],
      [scope, 'graph'],
    ]) {
      const description = await handle.configure({ index })
      assert.deepEqual([description.index, handle.index, description.labels], [index, index, { owner: 'ada' }])
      await everyPeerHas('filled', index)
      assert.equal((await scope.query(records[7].vector, { k: 1 })).hits[0].id, 'r7')
    }
    await swarm.stop(1)
    assert.equal((await (await swarm.start(1)).scope('filled')).index, 'graph')
    await swarm.settled()
  })

  it('refuses a wrong setting, in the library and in the peer', async () => {
    await assert.rejects(client.scope('never', { dimensions: 1, index: 'hnsw' }), /index must be one of cells, graph/)
    await assert.rejects(client.scope('never'), ScopeNotFoundError)
    const scope = await client.scope('strict', { dimensions: 1 })
    await assert.rejects(scope.configure({}), /needs a setting to change: index/)
    for (const wrong of [undefined, { index: null }, { index: '' }, { dimensions: 2 }])
      await assert.rejects(scope.configure(wrong), InvalidInputError, JSON.stringify(wrong))
    const peer = { id: swarm.nodes[0].peerId, addresses: [swarm.address.replace(/\/p2p\/.*/, '')] }
    const raw = await endpoint({ client: true })
    const request = { scope: 'strict', config: { index: 'hnsw' } }
    await assert.rejects(raw.call(peer, methods.configure, request), /index must be one of cells, graph, not "hnsw"/)
  })

  it("neither reads a user's label as the setting, nor takes its name", async () => {
    const scope = await client.scope('namesake', { dimensions: 1, index: 'cells' })
    await scope.setLabel(RESERVED, 'graph')
    await assert.rejects(scope.configure({ index: 'graph' }), /has a label of that name; remove it first/)
    const { index, labels } = await describedBy(client, 'namesake')
    assert.deepEqual({ index, labels }, { index: 'cells', labels: { [RESERVED]: 'graph' } })

    await scope.setLabel(RESERVED, '')
    await scope.configure({ index: 'graph' })
    await assert.rejects(scope.setLabel(RESERVED, 'mine'), /holds a setting of the scope/)
    assert.deepEqual(await scope.labels(), {})
  })

  it('takes no place among the labels by default, and never that of a label', async () => {
    const scope = await swarm.nodes[0].scope('crowded', { dimensions: 1, index: 'cells' })
    const names = Array.from({ length: MAX_LABELS }, (_, n) => `label ${n}`)
    for (const name of names) await scope.setLabel(name, 'x')
    await scope.configure({ index: 'cells' })
    await assert.rejects(scope.configure({ index: 'graph' }), /has used all its 256 label names/)
    assert.deepEqual(Object.keys(await scope.labels()).sort(), names.sort())
  })
})
