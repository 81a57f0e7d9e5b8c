import assert from 'node:assert/strict'
import { Scope } from '../../src/api/scope.ts'
import { methods } from '../../src/core/methods.ts'
import { distance } from '../../src/core/vectors.ts'
import { ClosedError, InvalidInputError, ScopeExistsError, ScopeNotFoundError } from '../../src/index.ts'
import { clusteredRecords, startSwarm } from '../support/swarm.ts'

const idsOf = (records) => records.map((record) => record.id)
const inCluster = (value) => ({ must: [{ key: 'cluster', match: { value } }] })

async function all(iterable) {
  const values = []
  for await (const value of iterable) values.push(value)
  return values
}

describe('the library, on three peers', () => {
  let swarm
  let node
  let client
  before(async () => {
    swarm = await startSwarm(3)
    node = swarm.nodes[1]
    client = await swarm.connect()
  })
  after(() => swarm.close())

  it('creates, lists, labels and drops a scope, and holds it to its settings', async () => {
    const name = '../notes \u001b[31m日本'
    await assert.rejects(client.scope(name), ScopeNotFoundError)
    await node.scope(name, { dimensions: 2, metric: 'cosine' })
    const scope = await client.scope(name)
    assert.deepEqual({ ...scope }, { name, dimensions: 2, metric: 'cosine', replicas: 3, recordsPerPeer: 1000 })
    assert.equal((await client.scope(name, { dimensions: 2 })).metric, 'cosine')
    await assert.rejects(client.scope(name, { dimensions: 3 }), ScopeExistsError)
    await assert.rejects(client.scope(name, { dimensions: 2, exclusive: true }), ScopeExistsError)

    await scope.setLabel('__proto__', 'x')
    await scope.setLabel('gone', 'y')
    await scope.setLabel('gone', '')
    assert.deepEqual(Object.entries(await scope.labels()), [['__proto__', 'x']])
    assert.ok((await client.scopes()).some((found) => found.name === name))
    await client.drop(name)
    await assert.rejects(client.scope(name), ScopeNotFoundError)
    await assert.rejects(scope.count(), { code: 'ERR_SCOPE_NOT_FOUND' })
  })

  it('gives back through a client what went in through a peer', async () => {
    const written = await node.scope('round trip', { dimensions: 2 })
    const vector = new Float32Array([3, 4])
    const payload = { big: 2n ** 63n + 1n, nested: { list: [1, null, 'é'] } }
    const writing = written.upsert([
      { id: 'a', vector, payload },
      { id: 'b', vector: [0.1, 0] },
    ])
    vector.fill(9)
    assert.deepEqual(await writing, { inserted: 2, replaced: 0 })

    const read = await client.scope('round trip')
    assert.deepEqual(await read.get(['b', 'none', 'a']), [
      { id: 'b', vector: new Float32Array([0.1, 0]), payload: {} },
      { id: 'a', vector: new Float32Array([3, 4]), payload },
    ])
    assert.deepEqual(await read.get(['b'], { withVectors: false }), [{ id: 'b', payload: {} }])
    const { hits, partial, peers, peersContacted } = await read.query([6, 8], { k: 1, withVectors: true })
    assert.deepEqual(hits, [{ id: 'a', distance: 5, payload, vector: new Float32Array([3, 4]) }])
    assert.deepEqual([partial, peersContacted], [false, 1])
    assert.ok(swarm.nodes.some((member) => member.peerId === peers[0]))

    assert.deepEqual(
      await read.upsert([
        { id: 'a', vector: [1, 1] },
        { id: 'c', vector: [2, 2] },
      ]),
      { inserted: 1, replaced: 1 },
    )
    assert.deepEqual(await read.delete(['a', 'a', 'none']), { deleted: 1 })
    assert.equal(await written.count(), 2)
  })

  it('keeps the later of two records with one id', async () => {
    const scope = await client.scope('twice', { dimensions: 1 })
    assert.deepEqual(await scope.upsert([1, 2].map((x) => ({ id: 'a', vector: [x] }))), { inserted: 1, replaced: 0 })
    assert.deepEqual((await scope.query([0])).hits, [{ id: 'a', distance: 2, payload: {} }])
  })

  it('stores a zero vector under cosine, at a finite distance behind a real match', async () => {
    const scope = await client.scope('zero', { dimensions: 2, metric: 'cosine' })
    await scope.upsert([
      { id: 'zero', vector: [0, 0] },
      { id: 'real', vector: [1, 3] },
    ])
    const { hits } = await scope.query([1, 0])
    assert.deepEqual(idsOf(hits), ['real', 'zero'])
    assert.equal(hits[1].distance, 1)
    assert.ok((await scope.query([0, 0])).hits.every((hit) => Number.isFinite(hit.distance)))
  })

  it('splits a call, and its answers, that no frame could hold', async () => {
    const scope = await client.scope('large', { dimensions: 1, replicas: 1 })
    const payload = { text: 'x'.repeat(1_000_000) }
    const records = Array.from({ length: 10 }, (_, n) => ({ id: `r${n}`, vector: new Float32Array([n]), payload }))
    assert.deepEqual(await scope.upsert(records), { inserted: 10, replaced: 0 })
    assert.deepEqual(await scope.get(idsOf(records)), records)
    assert.deepEqual(idsOf(await all(scope.scan())).sort(), idsOf(records))
    const { hits } = await scope.query([0], { k: 4, withVectors: true })
    assert.deepEqual(
      hits,
      records.slice(0, 4).map((record, distance) => ({ ...record, distance })),
    )
    await client.drop('large')
  })

  it('pages through hits at equal distance by offset, in the order of their ids', async () => {
    const scope = await client.scope('ties', { dimensions: 1 })
    const ids = Array.from({ length: 12 }, (_, n) => `r${n}`).sort()
    await scope.upsert(ids.map((id) => ({ id, vector: [1] })))
    const pages = await Promise.all([0, 5, 10, 995].map((offset) => scope.query([0], { k: 5, offset })))
    assert.deepEqual(
      pages.map(({ hits }) => idsOf(hits)),
      [ids.slice(0, 5), ids.slice(5, 10), ids.slice(10), []],
    )
    assert.deepEqual(idsOf((await scope.queryMany([[0]], { offset: 11 }))[0].hits), ids.slice(11))
    await assert.rejects(scope.query([0], { offset: 16_375 }), /k and offset may add up to 16384 at most, not 16385/)
  })

  it('fetches the contents only of the hits that it does not skip, and passes on the expected recall', async () => {
    const fetched = []
    const operate = async (method, { k, ids }) => {
      if (method === methods.get) {
        fetched.push(...ids)
        return { items: ids.toReversed().map((id) => ({ id, payload: '{"whole":true}' })), answered: ids.length }
      }
      const hits = [...'abcdef'].slice(0, k).map((id) => ({ id, distance: 1, payload: '', trimmed: true }))
      return { hits, peers: [], partial: false, expectedRecall: 0.97 }
    }
    const scope = new Scope(operate, { name: 's', dimensions: 1 })
    const { hits, expectedRecall } = await scope.query([0], { k: 2, offset: 3 })
    assert.deepEqual([fetched, idsOf(hits), hits[0].payload], [['d', 'e'], ['d', 'e'], { whole: true }])
    assert.equal(expectedRecall, 0.97)
  })

  describe('given bad input', () => {
    let scope
    before(async () => {
      scope = await client.scope('strict', { dimensions: 2 })
      await scope.upsert([{ id: 'kept', vector: [1, 2] }])
    })
    const cyclic = { self: {} }
    cyclic.self = cyclic
    const nested = (depth) => (depth === 0 ? 1 : { a: nested(depth - 1) })
    const bad = {
      NaN: [{ vector: [1, Number.NaN] }, /record "bad" has NaN at index 1/],
      infinity: [{ vector: [Number.POSITIVE_INFINITY, 1] }, /record "bad" has infinity/],
      '1e39': [{ vector: [1e39, 1] }, /record "bad" .*too large for float32/],
      'a wrong length': [{ vector: [1, 2, 3] }, /record "bad" has 3 dimensions, but the scope takes 2/],
      'a string element': [{ vector: [1, '2'] }, /record "bad" has the string "2" at index 1/],
      'a hole': [{ vector: new Array(2) }, /record "bad" has undefined at index 0/],
      'another typed array': [{ vector: new Float64Array(2) }, /record "bad" .* not a Float64Array/],
      'no vector': [{ vector: undefined }, /record "bad" must be a Float32Array/],
      'a number as id': [{ id: 7 }, /record 1: the id must be a string/],
      'a long id': [{ id: 'é'.repeat(129) }, /record 1: .*258 bytes; the limit is 256/],
      'an array as payload': [{ payload: [1] }, /record "bad".* must be a JSON object, not an Array/],
      'a cyclic payload': [{ payload: cyclic }, /record "bad".* contains itself/],
      'NaN in a payload': [{ payload: { x: Number.NaN } }, /record "bad".*NaN/],
      'a deep payload': [{ payload: nested(65) }, /record "bad" nests deeper than 64/],
      'a large payload': [{ payload: { text: 'x'.repeat(2 ** 20) } }, /record "bad" has \d+ bytes/],
    }
    for (const [what, [change, message]] of Object.entries(bad)) {
      it(`refuses ${what}, names the record and stores nothing of the call`, async () => {
        const records = [
          { id: 'good', vector: [0, 0] },
          { id: 'bad', vector: [0, 0], ...change },
        ]
        await assert.rejects(scope.upsert(records), { name: 'InvalidInputError', code: 'ERR_INVALID_INPUT', message })
        assert.deepEqual(idsOf((await scope.query([0, 0])).hits), ['kept'])
      })
    }

    it('refuses wrong options, and never ignores one', async () => {
      const options = [
        { k: 0 },
        { k: 16_385 },
        { recall: 95 },
        { maxPeers: 1.5 },
        { strategy: 'best' },
        { exact: 'yes' },
      ]
      for (const wrong of [
        ...options,
        { offset: -1 },
        { offset: '1' },
        { limit: 3 },
        { filter: { user: 'u1' } },
        { signal: true },
        5,
      ])
        await assert.rejects(scope.query([0, 0], wrong), InvalidInputError, JSON.stringify(wrong))
      for (const wrong of [{ dimensions: 8193 }, { dimensions: 2, metric: 'euclid' }, { dimensions: 2, replicas: 0 }])
        await assert.rejects(client.scope('never', wrong), InvalidInputError, JSON.stringify(wrong))
      await assert.rejects(client.scope('never'), ScopeNotFoundError)
      await assert.rejects(scope.query([Number.NaN, 0]), /the query vector has NaN/)
      for (const wrong of ['kept', {}, { filter: undefined }, { filter: null }, undefined])
        await assert.rejects(scope.delete(wrong), InvalidInputError)
      assert.equal(await scope.count(), 1)
    })

    it('writes nothing under a signal that has aborted, or once closed', async () => {
      const records = [{ id: 'late', vector: [0, 0] }]
      await assert.rejects(scope.upsert(records, { signal: AbortSignal.abort() }), { name: 'AbortError' })
      const other = await swarm.connect()
      const same = await other.scope('strict')
      await Promise.all([other.close(), other.close()])
      await assert.rejects(same.upsert(records), ClosedError)
      assert.equal(await scope.count(), 1)
    })
  })

  describe('after a bulk insert', () => {
    const records = clusteredRecords(640, 8)
    let scope
    before(async () => {
      scope = await client.scope('bulk', { dimensions: 8, replicas: 1, recordsPerPeer: 200 })
      await scope.upsert(records)
    })

    it('has trained first, and spread the scope over the ring', async () => {
      const { epoch, regions } = await scope.regions()
      assert.equal(epoch, 1)
      assert.match(regions[1].start, /^[0-9a-f]{16}$/)
      const status = await client.status({ wait: true })
      assert.deepEqual(JSON.parse(JSON.stringify(status)), status)
      const { count, hosts, draining } = status.scopes.find(({ name }) => name === 'bulk')
      assert.deepEqual({ count, hosts, draining }, { count: 640, hosts: 3, draining: false })
      assert.deepEqual(
        status.peers.map((peer) => peer.address).sort(),
        swarm.nodes.map((peer) => peer.addresses[0]).sort(),
      )
      for (const { format, damage } of status.peers) assert.deepEqual({ format, damage }, { format: 2, damage: [] })
      assert.ok(Math.abs(status.peers.reduce((sum, peer) => sum + peer.share, 0) - 1) < 1e-9)
    })

    it('answers a batch of queries in order, exactly if asked', async () => {
      const queries = clusteredRecords(20, 8, 2).map((record) => record.vector)
      const nearest = (query) =>
        records.toSorted((a, b) => distance('l2', query, a.vector) - distance('l2', query, b.vector))
      const results = await scope.queryMany(queries, { k: 5, exact: true })
      assert.deepEqual(
        results.map(({ hits }) => idsOf(hits)),
        queries.map((query) => idsOf(nearest(query).slice(0, 5))),
      )
    })

    it('scans each record once: whole, by pages and from the middle', async () => {
      const order = idsOf(await all(scope.scan()))
      assert.deepEqual(order.toSorted(), idsOf(records).sort())
      assert.deepEqual(idsOf(await all(scope.scan({ from: order[600] }))), order.slice(600))
      const first = await scope.page({ limit: 320, withVectors: false })
      const second = await scope.page({ limit: 320, from: first.next })
      assert.deepEqual([idsOf(first.records), first.next], [order.slice(0, 320), order[320]])
      assert.deepEqual([idsOf(second.records), second.next], [order.slice(320), undefined])
    })

    it('queries, counts, scans and deletes by filter', async () => {
      const filter = inCluster(3)
      const { hits } = await scope.query(records[0].vector, { filter })
      assert.deepEqual(
        hits.map((hit) => hit.payload.cluster),
        Array(10).fill(3),
      )
      assert.equal(await scope.count({ filter }), 40)
      assert.equal((await all(scope.scan({ filter }))).length, 40)
      assert.deepEqual(await scope.delete({ filter }), { deleted: 40 })
      assert.deepEqual([await scope.count({ filter }), await scope.count()], [0, 600])
    })

    it('trains again when asked, but is primed only once', async () => {
      const before = await scope.regions()
      assert.deepEqual(
        await scope.prime(
          records.map((record) => record.vector),
          10_000,
        ),
        { epoch: before.epoch },
      )
      assert.ok((await scope.retrain()).epoch > before.epoch)
    })
  })
})
