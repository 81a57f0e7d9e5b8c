import assert from 'node:assert/strict'
import { rm } from 'node:fs/promises'
import { distance } from '../../src/core/vectors.ts'
import { createNode } from '../../src/index.ts'
import { byId, copyFixture, expected } from '../support/format-1.ts'
import { QUICK_TIMING } from '../support/swarm.ts'

describe('a peer on a format-1 folder', () => {
  let data
  let node
  const start = async () => {
    node = await createNode({ data, timing: QUICK_TIMING })
  }
  const restart = () => node.close().then(start)

  beforeEach(async () => {
    data = await copyFixture()
    await start()
  })
  afterEach(async () => {
    await node?.close()
    await rm(data, { recursive: true })
  })

  async function assertReads(scope, records, deleted) {
    const scanned = []
    for await (const record of scope.scan()) scanned.push(record)
    assert.equal(scanned.length, records.length)
    assert.deepEqual(byId(scanned), byId(records))
    assert.deepEqual(byId(await scope.get(records.map(({ id }) => id))), byId(records))
    assert.deepEqual(await scope.get(deleted), [])
    assert.equal(await scope.count(), records.length)
  }

  async function assertQueries(scope, records, metric) {
    const all = await scope.query(records[0].vector, { k: 1000, exact: true, withVectors: true })
    assert.deepEqual([byId(all.hits), all.hits.length, all.partial], [byId(records), records.length, false])
    for (const { vector } of records.slice(0, 10)) {
      const gap = (record) => distance(metric, Float32Array.from(vector), Float32Array.from(record.vector))
      const nearest = records.reduce((best, record) => (gap(record) < gap(best) ? record : best))
      const { hits, partial } = await scope.query(vector, { k: 5 })
      assert.deepEqual([hits[0].id, hits.length, partial], [nearest.id, 5, false])
      assert.ok(Math.abs(hits[0].distance - gap(nearest)) < 1e-4)
    }
  }

  async function assertHas(scopes) {
    assert.equal(node.peerId, expected.peerId)
    const described = await node.scopes()
    assert.deepEqual(described.map(({ name }) => name).sort(), scopes.map(({ description }) => description.name).sort())
    for (const name of expected.dropped) await assert.rejects(node.scope(name), { code: 'ERR_SCOPE_NOT_FOUND' })
    for (const { description, records, deleted } of scopes) {
      assert.deepEqual(
        described.find(({ name }) => name === description.name),
        { ...description, index: 'cells', tenant: null, whenCutOff: 'serve', keywords: null, vectors: {}, sparse: {} },
      )
      const scope = await node.scope(description.name)
      assert.deepEqual(await scope.labels(), description.labels)
      await assertReads(scope, records, deleted)
      await assertQueries(scope, records, description.metric)
    }
  }

  it('has all that was written, at once, when settled, and after a restart', async () => {
    await assertHas(expected.scopes)
    assert.equal((await node.status({ wait: true })).swarm, expected.swarm)
    await assertHas(expected.scopes)
    await restart()
    await assertHas(expected.scopes)
  })

  it('takes writes over the old records, and keeps both through a restart', async () => {
    const scopes = []
    for (const { description, records, deleted } of expected.scopes) {
      const scope = await node.scope(description.name)
      const [updated, removed, ...untouched] = records
      const [revived, ...stillDeleted] = deleted
      const written = [updated.id, revived, 'new'].map((id, n) => ({
        id,
        vector: Array.from({ length: description.dimensions }, (_, i) => (i === n ? 9 : 1)),
        payload: { after: 'upgrade' },
      }))
      assert.deepEqual(await scope.upsert(written), { inserted: 2, replaced: 1 })
      assert.deepEqual(await scope.delete([removed.id]), { deleted: 1 })
      await scope.setLabel('upgraded', 'yes')
      scopes.push({
        description: { ...description, labels: { ...description.labels, upgraded: 'yes' } },
        records: [...written, ...untouched],
        deleted: [removed.id, ...stillDeleted],
      })
    }
    await assertHas(scopes)
    await restart()
    await assertHas(scopes)
  })

  it('gives the name of a dropped scope to an empty one', async () => {
    const scope = await node.scope(expected.dropped[0], { dimensions: 4 })
    assert.equal(await scope.count(), 0)
    assert.deepEqual((await scope.query([0, 0, 0, 0], { exact: true })).hits, [])
  })
})
