import assert from 'node:assert/strict'
import fc from 'fast-check'
import { startSwarm } from '../support/swarm.ts'
import { assertHits, assertSearches, documents, expected, optionsOf, SETTINGS } from './reference.ts'

const idsOf = (records) => records.map(({ id }) => id)
const NONE = new Float32Array()
const stored = ({ id, vector = NONE, vectors, payload }) => ({
  id,
  vector,
  ...((vector === NONE || Object.keys(vectors).length > 0) && { vectors }),
  payload,
})

describe('scopes with several vectors and keywords', () => {
  const records = documents(150)
  let swarm
  let client
  let scope
  let made = 0
  const fresh = (settings) => client.scope(`scope ${made++}`, settings)
  before(async () => {
    swarm = await startSwarm(3)
    client = await swarm.connect()
    scope = await fresh({ ...SETTINGS, replicas: 2, recordsPerPeer: 40 })
    await scope.upsert(records)
    await swarm.settled()
  })
  after(() => swarm.close())

  it('give records back as they went in, and filter by the vectors that they have', async () => {
    assert.deepEqual(await scope.get(idsOf(records)), records.map(stored))
    for (const name of ['', 'title', 'terms']) {
      const having = records.filter(({ vector, vectors }) => (name === '' ? vector : vectors[name]))
      assert.equal(await scope.count({ filter: { must: { has_vector: name } } }), having.length)
      const { records: lacking } = await scope.page({ filter: { must_not: { has_vector: name } }, limit: 150 })
      assert.equal(lacking.length, records.length - having.length)
    }
    const [hit] = (await scope.search({ words: 'w1', withVectors: true })).hits
    const { score, ...record } = hit
    assert.deepEqual(record, stored(records.find(({ id }) => id === hit.id)))
  })

  it("take a list of the caller's own, less the ids that are missing or fail the filter", async () => {
    const [first, second] = records.filter(({ vectors }) => vectors.title)
    const lacking = records.find(({ vectors }) => !vectors.title)
    const hits = [second.id, 'missing', lacking.id, first.id].map((id, score) => ({ id, score }))
    const filter = { must: { has_vector: 'title' } }
    assert.deepEqual((await scope.search({ from: [{ hits }], rrfK: 0, filter })).hits, [
      { id: second.id, score: 1, payload: second.payload },
      { id: first.id, score: 1 / 2, payload: first.payload },
    ])
    await assert.rejects(scope.search({ hits, words: 'w1' }), /hits is a finished list, and takes no words/)
    await assert.rejects(scope.search({ hits: [{ id: 'a' }] }), /hit 0 must have an id and a finite score/)
  })

  it('fuse by ranks and by scores, and rank among the hits of other lists', async () => {
    const [dense, words] = [{ vector: [0, 0.5, 0.25] }, { words: 'w2 w11' }]
    const [near, worded] = [dense, words].map((query) => expected(records, query).slice(0, 20))
    const fused = (shareOf) => {
      const scores = new Map()
      for (const list of [near, worded])
        for (const [place, hit] of list.entries()) scores.set(hit.id, (scores.get(hit.id) ?? 0) + shareOf(list, place))
      return [...scores].map(([id, score]) => ({ id, score })).sort((a, b) => b.score - a.score)
    }
    const both = { ...dense, ...words, exact: true }
    assertHits(
      (await scope.search(both)).hits,
      fused((_, place) => 1 / (61 + place)),
      10,
    )
    const scaled = (list, place) => {
      const mean = list.reduce((sum, { score }) => sum + score, 0) / list.length
      const deviation = Math.sqrt(list.reduce((sum, { score }) => sum + (score - mean) ** 2, 0) / (list.length - 1))
      return (list[place].score - (mean - 3 * deviation)) / (6 * deviation)
    }
    assertHits((await scope.search({ ...both, fusion: 'dbsf' })).hits, fused(scaled), 10)

    const among = expected(records, dense).filter(({ id }) => idsOf(worded).includes(id))
    assertHits((await scope.search({ ...dense, from: [{ ...words, k: 20 }], k: 5 })).hits, among, 5)
    const { hits } = await scope.search({ ...words, offset: 2, minScore: worded[5].score - 1e-4 })
    assert.deepEqual(idsOf(hits), idsOf(worded.slice(2).filter(({ score }) => score >= worded[5].score)))
  })

  it('give the best groups, each with its best hits', async () => {
    const query = fc.constantFrom({ words: 'w9 w20' }, { using: 'title', vector: [1, 0.5] })
    await fc.assert(
      fc.asyncProperty(
        query,
        fc.integer({ min: 1, max: 8 }),
        fc.integer({ min: 1, max: 9 }),
        async (query, k, size) => {
          const all = new Map()
          for (const { id } of expected(records, query)) {
            const { user } = records.find((record) => record.id === id).payload
            all.set(user, [...(all.get(user) ?? []), id].slice(0, size))
          }
          const { groups } = await scope.groups({ ...optionsOf(query), groupBy: 'user', k, groupSize: size })
          assert.deepEqual(
            groups.map(({ key, hits }) => [key, idsOf(hits)]),
            [...all].slice(0, k),
          )
        },
      ),
      { seed: 1, numRuns: 12 },
    )
  })

  it('follow edits of single vectors and of the text, and keep them through a restart', async () => {
    const edited = await fresh(SETTINGS)
    const now = documents(40, 2)
    await edited.upsert(now)
    await assertSearches(edited, now)
    for (const [n, other] of documents(20, 3).entries()) {
      const { title = null, terms = null } = other.vectors
      const change = [{ vectors: { title, terms } }, { vector: other.vector ?? null }, { payload: other.payload }][
        n % 3
      ]
      await edited.update(other.id, change)
      const vectors = Object.entries({ ...now[n].vectors, ...change.vectors }).filter(([, it]) => it !== null)
      now[n] = { ...now[n], ...change, vectors: Object.fromEntries(vectors) }
      now[n].vector ??= undefined
    }
    await assertSearches(edited, now)
    for (const index of [1, 2]) {
      await swarm.stop(index)
      await swarm.start(index)
    }
    await swarm.settled()
    const reopened = await swarm.nodes[2].scope(edited.name)
    assert.deepEqual(await reopened.get(idsOf(now)), now.map(stored))
    await assertSearches(reopened, now)
  })

  it('search by words with no vectors at all, and take keywords on a filled scope', async () => {
    const notes = await fresh({ keywords: 'text' })
    const texts = ['Error E1042 in İstanbul', 'We went hiking', '我们在圣诞节去台北', 'the Straße café']
    await notes.upsert(texts.map((text, n) => ({ id: `n${n}`, payload: { text, title: n === 0 ? 'hikes' : 'none' } })))
    const found = async (words) => idsOf((await notes.search({ words })).hits)
    const cases = { e1042: ['n0'], ISTANBUL: ['n0'], 台北: ['n2'], 'strasse cafe': ['n3'], hike: [], '': [], '…': [] }
    for (const [words, ids] of Object.entries(cases)) assert.deepEqual(await found(words), ids, words)

    await notes.configure({ keywords: { key: 'text', stem: 'english', stopWords: 'english' } })
    assert.deepEqual(await found('the hike'), ['n1'])
    await notes.configure({ keywords: { key: 'title', stem: 'english' } })
    assert.deepEqual(await found('the hike'), ['n0'])
    await notes.configure({ keywords: null })
    await assert.rejects(found('hike'), { code: 'ERR_INVALID_INPUT', message: /keywords/ })
    await assert.rejects(notes.query([1]), { code: 'ERR_INVALID_INPUT', message: /no unnamed vector/ })
  })

  it('are held to the vectors that they were made with', async () => {
    assert.deepEqual(scope.sparse, { terms: { idf: true }, raw: { idf: false } })
    await client.scope(scope.name, { sparse: { raw: {}, terms: { idf: true } } })
    const other = { vectors: { title: { dimensions: 3 } } }
    await assert.rejects(client.scope(scope.name, other), { code: 'ERR_SCOPE_EXISTS' })
    const odd = await fresh({ vectors: Object.fromEntries([['__proto__', { dimensions: 1 }]]) })
    await odd.upsert([{ id: 'a', vectors: Object.fromEntries([['__proto__', [2]]]) }])
    assert.deepEqual(Object.entries((await odd.get(['a']))[0].vectors), [['__proto__', Float32Array.of(2)]])
    assert.deepEqual(idsOf((await odd.query([1])).hits), ['a'])
  })

  const write = (vectors) => () => scope.upsert([{ id: 'r0', vectors }])
  const bad = [
    [write({ other: [1] }), /no vector "other"; it has one with no name, "title", "terms", "raw"/],
    [write({ title: [1] }), /vector "title" of record "r0" has 1 dimension/],
    [write({ terms: [1] }), /is dense, but the scope takes a sparse one/],
    [write({ terms: { indices: [1, 1], values: [1, 2] } }), /the index 1 twice/],
    [write({ terms: { indices: [-1], values: [1] } }), /has the index -1/],
    [write({ terms: { indices: [1], values: [] } }), /1 indices, but 0 values/],
    [write({ terms: { indices: [1], values: [Number.NaN] } }), /NaN/],
    [write([]), /must be an object by name/],
    [() => scope.search({}), /needs a vector, words or from/],
    [() => scope.search({ words: 1 }), /words must be a string/],
    [() => scope.search({ words: 'w1', fusion: 'rrf' }), /fusion needs lists to fuse/],
    [() => scope.search({ words: 'w1', vector: [0, 0, 0], weights: [1] }), /weights must be 2 numbers/],
    [() => scope.query([1, 2], { using: 'none' }), /no vector "none"/],
    [() => fresh({ vectors: { a: { dimensions: 1 } }, sparse: { a: {} } }), /both a dense and a sparse/],
    [() => fresh({ keywords: { key: 'text', stem: 'elvish' } }), /keywords.stem must be one of/],
    [() => scope.configure({ sparse: {} }), /sparse/],
  ]
  it('name the cause of bad input, and change nothing', async () => {
    for (const [call, message] of bad) await assert.rejects(call, { code: 'ERR_INVALID_INPUT', message })
    assert.deepEqual(await scope.get(['r0']), [stored(records[0])])
  })
})
