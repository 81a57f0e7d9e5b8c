import assert from 'node:assert/strict'
import { mock } from 'node:test'
import { Scope } from '../../src/api/scope.ts'
import { FormatError } from '../../src/index.ts'
import { send, startHttpSwarm } from './support.ts'

const UUID = '550e8400-e29b-41d4-a716-446655440000'
const CITIES = [
  { id: 1, vector: [1, 0], payload: { city: 'Oslo', size: 1 } },
  { id: 2, vector: [3, 4], payload: { city: 'Lima', size: 2 } },
  { id: 3, vector: [-2, 0], payload: { city: 'Oslo', size: 3 } },
]
const inOslo = { must: [{ key: 'city', match: { value: 'Oslo' } }] }
const idsOf = (points) => points.map(({ id }) => id)

// Each test writes through the peer `a` and reads through the peer `b`.
describe("Qdrant's API", () => {
  let peers
  let a
  let b
  let made = 0
  before(async () => {
    peers = await startHttpSwarm(2)
    ;[a, b] = peers.clients
  })
  afterEach(() => mock.restoreAll())
  after(() => peers.close())

  /** Gives the path of the new collection's points. */
  async function collection(points = CITIES, distance = 'Euclid', name = `c${made++}`) {
    const path = `/collections/${encodeURIComponent(name)}`
    await a.ok(`PUT ${path}`, { vectors: { size: 2, distance } })
    await a.ok(`PUT ${path}/points?wait=true`, { points })
    return `${path}/points`
  }

  async function scrollAll(points, request) {
    const seen = []
    for (let { offset } = request; offset !== null; ) {
      const page = await b.ok(`POST ${points}/scroll`, { ...request, offset })
      assert.ok(page.points.length === request.limit || page.next_page_offset === null)
      seen.push(...idsOf(page.points))
      offset = page.next_page_offset
    }
    return seen
  }

  it('creates, describes and deletes a collection, at once for every peer', async () => {
    const settings = { vectors: { size: 1, distance: 'Cosine' }, sparse_vectors: { bm25: {} }, replication_factor: 2 }
    assert.deepEqual(await b.ok('GET /collections/life/exists'), { exists: false })
    assert.equal(await a.ok('PUT /collections/life', settings), true)
    await b.ok('PUT /collections/life/points', { points: [{ id: UUID, vector: [0] }] })
    await b.refuses(409, /^Wrong input: Collection `life` already exists!$/, 'PUT /collections/life', settings)
    assert.deepEqual(await b.ok('GET /collections'), { collections: [{ name: 'life' }] })

    const text = { type: 'text', lowercase: true }
    await a.ok('PUT /collections/life/index', { field_name: 'user', field_schema: 'keyword' })
    await a.ok('PUT /collections/life/index', { field_name: 'a.b', field_schema: text })
    await a.ok('DELETE /collections/life/index/user')
    const { points_count, payload_schema, config } = await b.ok('GET /collections/life')
    assert.deepEqual([points_count, payload_schema], [1, { 'a.b': { data_type: 'text', params: text, points: 0 } }])
    assert.deepEqual([config.params.vectors, config.params.replication_factor], [settings.vectors, 2])
    assert.deepEqual(config.params.sparse_vectors, settings.sparse_vectors)

    assert.equal(await a.ok('DELETE /collections/life'), true)
    assert.equal(await b.ok('DELETE /collections/life'), false)
    await b.refuses(404, /^Not found: Collection `life` doesn't exist!$/, 'POST /collections/life/points/count')
  })

  it('takes any text as a name', async () => {
    for (const name of ['a/b?c#d', '100% é', '%2F', 'two\nlines', '__proto__']) {
      const points = await collection(CITIES, 'Dot', name)
      assert.equal(await (await peers.swarm.nodes[1].scope(name)).count(), 3)
      assert.deepEqual(await b.ok(`POST ${points}/count`), { count: 3 })
    }
  })

  it('keeps 64-bit ids and integers, and knows a UUID in any spelling', async () => {
    const ids = [2n ** 64n - 1n, 2n ** 53n + 1n, UUID.toUpperCase()]
    const points = await collection([])
    const payloads = [{ n: ids[1] }, null, {}]
    await a.ok(`PUT ${points}`, { batch: { ids, vectors: { '': ids.map(() => [0.1, -1e-7]) }, payloads } })
    assert.deepEqual(await b.ok(`GET ${points}/${ids[0]}`), { id: ids[0], payload: payloads[0], vector: [0.1, -1e-7] })
    const found = await b.ok(`POST ${points}`, { ids: [ids[1], 2n ** 53n, UUID.replaceAll('-', '')] })
    assert.deepEqual(idsOf(found), [ids[1], UUID])
    assert.deepEqual(await b.ok(`POST ${points}/count`, { filter: { must: { has_id: ids } } }), { count: 3 })
    for (const id of [-1, 1.5, 2n ** 64n, 'name', '7', true])
      await a.refuses(400, /^points\[0\]\.id is not a point id/, `PUT ${points}`, { points: [{ id, vector: [0, 0] }] })
  })

  it('reads, pages, changes and deletes the records that the library wrote', async () => {
    const points = await collection([], 'Euclid', 'library')
    const ids = ['notes.csv#1', '007', 'D41D8CD98F00B204E9800998ECF8427E', '18446744073709551616', 'count']
    await (await peers.swarm.nodes[0].scope('library')).upsert(ids.map((id, i) => ({ id, vector: [i, 0] })))
    assert.deepEqual((await scrollAll(points, { limit: 1 })).sort(), ids.toSorted())
    assert.deepEqual(idsOf(await b.ok(`POST ${points}/search`, { vector: [0, 0], limit: 9 })), ids)
    await a.ok(`POST ${points}/payload`, { points: ids, payload: { seen: true } })
    for (const id of ids)
      assert.deepEqual((await b.ok(`GET ${points}/${encodeURIComponent(id)}`)).payload, { seen: true })
    await a.ok(`POST ${points}/delete`, { points: ids })
    assert.deepEqual(await b.ok(`POST ${points}/count`), { count: 0 })
  })

  const SIXTY = Array.from({ length: 60 }, (_, id) => id)
  const numbered = () => collection(SIXTY.map((id) => ({ id, vector: [id, 1], payload: { odd: id % 2 } })))
  const isOdd = { must: [{ key: 'odd', match: { value: 1 } }] }
  const withValues = (values) => collection(values.map((at, id) => ({ id, vector: [id, 0], payload: { at } })))

  it('scrolls in the order of the ids, from any offset and with a filter', async () => {
    const points = await numbered()
    await a.ok(`PUT ${points}`, { points: [{ id: UUID, vector: [0, 0] }] })
    for (const request of [{ limit: 7 }, { limit: 30, offset: 0 }, { limit: 61 }])
      assert.deepEqual(await scrollAll(points, request), [...SIXTY, UUID])
    assert.deepEqual(await scrollAll(points, { limit: 2, offset: 52, filter: isOdd }), [53, 55, 57, 59])
    for (const offset of [500, `{${UUID.toUpperCase()}}`])
      assert.deepEqual(await scrollAll(points, { limit: 2, offset }), [UUID])
    assert.deepEqual(idsOf((await b.ok(`POST ${points}/query`, { offset: 8, limit: 4 })).points), [8, 9, 10, 11])
  })

  it('orders by the numbers at a key, in a scroll and in a query', async () => {
    const points = await withValues([10, -1.5, 'text', [3, 20], null, 2n ** 60n, 10])
    const scroll = async (request) => {
      const page = await b.ok(`POST ${points}/scroll`, { with_payload: false, ...request })
      assert.equal(page.next_page_offset, null)
      return page.points.map(({ id, order_value }) => `${id}: ${order_value}`)
    }
    assert.deepEqual(await scroll({ order_by: 'at' }), ['1: -1.5', '3: 3', '0: 10', '6: 10', `5: ${2n ** 60n}`])
    const down = { key: 'at', direction: 'desc' }
    assert.deepEqual(await scroll({ order_by: down, limit: 2 }), [`5: ${2n ** 60n}`, '3: 20'])
    assert.deepEqual(await scroll({ order_by: { ...down, start_from: 10 } }), ['0: 10', '6: 10', '1: -1.5'])
    const filter = { must_not: [{ has_id: [0] }] }
    assert.deepEqual(await scroll({ order_by: { key: 'at', start_from: 10 }, filter, limit: 1 }), ['6: 10'])
    assert.deepEqual(await b.ok(`POST ${points}/query`, { query: { order_by: down }, offset: 1, limit: 1 }), {
      points: [{ id: 3, version: 0, score: 1, order_value: 20 }],
    })
  })

  it('orders by dates, and goes on from a date or from its order_value', async () => {
    const dates = ['1969-12-31T23:59:59.9999985Z', '2024-03-01T01:00:00+02:00', '2024-02-29T23:30:00.0000015Z', '']
    const points = await withValues(dates)
    const scroll = async (order) => (await b.ok(`POST ${points}/scroll`, { order_by: { key: 'at', ...order } })).points
    const values = (await scroll({})).map((point) => point.order_value)
    assert.deepEqual(values, [-2, 1709247600000000, 1709249400000001])
    for (const [id, value] of values.entries())
      for (const start_from of [value, dates[id]]) {
        assert.deepEqual(idsOf(await scroll({ start_from })), [0, 1, 2].slice(id))
        assert.deepEqual(idsOf(await scroll({ start_from, direction: 'desc' })), [2, 1, 0].slice(2 - id))
      }
    assert.deepEqual(idsOf(await scroll({ start_from: 1e300, direction: 'desc' })), [2, 1, 0])
  })

  it('counts points by their strings, integers and booleans', async () => {
    const points = await withValues([['a', 'a', 7, 0.5], ['a', 7, 0.5], ['a', 0.5], true, null])
    const facet = async (request) => (await b.ok(`POST ${points.replace(/points$/, 'facet')}`, request)).hits
    const hits = [
      { value: 'a', count: 3 },
      { value: 7, count: 2 },
      { value: true, count: 1 },
    ]
    assert.deepEqual(await facet({ key: 'at', exact: true }), hits)
    assert.deepEqual(await facet({ key: 'at', limit: 2 }), hits.slice(0, 2))
    assert.deepEqual(await facet({ key: 'at', filter: { must: { has_id: [3, 4] } } }), hits.slice(2))
    assert.deepEqual(await facet({ key: 'absent' }), [])
  })

  const tenantOf = async (name) => (await peers.swarm.nodes[0].scope(name)).tenant
  const declareTenant = (name, field_name) =>
    a.ok(`PUT /collections/${name}/index`, { field_name, field_schema: { type: 'keyword', is_tenant: true } })

  it('takes the first key with is_tenant as the tenant, once, and keeps it without its index', async () => {
    await collection(CITIES, 'Dot', 'tenants')
    const configure = mock.method(Scope.prototype, 'configure')
    await a.ok('PUT /collections/tenants/index', {
      field_name: 'size',
      field_schema: { type: 'uuid', is_tenant: false },
    })
    for (const key of ['city', 'city', 'size']) await declareTenant('tenants', key)
    assert.equal(configure.mock.callCount(), 1)
    await a.ok('PUT /collections/tenants/index', { field_name: 'city', field_schema: 'keyword' })
    const size = { data_type: 'keyword', points: 0, params: { type: 'keyword', is_tenant: true } }
    assert.deepEqual((await b.ok('GET /collections/tenants')).payload_schema, { city: size, size })
    await a.ok('DELETE /collections/tenants/index/city')
    assert.deepEqual((await b.ok('GET /collections/tenants')).payload_schema, { size })
    assert.equal(await tenantOf('tenants'), 'city')
  })

  it('still scrolls and takes is_tenant where a peer of format 1 refuses order and tenants', async () => {
    const points = await numbered()
    const name = points.split('/')[2]
    const refuse = () => Promise.reject(new FormatError('peer P is too old'))
    const { page } = Scope.prototype
    mock.method(Scope.prototype, 'configure', refuse)
    mock.method(Scope.prototype, 'page', function (options) {
      return options.orderBy === undefined ? page.call(this, options) : refuse()
    })
    const sorted = async (request) => (await scrollAll(points, request)).sort((x, y) => x - y)
    for (const request of [{ limit: 7 }, { limit: 30, offset: 0 }]) assert.deepEqual(await sorted(request), SIXTY)
    assert.deepEqual(
      await sorted({ limit: 7, filter: isOdd }),
      SIXTY.filter((id) => id % 2),
    )
    await b.refuses(500, /peer P is too old/, `POST ${points}/scroll`, { order_by: 'odd' })

    await declareTenant(name, 'odd')
    const { payload_schema } = await b.ok(`GET /collections/${name}`)
    assert.deepEqual([payload_schema.odd.data_type, await tenantOf(name)], ['keyword', null])
  })

  it("gives Qdrant's scores, and applies the threshold in their direction", async () => {
    const cases = {
      Cosine: { ids: [1, 2, 3], scores: [1, 0.6, -1] },
      Dot: { ids: [2, 1, 3], scores: [3, 1, -2] },
      Euclid: { ids: [1, 3, 2], scores: [0, 3, 4.472136] },
    }
    for (const [distance, { ids, scores }] of Object.entries(cases)) {
      const points = await collection(CITIES, distance)
      const all = ids.map((id, i) => ({ id, version: 0, score: scores[i] }))
      assert.deepEqual(await b.ok(`POST ${points}/search`, { vector: [1, 0], limit: 5 }), all)
      const near = await b.ok(`POST ${points}/query`, { query: [1, 0], score_threshold: scores[2] })
      assert.deepEqual(near.points, all.slice(0, 2))
    }
  })

  it('queries with a filter, an offset, an id and chosen parts, singly and in batches', async () => {
    const points = await collection()
    const searches = [
      { query: { nearest: [3, 3] }, filter: inOslo, with_payload: ['size'], params: { exact: true, hnsw_ef: 9 } },
      { query: [1, 0], offset: 1, limit: 1, with_payload: { exclude: ['size'] }, with_vector: true, using: null },
      { query: 1 },
      { query: 1, limit: 1000, filter: inOslo },
    ]
    const [filtered, second, like, likeMany] = await b.ok(`POST ${points}/query/batch`, { searches })
    assert.deepEqual(
      filtered.points.map(({ payload }) => payload),
      [{ size: 1 }, { size: 3 }],
    )
    assert.deepEqual(second.points, [{ id: 3, version: 0, score: 3, payload: { city: 'Oslo' }, vector: [-2, 0] }])
    assert.deepEqual([idsOf(like.points), idsOf(likeMany.points)], [[3, 2], [3]])
    const older = [
      { vector: [3, 3], limit: 1 },
      { vector: { name: '', vector: [-9, 0] }, limit: 1 },
    ]
    assert.deepEqual((await b.ok(`POST ${points}/search/batch`, { searches: older })).map(idsOf), [[2], [3]])
    await b.refuses(404, /No point with id 9 found/, `POST ${points}/query`, { query: 9 })
  })

  it('pages through equal points by offset, each once', async () => {
    const ids = [1, 2, 3, 4, 5, 6]
    const points = await collection(ids.map((id) => ({ id, vector: [1, 1] })))
    const searches = [0, 2, 4].map((offset) => ({ vector: [0, 0], limit: 2, offset }))
    assert.deepEqual((await b.ok(`POST ${points}/search/batch`, { searches })).flatMap(idsOf), ids)
  })

  it('passes over a near copy under MMR', async () => {
    const vectors = [
      [1, 0.2],
      [1, 0.21],
      [1, -0.3],
      [-1, 0],
    ]
    const points = await collection(
      vectors.map((vector, id) => ({ id, vector })),
      'Cosine',
    )
    const pick = async (diversity) => {
      const query = { nearest: [1, 0], mmr: { diversity, candidates_limit: 4 } }
      return (await b.ok(`POST ${points}/query`, { query, limit: 2 })).points
    }
    assert.deepEqual(
      [idsOf(await pick(0)), idsOf(await pick(null)), idsOf(await pick(1))],
      [
        [0, 1],
        [0, 2],
        [0, 3],
      ],
    )
    assert.equal((await pick(1))[1].vector, undefined)
  })

  it('sets, overwrites, deletes and clears payloads, and updates vectors', async () => {
    const points = await collection()
    const stored = () => b.ok(`POST ${points}`, { ids: [1, 2, 3], with_vector: true })
    await a.ok(`POST ${points}/payload`, { filter: inOslo, payload: { x: 1, y: 2 }, key: 'at' })
    await a.ok(`POST ${points}/payload/delete`, { points: [1], keys: ['at.x', 'city', 'absent'] })
    await a.ok(`PUT ${points}/payload`, { points: [2], payload: { only: true } })
    await a.ok(`PUT ${points}/vectors`, { points: [{ id: 3, vector: [7, 7] }] })
    const changed = [
      { id: 1, vector: [1, 0], payload: { size: 1, at: { y: 2 } } },
      { id: 2, vector: [3, 4], payload: { only: true } },
      { id: 3, vector: [7, 7], payload: { city: 'Oslo', size: 3, at: { x: 1, y: 2 } } },
    ]
    assert.deepEqual(await stored(), changed)

    await a.refuses(404, /No point with id 9/, `POST ${points}/payload/clear`, { points: [1, 9] })
    const tooLong = [
      { id: 1, vector: [5, 5] },
      { id: 2, vector: [1, 2, 3] },
    ]
    for (const path of [points, `${points}/vectors`])
      await a.refuses(400, /record "2" has 3 dimensions/, `PUT ${path}`, { points: tooLong })
    assert.deepEqual(await stored(), changed)

    const operations = [{ delete: { filter: inOslo } }, { clear_payload: { filter: {} } }, { delete: { points: [2] } }]
    assert.equal((await a.ok(`POST ${points}/batch`, { operations })).length, 3)
    assert.deepEqual(await stored(), [{ id: 1, vector: [1, 0], payload: {} }])
  })

  it('loses none of the changes to a point that arrive together, and brings no deleted point back', async () => {
    const points = await collection()
    const set = (id, i) => send(a.url, `POST ${points}/payload`, { points: [id], payload: { [`k${i}`]: i } })
    const changes = Array.from({ length: 12 }, (_, i) => [set(1, i), set(2, i)]).flat()
    const moved = a.ok(`PUT ${points}/vectors`, { points: [{ id: 1, vector: [9, 9] }] })
    await Promise.all([...changes, moved, a.ok(`POST ${points}/delete`, { points: [2] })])
    const { payload, vector } = await b.ok(`GET ${points}/1`)
    assert.deepEqual([Object.keys(payload).length, vector], [2 + 12, [9, 9]])
    await b.refuses(404, /No point with id 2/, `GET ${points}/2`)
  })

  it('refuses by name what it does not support', async () => {
    const points = await collection()
    const [facet, index] = ['facet', 'index'].map((route) => points.replace(/points$/, route))
    const dense = { size: 2, distance: 'Dot' }
    const refusals = [
      [
        'PUT /collections/no',
        { vectors: { ...dense, distance: 'Manhattan' } },
        /^vectors.distance is Manhattan, which/,
      ],
      ['PUT /collections/no', { vectors: { ...dense, multivector_config: {} } }, /multivector_config is not supported/],
      [
        `PUT ${points}`,
        { points: [{ id: 9, vector: { '': [1, 1], bm25: { text: 'x' } } }] },
        /vector.bm25.indices is missing/,
      ],
      [`PUT ${points}`, { points: [{ id: 9, vector: [1, null] }] }, /vector must be an array of numbers/],
      [`PUT ${points}`, { points: [{ id: 9, vector: [1, 1e39] }] }, /too large for float32/],
      [`PUT ${points}`, { points: CITIES, update_mode: 'replace' }, /^update_mode must be "upsert" or/],
      [`PUT ${points}`, { batch: { ids: [8, 9], vectors: [[1, 1]] } }, /2 ids, but 1 vectors/],
      [`POST ${points}/delete`, {}, /either points or a filter/],
      [`POST ${points}/delete`, { filter: { musst: [] } }, /unknown operator "musst"/],
      [`POST ${points}/batch`, { operations: [{ delete: { points: [1] } }, { delete_vectors: {} }] }, /delete_vectors/],
      [`POST ${points}/scroll`, { order_by: 'size', offset: 1 }, /^offset cannot be used with order_by/],
      [`POST ${points}/scroll`, { order_by: 7 }, /^order_by must be a key or/],
      [`POST ${points}/scroll`, { order_by: 'a..b' }, /order_by.* is not a key/],
      [`POST ${points}/scroll`, { order_by: { key: 'size', direction: 'up' } }, /^order_by.direction must be "asc" or/],
      [`POST ${points}/scroll`, { order_by: { key: 'size', start_from: 'x' } }, /start_from must be a number or/],
      [`POST ${points}/query`, { query: { order_by: 'size', nearest: 1 } }, /^query must be a vector, an id/],
      [`POST ${points}/query`, { query: { order_by: 'size' }, score_threshold: 1 }, /^score_threshold needs/],
      [`POST ${facet}`, {}, /^key is missing/],
      [`POST ${facet}`, { key: 'city', limit: 0 }, /^limit must be a whole number from 1/],
      [`PUT ${index}`, { field_name: 'a[', field_schema: 'keyword' }, /field_name.* is not a key/],
      [`PUT ${index}`, { field_name: 'a', field_schema: 'geo' }, /^field_schema is geo, which Semord does not support/],
      [`DELETE ${index}/a..b`, undefined, /field_name.* is not a key/],
      [`POST ${points}/query`, { query: { fusion: 'rrf' } }, /^a fusion needs prefetch/],
      [`POST ${points}/query`, { query: [1, 0], using: 'bm25' }, /Not existing vector name error: bm25/],
      [`POST ${points}/query`, { query: [1, 0], limit: 0 }, /^limit must be a whole number from 1/],
      [`POST ${points}/query`, { query: [1] }, /query vector has 1 dimensions/],
      [`POST ${points}/query`, [], /^the body must be an object/],
    ]
    for (const [line, body, message] of refusals) await a.refuses(400, message, line, body)
    await a.refuses(404, /does not support POST .*recommend/, `POST ${points}/recommend`, {})
    assert.deepEqual(await b.ok('GET /collections/no/exists'), { exists: false })
    assert.deepEqual(await b.ok(`POST ${points}`, { ids: [1, 2, 3, 8, 9], with_vector: true }), CITIES)
  })

  it('serves 200 clients at once', async () => {
    const points = await collection()
    const ids = Array.from({ length: 200 }, (_, i) => 100 + i)
    await Promise.all(
      ids.map(async (id) => {
        const [writer, reader] = id % 2 ? [a, b] : [b, a]
        await writer.ok(`PUT ${points}`, { points: [{ id, vector: [id, 0] }] })
        assert.deepEqual((await reader.ok(`GET ${points}/${id}`)).vector, [id, 0])
        assert.equal((await reader.ok(`POST ${points}/query`, { query: [id, 0], limit: 3 })).points.length, 3)
      }),
    )
    assert.deepEqual(await b.ok(`POST ${points}/count`), { count: 203 })
  })
})
