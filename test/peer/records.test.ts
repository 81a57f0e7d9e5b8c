import assert from 'node:assert/strict'
import { assertHolds, idsOf, measureQueries } from '../support/contents.ts'
import { clusteredRecords, startSwarm } from '../support/swarm.ts'

const DIMENSIONS = 8

describe('records on a real swarm', () => {
  let swarm
  let made = 0
  before(async () => {
    swarm = await startSwarm(5)
  })
  after(() => swarm?.close())

  /** A new scope, as two different peers see it. */
  async function newScope(records, options = {}) {
    const name = `scope ${made++}`
    const scope = await swarm.nodes[0].scope(name, { dimensions: DIMENSIONS, recordsPerPeer: 50, ...options })
    await scope.upsert(records)
    return { name, scope, other: await swarm.nodes[3].scope(name) }
  }

  it('finds every live record by its own vector after half are deleted and a third updated', async () => {
    const records = clusteredRecords(4000, DIMENSIONS)
    const { scope, other } = await newScope(records)
    const fresh = clusteredRecords(4000, DIMENSIONS, 2)
    const live = records.map((record, i) => (i % 3 === 0 ? fresh[i] : record)).filter((_, i) => i % 2 === 0)
    assert.deepEqual(await scope.delete(idsOf(records.filter((_, i) => i % 2 === 1))), { deleted: 2000 })
    assert.deepEqual(await other.upsert(fresh.filter((_, i) => i % 6 === 0)), { inserted: 0, replaced: 667 })
    await swarm.settled()
    const results = await other.queryMany(live.map(({ vector }) => vector))
    assert.deepEqual(
      results.map(({ hits }) => hits[0].id),
      live.map(({ id }) => id),
    )
  })

  it("gives k results after a query's 100 nearest are deleted", async () => {
    const records = clusteredRecords(600, DIMENSIONS)
    const { scope, other } = await newScope(records)
    const nearest = idsOf((await scope.query(records[0].vector, { k: 100, exact: true })).hits)
    await scope.delete(nearest)
    const { hits } = await other.query(records[0].vector)
    assert.equal(hits.filter(({ id }) => !nearest.includes(id)).length, 10)
  })

  it('has a once after a and b are added, b is deleted and a updated', async () => {
    const [a, b, c] = clusteredRecords(3, DIMENSIONS)
    const { name, scope } = await newScope([a, b])
    await scope.delete([b.id])
    await scope.upsert([{ ...c, id: a.id }])
    for (const node of swarm.nodes) await assertHolds(node, name, [{ ...c, id: a.id }])
  })

  it('removes the old vector everywhere when an update moves a record to other peers', async () => {
    const records = clusteredRecords(320, DIMENSIONS)
    const { name, scope, other } = await newScope(records, { replicas: 1 })
    const moved = records.map(({ id }, i) => ({ id, vector: records[(i + 5) % 320].vector.map((x) => x + 0.01) }))
    await scope.upsert(moved)
    await assertHolds(swarm.nodes[4], name, moved)
    assert.ok((await other.query(records[0].vector, { exact: true })).hits[0].distance > 0)
    assert.equal((await swarm.settled()).scopes.find((status) => status.name === name).copies, 320)
  })

  it('finds all ten far-apart records that a filter passes', async () => {
    const records = clusteredRecords(800, DIMENSIONS)
    const { scope, other } = await newScope(records, { replicas: 1 })
    const filter = { must: [{ key: 'n', range: { lt: 10 } }] }
    const { hits, partial } = await other.query(records[15].vector, { filter })
    assert.deepEqual({ ids: idsOf(hits), partial }, { ids: idsOf(records.slice(0, 10)), partial: false })
    assert.equal((await other.query(records[15].vector, { filter, maxPeers: 2 })).peersContacted, 2)

    await scope.upsert([
      { ...records[3], payload: { n: 99 } },
      { ...records[400], payload: { n: -1 } },
    ])
    const passing = [...records.slice(0, 3), ...records.slice(4, 10), records[400]]
    assert.deepEqual(idsOf((await other.query(records[15].vector, { filter })).hits), idsOf(passing))
  })

  it('answers 200 queries at once through one peer', async () => {
    const records = clusteredRecords(400, DIMENSIONS)
    const { name } = await newScope(records)
    const scope = await (await swarm.connect()).scope(name)
    const results = await Promise.all(records.slice(0, 200).map(({ vector }) => scope.query(vector)))
    assert.deepEqual(
      results.map(({ hits }) => hits[0].id),
      records.slice(0, 200).map(({ id }) => id),
    )
  })

  it('asks few peers by gain, more by stages, and never more than the cap', async () => {
    const all = clusteredRecords(1240, DIMENSIONS)
    const records = all.slice(40)
    const queries = all.slice(0, 40).map(({ vector }) => vector)
    const { other } = await newScope(records, { replicas: 1 })
    await swarm.settled()
    const gain = await measureQueries(other, records, queries)
    const staged = await measureQueries(other, records, queries, { strategy: 'staged' })
    assert.ok(gain.recall >= 0.9 && staged.recall >= 0.9, JSON.stringify({ gain, staged }))
    assert.ok(gain.peers < 2 && staged.peers >= 3, JSON.stringify({ gain, staged }))
    const capped = await other.query(queries[0], { maxPeers: 2, exact: true })
    assert.deepEqual([capped.peersContacted, capped.partial], [2, true])
  })

  it('is searchable from the first record, and spreads by itself as it is filled one at a time', async () => {
    const records = clusteredRecords(120, DIMENSIONS)
    const { name, scope, other } = await newScope([], { replicas: 1, recordsPerPeer: 20 })
    for (const record of records) {
      await scope.upsert([record])
      assert.equal((await other.query(record.vector, { k: 1, recall: 1 })).hits[0].id, record.id)
    }
    const { epoch, hosts } = (await swarm.settled()).scopes.find((status) => status.name === name)
    assert.ok(epoch > 0 && hosts >= 4, `epoch ${epoch} on ${hosts} hosts`)
    await assertHolds(swarm.nodes[2], name, records)
  })

  it('returns payloads that no one answer could hold', async () => {
    const records = clusteredRecords(12, DIMENSIONS).map((record) => ({
      ...record,
      payload: { text: record.id.repeat(300_000) },
    }))
    const { other } = await newScope(records)
    const { hits } = await other.query(records[0].vector, { k: 12, withVectors: true })
    assert.equal(hits.length, 12)
    for (const { id, payload, vector } of hits)
      assert.ok(payload.text === id.repeat(300_000) && vector.length === DIMENSIONS)
  })
})
