import assert from 'node:assert/strict'
import { murmur3 } from '../../src/http/qdrant/murmur.ts'
import { startHttpSwarm } from './support.ts'

const SETTINGS = {
  vectors: { text: { size: 2, distance: 'Dot' }, place: { size: 1, distance: 'Euclid' } },
  sparse_vectors: { terms: {}, rare: { modifier: 'idf' } },
}
const sparse = (byIndex) => ({ indices: Object.keys(byIndex).map(Number), values: Object.values(byIndex) })
const POINTS = [
  { id: 1, vector: { text: [4, 0], place: [1], terms: sparse({ 7: 1 }) }, payload: { doc: 'a', year: 3 } },
  { id: 2, vector: { text: [3, 0], place: [5], terms: sparse({ 7: 3, 9: 1 }) }, payload: { doc: 'a', year: 1 } },
  { id: 3, vector: { text: [2, 1], terms: sparse({ 7: 2 }) }, payload: { doc: 5, year: 4 } },
  { id: 4, vector: { place: [3] }, payload: { doc: ['a', 5], year: 2 } },
  { id: 5, vector: {}, payload: {} },
]
const byText = { query: [1, 0], using: 'text' }
const byTerms = { query: sparse({ 7: 1 }), using: 'terms' }
const byPlace = { query: [0], using: 'place' }
const has = (name) => ({ must: [{ has_vector: name }] })
const rounded = (value) => Number(value.toFixed(4))

