import assert from 'node:assert/strict'
import { SimSwarm } from '../../scripts/sim/swarm.ts'
import { methods } from '../../src/core/methods.ts'
import { assertHolds, idsOf } from '../support/contents.ts'
import { assertHealed, DIMENSIONS, onFirstCall } from '../support/simulated.ts'
import { clusteredRecords, startSwarm, waitFor } from '../support/swarm.ts'

const records = clusteredRecords(40, DIMENSIONS)
const namesOn = async (peer) => (await peer.database.scopes()).map(({ name }) => name)

describe('two scopes of one name', () => {
  let swarm
  afterEach(() => swarm.close())

  /** Two peers have the first 20 records. A third began alone, created the name too, and is yet to meet them. */
  async function twoHistories(settings = {}) {
    swarm = await SimSwarm.of(2, { seed: 5, timing: { graceMs: 5000 } })
    const first = await swarm.peers[0].database.scope('s', { dimensions: DIMENSIONS })
    await first.upsert(records.slice(0, 20))
    const meet = swarm.partition(swarm.peers.slice())
    const lone = swarm.add()
    lone.peer.options.mustJoin = false
    await swarm.until(() => lone.serving)
    const second = await lone.database.scope('s', { dimensions: DIMENSIONS, ...settings })
    await second.upsert(records.slice(20))
    return { first, second, lone, meet }
  }

  it('become one with the later write to each id, its version, and the labels of both', async () => {
    const { first, second, meet } = await twoHistories()
    const replaced = { id: 'r0', vector: records[9].vector }
    const overruled = { id: 'r20', vector: records[8].vector }
    await second.upsert([replaced])
    await second.delete(['r1', 'r2'])
    await swarm.runFor(100)
    await first.upsert([records[2], overruled])
    await first.delete(['r21'])
    await first.setLabel('a', 'first')
    await second.setLabel('b', 'second')
    await second.createIndex('n', { type: 'integer' })
    const versions = await second.get(['r30'], { withVersions: true })
    const all = [replaced, ...records.slice(2, 20), overruled, ...records.slice(22)]

    const moving = onFirstCall(
      swarm,
      ({ method }) => method === methods.put,
      () => {},
    )
    meet()
    await swarm.until(() => moving.happened)
    const [query, status, count] = await Promise.all([
      first.query(records[0].vector, { k: 100, exact: true }),
      swarm.peers[0].database.status(),
      second.count(),
    ])
    assert.deepEqual([query.partial, status.settled, count], [true, false, all.length])
    assert.match(String(status.pending), /two scopes named "s" are becoming one/)

    await assertHealed(swarm, all)
    assert.deepEqual(await first.get(['r30'], { withVersions: true }), versions)
    assert.deepEqual(await second.labels(), { a: 'first', b: 'second', 'payload-index:n': 'integer' })
    assert.deepEqual(
      swarm.peers.map(({ peer }) => peer.report().records),
      [38, 38, 38],
    )
    assert.deepEqual(await namesOn(swarm.peers[2]), ['s'])

    await swarm.peers[1].database.drop('s')
    assert.deepEqual(await namesOn(swarm.peers[2]), [])
    await assert.rejects(second.count(), { code: 'ERR_SCOPE_NOT_FOUND' })
    await swarm.peers[0].database.scope('s', { dimensions: DIMENSIONS })
    await assertHealed(swarm, [])
    assert.deepEqual([await first.count(), await second.count()], [0, 0])
    await swarm.peers[0].database.vacuum()
    assert.deepEqual([await first.count(), await second.count()], [0, 0])
  })

  it('are not answered for by a peer that ran all along, and has yet to copy the first', async () => {
    swarm = await SimSwarm.of(1, { seed: 21 })
    const [one] = swarm.peers
    const meet = swarm.partition([one])
    const other = swarm.add()
    other.peer.options.mustJoin = false
    await swarm.until(() => other.serving)
    await (await one.database.scope('s', { dimensions: DIMENSIONS })).upsert(records.slice(0, 20))
    const scope = await other.database.scope('s', { dimensions: DIMENSIONS })
    await scope.upsert(records.slice(20))
    await swarm.runFor(10_000)
    meet()
    swarm.network.interceptor = async ({ method, request }, pass) => {
      if (method === methods.diff) await swarm.runFor(2000)
      return pass(request)
    }
    await swarm.until(() => other.parts.catalogue.live().length === 2)
    for (let isWhole = false; !isWhole; await swarm.runFor(100)) {
      // Copies are seldom compared while writes keep coming.
      await scope.upsert([records[39]])
      const { hits, partial } = await scope.query(records[0].vector, { k: 100, exact: true })
      isWhole = !partial
      if (isWhole) assert.deepEqual(idsOf(hits), idsOf(records))
    }
  })

  it('move no record while the holders of the first may lack its deletion', async () => {
    const { first, meet } = await twoHistories()
    await swarm.runFor(100)
    await first.delete(['r39'])
    const winner = swarm.peers[0].parts.catalogue.find('s').id
    let isLacking = true
    for (const { handlers } of swarm.peers.map(({ peer }) => peer)) {
      const { locate } = handlers
      handlers.locate = (request, context) =>
        isLacking && request.scope === winner ? { rows: [], whole: false } : locate(request, context)
    }
    const put = onFirstCall(
      swarm,
      ({ method }) => method === methods.put,
      () => {},
    )
    meet()
    await swarm.until(() => swarm.peers[0].parts.catalogue.live().some(({ yielded }) => yielded?.stage === 'moving'))
    await swarm.runFor(3000)
    assert.equal(put.happened, false)
    isLacking = false
    await assertHealed(swarm, records.slice(0, 39))
  })

  for (const step of ['commit', 'settle']) {
    it(`lose nothing when every peer is killed at the first ${step} of the move`, async () => {
      const { lone, meet } = await twoHistories()
      const isMoving = () => lone.parts.catalogue.live().some(({ yielded }) => yielded?.stage === 'moving')
      const killed = onFirstCall(
        swarm,
        ({ method }) => method === methods[step] && isMoving(),
        () => {
          for (const peer of swarm.peers) swarm.crash(peer)
          return 'drop'
        },
      )
      meet()
      await swarm.until(() => killed.happened)
      swarm.heal()
      await assertHealed(swarm, records)
    })
  }

  it('take in what a peer that was cut off wrote to the second after they had become one', async () => {
    const { lone, meet } = await twoHistories()
    const late = swarm.add()
    late.peer.options.rpc.seeds = async () => [{ id: lone.id, addresses: [lone.endpoint.address] }]
    await swarm.until(() => late.serving && late.peer.report().records === 20)
    const handle = await late.database.scope('s')
    const mend = swarm.partition([late])
    await swarm.runFor(10_000)
    meet()
    await swarm.until(() => lone.parts.catalogue.live().some(({ yielded }) => yielded?.stage === 'moved'))
    const added = { id: 'late', vector: records[0].vector }
    await handle.upsert([added])
    await handle.delete(['r39'])
    mend()
    await assertHealed(swarm, [...records.slice(0, 39), added])
    assert.equal(await handle.count(), 40)
  })

  it('stay apart with other settings, which status and the handles of the second are told', async () => {
    const { first, second, lone, meet } = await twoHistories({ metric: 'dot' })
    meet()
    await swarm.settle()
    const [kept] = await namesOn(lone)
    const message = new RegExp(`"s" was created twice.* metric dot, not l2, is kept as "${kept}": export .* drop it`)
    assert.match(String((await lone.database.status()).warnings), message)
    for (const call of [() => second.count(), () => second.upsert(records), () => second.query(records[0].vector)])
      await assert.rejects(call(), { code: 'ERR_SCOPE_CONFLICT', message })
    await assert.rejects(lone.database.scope('s', { metric: 'dot' }), { code: 'ERR_SCOPE_EXISTS', message })
    assert.equal(await first.count(), 20)

    await lone.database.drop('s')
    await assert.rejects(lone.database.scope('s'), { code: 'ERR_SCOPE_NOT_FOUND' })
    await lone.database.scope('s', { dimensions: DIMENSIONS, metric: 'dot' })
    await assertHealed(swarm, [])
    await assert.rejects(second.count(), { code: 'ERR_SCOPE_CONFLICT' })
    await assertHolds(lone.database, kept, records.slice(20))
    await lone.database.drop(kept)
    assert.deepEqual((await lone.database.status()).warnings, [])
  })

  it('do not pass a handle to the first when the second is dropped', async () => {
    const { second, lone, meet } = await twoHistories({ replicas: 2 })
    meet()
    await swarm.settle()
    await lone.database.drop((await namesOn(lone))[0])
    await assert.rejects(second.count(), { code: 'ERR_SCOPE_NOT_FOUND', message: /another has that name/ })
  })

  it('stay apart until a peer of format 1 is upgraded, and name it', async () => {
    const { first, lone, meet } = await twoHistories()
    const old = swarm.peers[1].peer
    const { peerStatus } = old.handlers
    old.handlers.peerStatus = () => ({ ...peerStatus(), format: 0 })
    meet()
    await swarm.settle()
    assert.equal(await first.count(), 20)
    assert.match(String((await lone.database.status()).warnings), new RegExp(`upgrade peer ${swarm.peers[1].id} first`))
    old.handlers.peerStatus = peerStatus
    await swarm.runFor(15_000)
    await assertHealed(swarm, records)
  })

  it('are not a scope and its dropped self, to a peer that hears of the new one first', async () => {
    swarm = await SimSwarm.of(3, { seed: 5 })
    const [{ database }, , deaf] = swarm.peers
    await (await database.scope('s', { dimensions: DIMENSIONS })).upsert(records)
    const mend = swarm.partition([deaf])
    await database.drop('s')
    await (await database.scope('s', { dimensions: DIMENSIONS })).upsert(records.slice(0, 1))
    await swarm.run(deaf.parts.catalogue.merge([swarm.peers[0].parts.catalogue.find('s').entry], false))
    assert.equal(deaf.parts.catalogue.namesakes('s').length, 2)
    await swarm.runFor(20_000)
    mend()
    await assertHealed(swarm, records.slice(0, 1))
  })

  it('become one on real peers, after the first peer has lost its folder', async () => {
    swarm = await startSwarm(2)
    await (await swarm.nodes[1].scope('s', { dimensions: DIMENSIONS })).upsert(records.slice(0, 20))
    const { peerId, addresses } = swarm.nodes[0]
    const listen = addresses.map((address) => address.replace(/\/p2p\/.*/, ''))
    await Promise.all([swarm.stop(0), swarm.stop(1)])
    const wiped = await swarm.start(2, { bootstrap: [], listen })
    const second = await wiped.scope('s', { dimensions: DIMENSIONS })
    await second.upsert(records.slice(20))
    const other = await swarm.start(1, { bootstrap: listen })
    await waitFor(() => other.forget(peerId).then(() => true), 'the former self to be missed')
    await waitFor(async () => (await second.count()) === 40, 'the two to become one')
    for (const scope of [second, await other.scope('s')])
      assert.deepEqual(idsOf(await scope.get(idsOf(records))), idsOf(records))
    assert.deepEqual(await namesOn({ database: wiped }), ['s'])
  })
})
