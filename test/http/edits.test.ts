import assert from 'node:assert/strict'
import { mock } from 'node:test'
import { Scope } from '../../src/api/scope.ts'
import { FormatError } from '../../src/index.ts'
import { send, startHttpSwarm } from './support.ts'

const range = (length: number) => Array.from({ length }, (_, i) => i)
const having = (key, value) => ({ must: [{ key, match: { value } }] })

describe("Qdrant's edits through three peers", () => {
  let peers
  let a
  let b
  let made = 0
  before(async () => {
    peers = await startHttpSwarm(3)
    ;[a, b] = peers.clients
  })
  afterEach(() => mock.restoreAll())
  after(() => peers.close())

  /** Gives the path of the points, whose ids count from 0. */
  async function collection(payloads) {
    const path = `/collections/c${made++}`
    await a.ok(`PUT ${path}`, { vectors: { size: 1, distance: 'Euclid' } })
    await a.ok(`PUT ${path}/points`, { points: payloads.map((payload, id) => ({ id, vector: [id], payload })) })
    return `${path}/points`
  }
  const stored = async (points) => (await b.ok(`POST ${points}/scroll`, { limit: 100, with_vector: true })).points
  const payloadsIn = async (points) => (await stored(points)).map(({ payload }) => payload)

  /** Does the work once, between a request's read and its write. */
  function beforeWriting(method, work) {
    const original = Scope.prototype[method]
    const mocked = mock.method(Scope.prototype, method, async function (...args) {
      mocked.mock.restore()
      await work()
      return original.apply(this, args)
    })
  }

  it('keep every key that the peers set at once, at the top or nested, by id or by filter', async () => {
    const points = await collection(range(10).map(() => ({ gone: 1, at: { gone: 1 } })))
    const sets = peers.clients.flatMap((client, i) => [
      ...range(10).map((id) => client.ok(`POST ${points}/payload`, { points: [id], payload: { [`id${i}`]: i } })),
      client.ok(`POST ${points}/payload`, { points: range(10), key: 'at', payload: { [`k${i}`]: i } }),
      client.ok(`POST ${points}/payload`, { filter: {}, payload: { [`all${i}`]: i } }),
    ])
    const removals = ['gone', 'at.gone'].map((key) =>
      b.ok(`POST ${points}/payload/delete`, { points: range(10), keys: [key] }),
    )
    await Promise.all([...sets, ...removals, a.ok(`PUT ${points}/vectors`, { points: [{ id: 0, vector: [-1] }] })])
    const payload = { id0: 0, id1: 1, id2: 2, all0: 0, all1: 1, all2: 2, at: { k0: 0, k1: 1, k2: 2 } }
    assert.deepEqual(
      await stored(points),
      range(10).map((id) => ({ id, vector: [id || -1], payload })),
    )
  })

  it('bring back no point that another peer deletes meanwhile', async () => {
    const points = await collection(range(20).map(() => ({})))
    for (const id of range(20)) {
      const set = send(a.url, `POST ${points}/payload`, { points: [id], payload: { k: 1 }, key: id % 2 ? 'at' : null })
      const [{ status }] = await Promise.all([set, b.ok(`POST ${points}/delete`, { points: [id] })])
      assert.ok([200, 404].includes(status), String(status))
    }
    assert.deepEqual(await stored(points), [])
  })

  it('leave out a point that ceases to pass the filter before it is written', async () => {
    const points = await collection([{ state: 'open' }, { state: 'open' }])
    beforeWriting('updateMany', () => b.ok(`POST ${points}/payload`, { points: [0], payload: { state: 'shut' } }))
    await a.ok(`POST ${points}/payload`, { filter: having('state', 'open'), payload: { owner: 'a' } })
    assert.deepEqual(await payloadsIn(points), [{ state: 'shut' }, { state: 'open', owner: 'a' }])
  })

  it('upsert by mode and by filter', async () => {
    const [passing, failing, fresh] = [{ v: 1 }, { v: 2 }, { fresh: true }]
    const update_filter = having('v', 1)
    const cases = [
      [{ update_filter }, [fresh, failing, fresh]],
      [{ update_mode: 'insert_only' }, [passing, failing, fresh]],
      [{ update_mode: 'insert_only', update_filter }, [passing, failing, fresh]],
      [{ update_mode: 'update_only' }, [fresh, fresh]],
      [{ update_mode: 'update_only', update_filter }, [fresh, failing]],
    ]
    for (const [condition, expected] of cases) {
      const points = await collection([passing, failing])
      await a.ok(`PUT ${points}`, { points: range(3).map((id) => ({ id, vector: [9], payload: fresh })), ...condition })
      assert.deepEqual(
        await stored(points),
        expected.map((payload, id) => ({ id, vector: [payload === fresh ? 9 : id], payload })),
      )
    }
  })

  it('test the filter of an upsert on a point that another peer inserts first', async () => {
    const points = await collection([])
    const upsert = (client, payloads, more = {}) =>
      client.ok(`PUT ${points}`, { batch: { ids: [0, 1], vectors: [[0], [1]], payloads }, ...more })
    beforeWriting('insert', () => upsert(b, [{ v: 1 }, { v: 2 }]))
    await upsert(a, [null, null], { update_filter: having('v', 1) })
    assert.deepEqual(await payloadsIn(points), [{}, { v: 2 }])
  })

  it('update the vectors that pass a filter, and none if one point is bad or missing', async () => {
    const points = await collection([{ v: 1 }, { v: 2 }])
    const update_filter = having('v', 1)
    const both = range(2).map((id) => ({ id, vector: [9] }))
    await a.refuses(404, /No point with id 7/, `PUT ${points}/vectors`, {
      points: [...both, { id: 7, vector: [9] }],
      update_filter,
    })
    await a.refuses(400, /"7" has 2 dimensions/, `PUT ${points}`, {
      points: [...both, { id: 7, vector: [9, 9] }],
      update_filter,
    })
    const vectors = async () => (await stored(points)).flatMap(({ vector }) => vector)
    assert.deepEqual(await vectors(), [0, 1])
    await a.ok(`PUT ${points}/vectors`, { points: both, update_filter })
    assert.deepEqual(await vectors(), [9, 1])
  })

  it('refuse a key that makes a payload too large', async () => {
    const text = 'x'.repeat(600_000)
    const points = await collection([{ text }])
    await a.refuses(400, /"0" has \d+ bytes; the limit/, `POST ${points}/payload`, {
      points: [0],
      payload: { more: text },
    })
    assert.deepEqual(Object.keys((await payloadsIn(points))[0]), ['text'])
  })

  it('still work, without conditions, where a holder of format 1 refuses edits', async () => {
    const points = await collection([{ n: 0, at: { x: 1 } }, { n: 1 }, { n: 2 }])
    for (const method of ['updateMany', 'insert'])
      mock.method(Scope.prototype, method, () => Promise.reject(new FormatError('peer P is too old for edits')))
    await Promise.all([
      a.ok(`POST ${points}/payload`, { points: [0], payload: { top: 1 } }),
      a.ok(`POST ${points}/payload`, { filter: having('at.x', 1), key: 'at', payload: { y: 2 } }),
      a.ok(`POST ${points}/payload/delete`, { points: [0], keys: ['n'] }),
      a.ok(`PUT ${points}/vectors`, { points: [{ id: 0, vector: [9] }] }),
      a.ok(`PUT ${points}/payload`, { points: [1], payload: { only: true } }),
      a.ok(`POST ${points}/payload/clear`, { points: [2] }),
    ])
    const conditional = { points: [{ id: 0, vector: [5] }], update_filter: {} }
    for (const path of [points, `${points}/vectors`])
      await a.refuses(500, /peer P is too old/, `PUT ${path}`, conditional)
    assert.deepEqual(await stored(points), [
      { id: 0, vector: [9], payload: { top: 1, at: { x: 1, y: 2 } } },
      { id: 1, vector: [1], payload: { only: true } },
      { id: 2, vector: [2], payload: {} },
    ])
  })
})