describe("Qdrant's routes, with several vectors a point", () => {
  let peers
  let a
  let b
  let shared
  let made = 0
  before(async () => {
    peers = await startHttpSwarm(2)
    ;[a, b] = peers.clients
    shared = await collection()
  })
  after(() => peers.close())

  async function collection(points = POINTS, settings = SETTINGS) {
    const path = `/collections/c${made++}`
    await a.ok(`PUT ${path}`, settings)
    await a.ok(`PUT ${path}/points`, { points })
    return `${path}/points`
  }
  async function finds(request, expected, path = shared) {
    const { points } = await b.ok(`POST ${path}/query`, request)
    assert.deepEqual(
      points.map(({ id, score }) => [id, rounded(score)]),
      expected.map(([id, score]) => [id, rounded(score)]),
    )
  }
  const idsOf = async (request) => (await b.ok(`POST ${shared}/query`, request)).points.map(({ id }) => id)
  const vectorsOf = async (path, id) => (await b.ok(`GET ${path}/${id}`)).vector

  it('give each point back with the vectors that it has, or with those that are asked for', async () => {
    assert.deepEqual((await b.ok(`POST ${shared}/scroll`, { with_vector: true })).points, POINTS)
    const some = await b.ok(`POST ${shared}`, { ids: [1, 3], with_vector: ['place'], with_payload: false })
    assert.deepEqual(some, [
      { id: 1, vector: { place: [1] } },
      { id: 3, vector: {} },
    ])
    assert.deepEqual(await idsOf({ filter: has('place') }), [1, 2, 4])
  })

  it('take a batch by columns, the unnamed vector among others, and any name', async () => {
    const one = { size: 1, distance: 'Dot' }
    const path = await collection([], {
      vectors: { '': one, size: one, constructor: one },
      sparse_vectors: { model: {} },
    })
    const vectors = {
      '': [[1], [2]],
      constructor: [[3], [4]],
      model: [{ indices: [9, 2], values: [1, 2] }, sparse({})],
    }
    await a.ok(`PUT ${path}`, { batch: { ids: [1, 2], vectors } })
    assert.deepEqual(await vectorsOf(path, 1), { '': [1], constructor: [3], model: sparse({ 2: 2, 9: 1 }) })
    assert.deepEqual((await b.ok(`POST ${path}`, { ids: [2], with_vector: [''] }))[0].vector, [2])
  })

  it('search by the vector that is named, in both forms of request', async () => {
    await finds(byPlace, [
      [1, 1],
      [4, 3],
      [2, 5],
    ])
    await finds({ ...byTerms, score_threshold: 1 }, [
      [2, 3],
      [3, 2],
    ])
    await finds({ ...byPlace, score_threshold: 3 }, [[1, 1]])
    const older = await b.ok(`POST ${shared}/search`, { vector: { name: 'terms', vector: sparse({ 9: 2 }) } })
    assert.deepEqual(older, [{ id: 2, version: 0, score: 2 }])
  })

  it('fuse by ranks with the constants of Qdrant, and keep a fused score that equals the threshold', async () => {
    const prefetch = [byText, byTerms]
    const all = [
      [2, 1 / 3 + 1 / 2],
      [1, 1 / 2 + 1 / 4],
      [3, 1 / 4 + 1 / 3],
    ]
    await finds({ prefetch, query: { fusion: 'rrf' } }, all)
    await finds({ prefetch, query: { rrf: {} }, score_threshold: 0.75 }, all.slice(0, 2))
    await finds({ prefetch, query: { rrf: { k: 10, weights: [2, 0] } }, limit: 1, offset: 1 }, [[2, 1 / (2 / 2 + 9)]])
  })

  it('fuse by scores, where a distance counts as it is', async () => {
    await finds({ prefetch: [byText, byTerms], query: { fusion: 'dbsf' } }, [
      [2, 7 / 6],
      [1, 1],
      [3, 5 / 6],
    ])
    await finds({ prefetch: byPlace, query: { fusion: 'dbsf' } }, [
      [2, 4 / 6],
      [4, 3 / 6],
      [1, 2 / 6],
    ])
  })

  it('rank just what the prefetches found, however they are nested, under the filters above them', async () => {
    const fused = {
      prefetch: [
        { ...byText, limit: 1 },
        { ...byTerms, limit: 1 },
      ],
      query: { fusion: 'rrf' },
    }
    await finds({ prefetch: fused, ...byPlace }, [
      [1, 1],
      [2, 5],
    ])
    await finds({ prefetch: fused, ...byText, filter: { must_not: { has_id: [1, 2] } } }, [[3, 2]])
    assert.deepEqual(await idsOf({ prefetch: fused, query: { order_by: 'year' } }), [2, 1])
    const newest = { query: { order_by: { key: 'year', direction: 'desc' } }, limit: 2 }
    await finds({ prefetch: newest, ...byText }, [
      [1, 4],
      [3, 2],
    ])
    await finds({ prefetch: newest, query: { fusion: 'rrf' }, filter: has('place') }, [
      [1, 1 / 2],
      [4, 1 / 3],
    ])
    assert.deepEqual(
      await idsOf({ prefetch: byTerms, ...byText, query: { nearest: [1, 0], mmr: { diversity: 1 } } }),
      [1, 3, 2],
    )
  })

  it('leave a point that stands for its vector out of every list, unless it is of another collection', async () => {
    await finds({ prefetch: [{ query: 1, using: 'place' }, byText], query: { fusion: 'rrf' }, limit: 2 }, [
      [2, 5 / 6],
      [4, 1 / 2],
    ])
    await collection([{ id: 1, vector: [5] }], { vectors: { size: 1, distance: 'Dot' } })
    const lookup_from = { collection: `c${made - 1}`, vector: '' }
    await finds({ query: 1, using: 'place', lookup_from }, [
      [2, 0],
      [4, 2],
      [1, 4],
    ])
  })

  it('group hits by a key, and look the keys up', async () => {
    await collection([{ id: 5, vector: {}, payload: { title: 'five' } }], {})
    const request = { ...byPlace, group_by: 'doc', group_size: 2, with_lookup: `c${made - 1}` }
    const hit = (id, score) => ({ id, version: 0, score })
    assert.deepEqual((await b.ok(`POST ${shared}/query/groups`, request)).groups, [
      { id: 'a', hits: [hit(1, 1), hit(4, 3)] },
      { id: 5, hits: [hit(4, 3)], lookup: { id: 5, payload: { title: 'five' } } },
    ])
    const fused = { prefetch: { ...byTerms, limit: 1 }, query: { fusion: 'rrf' }, group_by: 'doc', group_size: 2 }
    assert.deepEqual(
      (await b.ok(`POST ${shared}/query/groups`, fused)).groups.map(({ id }) => id),
      ['a', 5],
    )
    const older = { vector: { name: 'text', vector: [0, 1] }, group_by: 'doc', group_size: 1, limit: 1 }
    assert.deepEqual((await b.ok(`POST ${shared}/search/groups`, older)).groups, [{ id: 5, hits: [hit(3, 1)] }])
  })

  it('change and delete some vectors and keep the others, while an upsert replaces all', async () => {
    const path = await collection()
    await a.ok(`PUT ${path}/vectors`, { points: [{ id: 4, vector: { text: [1, 1] } }] })
    assert.deepEqual(await vectorsOf(path, 4), { text: [1, 1], place: [3] })
    await a.ok(`POST ${path}/vectors/delete`, { vector: ['text', 'place'], filter: has('terms') })
    assert.deepEqual(await vectorsOf(path, 1), { terms: sparse({ 7: 1 }) })
    await finds(byText, [[4, 1]], path)
    const points = [1, 4].map((id) => ({ id, vector: { place: [9] } }))
    await a.ok(`PUT ${path}`, { points, update_filter: has('terms') })
    assert.deepEqual(
      [await vectorsOf(path, 1), await vectorsOf(path, 4)],
      [{ place: [9] }, { text: [1, 1], place: [3] }],
    )
    await a.refuses(404, /No point with id 6/, `POST ${path}/vectors/delete`, { vector: ['place'], points: [4, 6] })
    await a.ok(`POST ${path}/delete`, { filter: has('place') })
    assert.deepEqual(await b.ok(`POST ${path}/count`), { count: 3 })
  })

  it('weigh a BM25 document by its stems, without its stop words, at the indices of Qdrant', async () => {
    const texts = ['', 'a', 'ab', 'abc', 'hello', 'The quick brown fox jumps over the lazy dog']
    assert.deepEqual(
      texts.map((text) => murmur3(Buffer.from(text)) >>> 0),
      [0, 0x3c2569b2, 0x9bbfd75f, 0xb3dd93fa, 0x248bfa47, 0x2e4ff723],
    )
    const document = (text, options = undefined) => ({ text, model: 'Qdrant/bm25', options })
    const points = ['Hello, the hellos!', 'night trains', 'the'].map((text, id) => ({
      id,
      vector: { rare: document(text) },
    }))
    const path = await collection(points)
    const weight = (2 * 2.2) / (2 + 1.2 * (0.25 + (0.75 * 2) / 256))
    const { indices, values } = (await vectorsOf(path, 0)).rare
    assert.deepEqual([indices, values.map(Math.fround)], [[0x248bfa47], [Math.fround(weight)]])
    await finds({ query: document('HELLO'), using: 'rare' }, [[0, weight * Math.log(2)]], path)
    await finds({ query: document('trains', { stemmer: { type: 'none' } }), using: 'rare' }, [], path)
  })

  it('refuse by name what they cannot do', async () => {
    const point = (vector) => ({ points: [{ id: 9, vector }] })
    const refusals = [
      ['PUT ', point([1, 0]), /^Wrong input: Not existing vector name error: ; .* "text", "place"/],
      ['PUT ', point({ text: [[1, 0]] }), /^points\[0\].vector.text is a multivector/],
      ['PUT ', point({ text: sparse({ 1: 1 }) }), /vector "text" of record "9" must be .* an array of numbers/],
      ['PUT ', point({ terms: { indices: [1, 1], values: [1, 2] } }), /index 1 twice/],
      ['PUT ', point({ terms: { text: 'x', model: 'splade' } }), /model must be "qdrant\/bm25"/],
      [
        'PUT ',
        point({ terms: { text: 'x', model: 'bm25', options: { language: 'klingon' } } }),
        /options.language must be/,
      ],
      ['PUT /vectors', point({}), /must name a vector/],
      ['POST /vectors/delete', { points: [1], vector: ['nose'] }, /Not existing vector name error: nose/],
      ['POST /scroll', { with_vector: ['nose'] }, /Not existing vector name error: nose/],
      ['POST /query', { query: [1, 0] }, /Not existing vector name error/],
      ['POST /query', { query: 5, using: 'text' }, /point "5" has no vector "text"/],
      ['POST /query', { prefetch: byText }, /prefetch needs a query/],
      ['POST /query', { prefetch: byText, query: { rrf: { weights: [1, 2] } } }, /weights must be 1 numbers/],
      ['POST /query', { prefetch: byText, query: { fusion: 'rrf' }, using: 'text' }, /a fusion takes no using/],
      ['POST /query', { prefetch: Array(64).fill(byText), query: { fusion: 'rrf' } }, /fewer than 64 prefetches/],
      ['POST /query', { ...byTerms, params: { idf: { corpus: {} } } }, /^params.idf must be "global"/],
      [
        'POST /query',
        { filter: { must: { key: 'at', geo_radius: {} } } },
        /"geo_radius", which Semord does not support/,
      ],
      ['POST /query/groups', { group_by: 'doc' }, /^groups need a query/],
      ...['recommend', 'discover', 'context', 'formula', 'sample', 'relevance_feedback'].map((kind) => [
        'POST /query',
        { prefetch: { query: { [kind]: {} } }, ...byText },
        new RegExp(`^prefetch\\[0\\].query.${kind} is not supported`),
      ]),
    ]
    for (const [line, body, message] of refusals) await a.refuses(400, message, line.replace(' ', ` ${shared}`), body)
    assert.deepEqual(await b.ok(`POST ${shared}/count`), { count: POINTS.length })
  })
})
