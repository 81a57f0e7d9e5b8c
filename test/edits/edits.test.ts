import assert from 'node:assert/strict'
import { ConflictError, NotFoundError } from '../../src/index.ts'
import { clusteredRecords, startSwarm } from '../support/swarm.ts'

const MIB = 1024 * 1024
const range = (length: number) => Array.from({ length }, (_, i) => i)

describe('edits', () => {
  let swarm
  /** Two peers, and a client of a third. */
  let databases
  let made = 0
  before(async () => {
    swarm = await startSwarm(4)
    databases = [swarm.nodes[0], swarm.nodes[1], await swarm.connect({}, swarm.nodes[2].addresses[0])]
  })
  after(() => swarm.close())

  /** One scope, through each of the databases. */
  async function handles(records, settings = {}) {
    const name = `s${made++}`
    await (await databases[0].scope(name, { dimensions: 2, ...settings })).upsert(records)
    return Promise.all(databases.map((database) => database.scope(name)))
  }
  const read = async (scope, id) => (await scope.get([id], { withVersions: true }))[0]
  const points = (count) => range(count).map((i) => ({ id: `p${i}`, vector: [i, 0] }))

  it('change a part of a record, for reads, filters and queries through every peer', async () => {
    const payload = { keep: 2n ** 60n, draft: true, '': 1, at: { x: 1 } }
    const [a, b, client] = await handles([{ id: 'r', vector: [1, 0], payload }])
    const set = JSON.parse('{"seen": true, "at": {"y": 2}, "__proto__": 3}')
    const { version } = await client.update('r', { set, unset: ['draft', '', 'absent'] })
    const changed = { id: 'r', vector: Float32Array.of(1, 0), payload: { keep: payload.keep, ...set }, version }
    assert.deepEqual(await read(b, 'r'), changed)
    assert.deepEqual((await a.page({ withVersions: true })).records, [changed])
    assert.equal(await a.count({ filter: { must: [{ key: 'seen', match: { value: true } }] } }), 1)

    await a.update('r', { vector: [0, 5] })
    assert.deepEqual((await b.query([0, 5])).hits, [{ id: 'r', distance: 0, payload: changed.payload }])
    await client.update('r', { payload: { a: 1, b: 2 }, unset: ['a'], set: { c: 3 } })
    assert.deepEqual((await read(a, 'r')).payload, { b: 2, c: 3 })
    await client.update('r', { payload: {} })
    assert.deepEqual(await b.get(['r']), [{ id: 'r', vector: Float32Array.of(0, 5), payload: {} }])
  })

  it('apply only to the version named, and never to a record that is missing', async () => {
    const [a, b, client] = await handles(points(1))
    const first = await read(a, 'p0')
    const { version } = await b.update('p0', { set: { n: 1 } }, { ifVersion: first.version })
    await assert.rejects(client.update('p0', { set: { n: 2 } }, { ifVersion: first.version }), {
      code: 'ERR_CONFLICT',
      message: `record "p0" has version ${version}, not ${first.version}`,
    })
    assert.deepEqual(await read(a, 'p0'), { ...first, payload: { n: 1 }, version })

    await a.upsert([{ id: 'p0', vector: [0, 0], payload: { n: 1 } }])
    await assert.rejects(b.update('p0', { set: { n: 2 } }, { ifVersion: version }), ConflictError)
    const last = await read(a, 'p0')
    await a.delete(['p0'])
    await assert.rejects(b.update('p0', { set: { n: 2 } }, { ifVersion: last.version }), ConflictError)
    for (const id of ['p0', 'never']) await assert.rejects(client.update(id, { vector: [1, 1] }), NotFoundError)
    assert.equal(await a.count(), 0)
  })

  it('keep every key when three peers each set another at once', async () => {
    const records = points(50)
    const scopes = await handles(records)
    await Promise.all(
      records.flatMap(({ id }) => scopes.map((scope, i) => scope.update(id, { set: { [`k${i}`]: i } }))),
    )
    const found = await scopes[0].get(records.map(({ id }) => id))
    assert.deepEqual(
      found.map(({ payload }) => payload),
      records.map(() => ({ k0: 0, k1: 1, k2: 2 })),
    )
  })

  it('bring back no record that is deleted meanwhile, and undo no upsert', async () => {
    const records = points(50)
    const [a, b, client] = await handles(records)
    for (const { id } of records.slice(0, 25)) {
      const edit = a.update(id, { set: { k: 1 } }).catch((error) => assert.ok(error instanceof NotFoundError, error))
      await Promise.all([edit, b.delete([id])])
    }
    for (const record of records.slice(25))
      await Promise.all([a.update(record.id, { set: { k: 1 } }), b.upsert([{ ...record, payload: { new: true } }])])
    const { hits } = await client.query([0, 0], { k: 50, exact: true })
    assert.deepEqual(
      hits.map(({ id, payload }) => [id, payload.new]),
      records.slice(25).map(({ id }) => [id, true]),
    )
    assert.equal(await client.count(), 25)
  })

  it('let one of those that race to insert an id win, also after a delete', async () => {
    const scopes = await handles(points(20))
    const records = points(40)
    await scopes[0].delete(records.slice(1, 20).map(({ id }) => id))
    const results = await Promise.all(
      scopes.map((scope, by) => scope.insert(records.map((record) => ({ ...record, payload: { by } })))),
    )
    const stored = await scopes[1].get(records.map(({ id }) => id))
    assert.deepEqual(
      records.map(({ id }) => range(3).filter((by) => !results[by].existing.includes(id))),
      [[], ...stored.slice(1).map(({ payload }) => [payload.by])],
    )
    assert.deepEqual([stored[0].payload, results.reduce((sum, { inserted }) => sum + inserted, 0)], [{}, 39])
  })

  it('say what came of each of many, in their order', async () => {
    const [a, , client] = await handles([
      ...points(2),
      { id: 'big', vector: [0, 0], payload: { a: 'x'.repeat(MIB / 2) } },
    ])
    const { version } = await read(a, 'p1')
    const more = { set: { b: 'x'.repeat(MIB / 2) } }
    const results = await client.updateMany([
      { id: 'p0', set: { n: 1, m: 1 } },
      { id: 'gone', set: { n: 1 } },
      { id: 'big', ...more },
      { id: 'p1', set: { n: 1 }, ifVersion: version },
      { id: 'p1', set: { n: 2 }, ifVersion: version },
      { id: 'p0', set: { n: 2 } },
    ])
    assert.deepEqual(
      results.map(({ id, outcome }) => `${id} ${outcome}`),
      ['p0 applied', 'gone missing', 'big refused', 'p1 applied', 'p1 conflict', 'p0 applied'],
    )
    assert.equal(results[4].version, results[3].version)
    assert.deepEqual((await read(a, 'p0')).payload, { n: 2, m: 1 })
    await assert.rejects(a.update('big', more), {
      code: 'ERR_INVALID_INPUT',
      message: /"big" has \d+ bytes; the limit/,
    })
    assert.deepEqual(Object.keys((await read(a, 'big')).payload), ['a'])
  })

  it('take more records than fit one message', async () => {
    const text = 'x'.repeat(MIB / 2)
    const records = points(13).map((record) => ({ ...record, payload: { text } }))
    const [a, , client] = await handles(records, { replicas: 1 })
    await client.updateMany(records.map(({ id }, n) => ({ id, set: { n } })))
    const found = await a.get(records.map(({ id }) => id))
    assert.deepEqual(
      found.map(({ payload }) => [payload.n, payload.text === text]),
      records.map((_, n) => [n, true]),
    )
  })

  it('move a record whose vector or tenant changes, and leave no copy behind', async () => {
    const records = clusteredRecords(200, 2)
    const [a, b] = await handles(records, { recordsPerPeer: 50, replicas: 1, tenant: 'cluster' })
    await b.updateMany(
      records.map(({ id, vector, payload }) => ({
        id,
        vector: vector.map((x) => -x),
        set: { cluster: payload.n % 5 },
      })),
    )
    const filter = { must: [{ key: 'cluster', match: { value: 3 } }] }
    const { hits } = await a.query([0, 0], { k: 200, exact: true, filter, withVectors: true })
    assert.deepEqual(
      new Map(hits.map(({ id, vector }) => [id, vector])),
      new Map(records.filter((_, n) => n % 5 === 3).map(({ id, vector }) => [id, vector.map((x) => -x)])),
    )
    const { copies, hosts } = (await swarm.settled()).scopes.find(({ name }) => name === a.name)
    assert.deepEqual([copies, hosts > 1], [200, true])
  })

  it('refuse bad input by name, and change nothing', async () => {
    const [a] = await handles(points(1))
    const before = await read(a, 'p0')
    const good = { id: 'p0', set: { n: 1 } }
    const refusals = [
      [() => a.update('p0', {}), /changes nothing/],
      [() => a.update('p0', null), /must be an object/],
      [() => a.update('p0', { sett: {} }), /has "sett"/],
      [() => a.update('p0', { set: [1] }), /must be a JSON object/],
      [() => a.update('p0', { unset: 'key' }), /unset must be an array/],
      [() => a.update('p0', { unset: [1] }), /a key to unset must be a string/],
      [() => a.update('p0', { vector: [1] }), /has 1 dimensions/],
      [() => a.update('p0', { vector: [] }), /has 0 dimensions/],
      [() => a.update('p0', { set: {} }, { ifVersion: '' }), /ifVersion must be a version/],
      [() => a.update('p0', { set: {} }, { ifVersion: null }), /ifVersion must be a version/],
      [() => a.update('p0', { set: {} }, { version: before.version }), /no option "version"/],
      [() => a.update('', { set: {} }), /id must not be empty/],
      [() => a.updateMany([good, { id: 'p1', vector: [1, Number.NaN] }]), /record "p1"/],
      [() => a.updateMany([good, null]), /change 1 must be an object/],
      [() => a.insert([...points(2), { id: 'p2' }]), /vector of record "p2"/],
    ]
    for (const [call, message] of refusals) await assert.rejects(call, { code: 'ERR_INVALID_INPUT', message })
    assert.deepEqual((await a.page({ withVersions: true })).records, [before])
  })

  it('go on at once after a peer has stopped, and count on from there when it returns', async () => {
    const records = points(30)
    const [a, b] = await handles(records)
    const addOne = async (scope) => {
      const found = await scope.get(
        records.map(({ id }) => id),
        { withVersions: true },
      )
      const changes = found.map(({ id, payload, version }) => ({
        id,
        set: { n: (payload.n ?? 0) + 1 },
        ifVersion: version,
      }))
      assert.ok((await scope.updateMany(changes)).every(({ outcome }) => outcome === 'applied'))
    }
    await addOne(a)
    await swarm.stop(3)
    await addOne(b)
    await addOne(await (await swarm.start(3)).scope(a.name))
    assert.equal(await a.count({ filter: { must: [{ key: 'n', match: { value: 3 } }] } }), 30)
  })
})
