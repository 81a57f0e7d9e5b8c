import assert from 'node:assert/strict'
import { SimSwarm } from '../../scripts/sim/swarm.ts'
import { methods } from '../../src/core/methods.ts'
import { fullestOverMean, idsOf, measureQueries } from '../support/contents.ts'
import { inRingOrder } from '../support/simulated.ts'
import { clusteredRecords } from '../support/swarm.ts'
import { assertSelects, ofUser } from './support.ts'

const DIMENSIONS = 4
/** One user has half of them. */
const records = clusteredRecords(600, DIMENSIONS).map((record, n) => ({
  ...record,
  payload: { n, user: n % 2 === 0 ? 'big' : `u${n % 60}` },
}))
const SMALL_USERS = Array.from({ length: 30 }, (_, i) => `u${2 * i + 1}`)

describe('a scope with tenants', () => {
  let swarm, scope
  const statusOf = () => swarm.peers[0].database.status()

  before(async () => {
    swarm = await SimSwarm.of(9, { seed: 3 })
    scope = await swarm.peers[0].database.scope('s', { dimensions: DIMENSIONS, recordsPerPeer: 50 })
    await scope.prime(records, records.length)
    for (let at = 0; at < records.length; at += 50) await scope.upsert(records.slice(at, at + 50))
    await swarm.settle()
  })
  afterEach(() => {
    swarm.network.interceptor = undefined
  })
  after(async () => {
    await swarm.close()
    assert.deepEqual(swarm.errors, [])
  })

  /** The numbers of the other peers that the work calls with one of these methods. */
  async function peersCalled(wanted, work) {
    const called = new Set()
    swarm.network.interceptor = (call, pass) => {
      if (wanted.includes(call.method)) called.add(call.to)
      return pass(call.request)
    }
    await work()
    return called
  }

  it('is suggested once most queries name one key, whose index is listed', async () => {
    for (const user of SMALL_USERS.slice(0, 20)) {
      assert.equal((await statusOf()).scopes[0].suggestedTenant, null)
      await scope.query(records[0].vector, { filter: { must: [ofUser(user), { key: 'n', range: { gte: 0 } }] } })
    }
    const [{ suggestedTenant, indexes }] = (await statusOf()).scopes
    assert.equal(suggestedTenant, 'user')
    assert.deepEqual(
      indexes.map(({ key, declared }) => [key, declared]),
      [
        ['n', false],
        ['user', false],
      ],
    )
  })

  it('takes its tenant while it serves, and stays even although one tenant has half the records', async () => {
    assert.equal((await scope.configure({ tenant: 'user' })).tenant, 'user')
    let readsInDrain = 0
    for (let i = 0; !(await statusOf()).settled; i++) {
      readsInDrain += Number((await statusOf()).scopes[0].draining)
      await assertSelects(await swarm.peers[i % 9].database.scope('s'), records, ofUser(SMALL_USERS[i % 30]))
      await swarm.runFor(500)
    }
    assert.ok(readsInDrain > 0)
    const status = await statusOf()
    assert.ok(fullestOverMean(status) <= 1.25, `${fullestOverMean(status)}`)
    assert.deepEqual([status.scopes[0].tenant, status.scopes[0].suggestedTenant], ['user', null])
    await assertSelects(scope, records, ofUser('big'), { key: 'n' })
  })

  it('asks one peer for a small tenant, and a third of them for everything', async () => {
    for (const user of SMALL_USERS) {
      const { hits, peersContacted, partial } = await scope.query(records[0].vector, { filter: ofUser(user) })
      assert.deepEqual([hits.length, peersContacted, partial], [10, 1, false])
    }
    const queries = records.slice(0, 10).map(({ vector }) => vector.map((x) => x + 0.1))
    for (const exact of [false, true]) {
      const { recall, peers, partial } = await measureQueries(scope, records, queries, { exact })
      assert.ok(recall >= 0.95 && Math.round(peers) === 3 && partial === 0, `${recall} at ${peers}`)
    }
    const capped = await scope.query(queries[0], { maxPeers: 1 })
    assert.ok(!capped.partial && capped.expectedRecall < 0.5, `${capped.partial} ${capped.expectedRecall}`)
  })

  it("counts and lists a tenant on that tenant's peers alone", async () => {
    const reading = [methods.select, methods.tally, methods.fetch, methods.locate, methods.list]
    const called = await peersCalled(reading, () => assertSelects(scope, records, ofUser('u7')))
    assert.ok(called.size > 0 && called.size <= 4, `${called.size} peers`)
  })

  it('finds a record with several tenants, also through a peer that has not heard of any', async () => {
    const {
      peers: [holder],
    } = await scope.query(records[0].vector, { filter: ofUser('u3') })
    const ring = await inRingOrder(swarm)
    const deaf = ring.at(ring.findIndex(({ id }) => id === holder) - 4)
    const { catalogue } = deaf.parts
    const { entry } = catalogue.find('s')
    const shared = { id: 'both', vector: records[0].vector, payload: { user: ['u1', 'u3', 'u5', 'u7'] } }
    await scope.upsert([shared, { ...shared, id: 'nobody', payload: {} }])
    records.push(shared, { id: 'nobody', payload: {} })
    const through = await deaf.database.scope('s')
    const reads = {
      u1: async (filter) => assert.equal(await through.count({ filter }), 11),
      u3: async (filter) => assert.equal((await through.query(shared.vector, { filter })).hits[0].id, 'both'),
    }
    for (const [user, read] of Object.entries(reads)) {
      catalogue.apply(entry)
      assert.equal(catalogue.find('s').hasShared, false)
      await read(ofUser(user))
    }
    await assertSelects(scope, records, { must_not: [ofUser('big')] })
  })

  it('moves a record whose tenant changes, and deletes a tenant', async () => {
    records[1] = { ...records[1], payload: { user: 'u9' } }
    await scope.upsert([records[1]])
    for (const user of ['u1', 'u9']) await assertSelects(scope, records, ofUser(user))
    assert.deepEqual(await scope.delete({ filter: ofUser('u9') }), { deleted: 11 })
    assert.equal(await scope.count(), records.length - 11)
    assert.deepEqual(idsOf(await scope.get(['r1', 'r9', 'r3'])), ['r3'])
  })

  it('refuses a tenant that is no key, or that differs from the one it has', async () => {
    for (const tenant of ['', 'a..b', 7, 'x'.repeat(1025)])
      await assert.rejects(scope.configure({ tenant }), { code: 'ERR_INVALID_INPUT', message: /tenant/ })
    const { database } = swarm.peers[1]
    await assert.rejects(database.scope('s', { tenant: 'team' }), /exists with tenant "user", not "team"/)
    await assert.rejects(database.scope('s', { tenant: null }), /exists with tenant "user", not none/)
    assert.deepEqual(await scope.labels(), {})
  })
})
