import assert from 'node:assert/strict'
import { startSwarm } from '../support/swarm.ts'
import { assertSelects, ofUser, pagedIds } from './support.ts'

describe('pages in order, facets and indexes, through a client of real peers', () => {
  const days = ['2024-03-01T01:00:00+02:00', '2024-03-01', '2024-02-29T23:30:00Z']
  const records = Array.from({ length: 600 }, (_, n) => ({
    id: String(n),
    vector: [Math.sin(n), n % 7],
    payload: { user: `u${n % 3}`, day: days[n % 3], tags: n % 2 ? ['odd', 'odd', true] : [n % 4] },
  }))
  let swarm, scope

  before(async () => {
    swarm = await startSwarm(2)
    scope = await (await swarm.connect()).scope('s', {
      dimensions: 2,
      replicas: 1,
      recordsPerPeer: 100,
      tenant: 'user',
    })
    await scope.upsert(records)
    await scope.createIndex('day', { type: 'datetime' })
  })
  after(() => swarm.close())

  it('were placed by tenant from the start, and list what was declared', async () => {
    const [{ epoch, indexes }] = (await swarm.settled()).scopes
    assert.deepEqual([epoch, scope.tenant], [1, 'user'])
    const listed = indexes.map(({ key, kind, declared, peers }) => [key, kind, declared, peers])
    assert.deepEqual(listed, [
      ['day', 'values', true, 2],
      ['user', 'values', true, 2],
    ])
    await scope.dropIndex('day')
    assert.deepEqual(await scope.labels(), {})
  })

  it('give every record once, however the pages are cut', async () => {
    await assertSelects(scope, records, {}, { key: 'day', direction: 'desc' })
    await assertSelects(scope, records, ofUser('u1'), { key: 'tags' })
    assert.deepEqual(
      await pagedIds(scope, { orderBy: 'id', limit: 1000 }),
      records.map(({ id }) => id),
    )
  })

  it('begin at any id or value', async () => {
    const first = async (options) => (await scope.page({ limit: 2, ...options })).records.map(({ id }) => id)
    assert.deepEqual(await first({ orderBy: 'id', from: '99' }), ['99', '100'])
    assert.deepEqual(await first({ orderBy: 'id', from: '600' }), [])
    const startAt = new Date('2024-02-29T23:30:00Z')
    assert.deepEqual(await first({ orderBy: { key: 'day', startAt } }), ['2', '5'])
    assert.deepEqual(await first({ orderBy: { key: 'day', direction: 'desc', startAt: '2024-02-29T23:29:00Z' } }), [
      '0',
      '3',
    ])
  })

  it('count a record once for each value, the most frequent first', async () => {
    const counts = [
      ['odd', 300],
      [true, 300],
      [0, 150],
    ].map(([value, count]) => ({ value, count }))
    assert.deepEqual(await scope.facet('tags', { limit: 3 }), counts)
    assert.deepEqual(await scope.facet('missing'), [])
  })

  it('name what is wrong with an order, a cursor or a key', async () => {
    const refusals = [
      [() => scope.page({ orderBy: 'day' }), /orderBy must be 'id' or \{ key \}/],
      [() => scope.page({ orderBy: { key: 'day', direction: 'down' } }), /direction must be one of asc, desc/],
      [() => scope.page({ orderBy: { key: 'day', order: 'desc' } }), /no option "order"/],
      [() => scope.page({ orderBy: { key: 'day.' } }), /is not a key/],
      [() => scope.page({ orderBy: { key: 'day', startAt: Number.NaN } }), /startAt must be/],
      [() => scope.page({ orderBy: { key: 'day', startAt: new Date('never') } }), /startAt must be/],
      [() => scope.page({ orderBy: { key: 'day' }, from: '17' }), /from must be the next of a page/],
      [() => scope.facet(''), /the key must not be empty/],
      [() => scope.facet('day', { limit: 0 }), /limit must be/],
      [() => scope.createIndex('day', { type: 'geo' }), /type must be one of keyword/],
    ]
    for (const [call, message] of refusals) await assert.rejects(call, { code: 'ERR_INVALID_INPUT', message })
  })
})
