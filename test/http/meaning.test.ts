import assert from 'node:assert/strict'
import { startHttpSwarm } from './support.ts'

const TEXTS = ['C', 'C#', 'C++', 'I like hiking', '我们在圣诞节去台北', ['night train', 'Hik']]
const must = (condition) => ({ must: [condition] })
const matching = (match) => must({ key: 'text', match })

describe("Qdrant's routes, where Qdrant means something else than the library", () => {
  let peers
  let client
  let made = 0
  before(async () => {
    peers = await startHttpSwarm(1)
    ;[client] = peers.clients
  })
  after(() => peers.close())

  async function collection(payloads) {
    const path = `/collections/c${made++}`
    await client.ok(`PUT ${path}`, { vectors: { size: 1, distance: 'Euclid' } })
    await client.ok(`PUT ${path}/points`, { points: payloads.map((payload, id) => ({ id, vector: [id], payload })) })
    return path
  }

  /** Every way of reading must agree. */
  async function passing(path, filter) {
    const ids = (await client.ok(`POST ${path}/points/scroll`, { filter })).points.map(({ id }) => id)
    const { points } = await client.ok(`POST ${path}/points/query`, { query: [0], filter })
    const { count } = await client.ok(`POST ${path}/points/count`, { filter })
    assert.deepEqual([points.map(({ id }) => id), count], [ids, ids.length])
    return ids
  }

  it('match text as a substring, and by words once the key has a text index', async () => {
    const path = await collection(TEXTS.map((text) => ({ text })))
    const cases = [
      [{ text: 'C++' }, [2], [0, 1, 2]],
      [{ text: 'hik' }, [3], [5]],
      [{ text: '圣诞' }, [4], []],
      [{ phrase: 'ike hi' }, [3], []],
      [{ text_any: 'C# \ttrai' }, [1, 5], [0, 1, 2]],
      [{ text_any: ' ' }, [], []],
    ]
    for (const [match, ids] of cases) assert.deepEqual(await passing(path, matching(match)), ids, JSON.stringify(match))
    await client.ok(`PUT ${path}/index`, { field_name: '"text"', field_schema: 'text' })
    for (const [match, , ids] of cases) assert.deepEqual(await passing(path, matching(match)), ids)
  })

  it('cut the words as the text index says, and describe that index as it was given', async () => {
    const path = await collection([...TEXTS, 'Café in the 2024 hikes?'].map((text) => ({ text })))
    const cases = [
      [{}, { 'hik NIGHT': [5], cafe: [] }],
      [{ tokenizer: 'whitespace' }, { 'c++': [2], 'hikes?': [6], '?': [], '+': [] }],
      [
        { tokenizer: 'prefix', min_token_len: 2, max_token_len: 4 },
        { hi: [3, 5, 6], hikers: [6], h: [] },
      ],
      [
        { tokenizer: 'multilingual', min_token_len: 2, max_token_len: 20 },
        { 台北: [4], cafe: [6], 2024: [], c: [] },
      ],
      [
        { lowercase: false, ascii_folding: true },
        { Cafe: [6], cafe: [] },
      ],
      [
        { stemmer: { type: 'snowball', language: 'english' }, stopwords: 'english' },
        { 'the hike': [3, 6], the: [] },
      ],
      [{ stopwords: { custom: ['Night'] } }, { night: [], 'night like': [3] }],
    ]
    for (const [settings, found] of cases) {
      const params = { type: 'text', ...settings }
      await client.ok(`PUT ${path}/index`, { field_name: 'text', field_schema: { ...params, lookup: true } })
      assert.deepEqual((await client.ok(`GET ${path}`)).payload_schema.text.params, params)
      for (const [text, ids] of Object.entries(found))
        assert.deepEqual(await passing(path, matching({ text })), ids, JSON.stringify([settings, text]))
    }
  })

  it('change and delete just the points that have the substring, however deep the condition lies', async () => {
    const path = await collection(TEXTS.map((text) => ({ text, parts: [{ text }] })))
    const deep = {
      min_should: { min_count: 1, conditions: [{ nested: { key: 'parts', filter: matching({ text: 'C#' }) } }] },
    }
    await client.ok(`POST ${path}/points/payload`, {
      payload: { seen: true },
      filter: { should: deep, must_not: null },
    })
    assert.deepEqual(await passing(path, must({ key: 'seen', match: { value: true } })), [1])
    const { hits } = await client.ok(`POST ${path}/facet`, { key: 'text', filter: matching({ text: 'C#' }) })
    assert.deepEqual(hits, [{ value: 'C#', count: 1 }])
    await client.ok(`POST ${path}/points/delete`, { filter: matching({ text: 'C++' }) })
    assert.deepEqual(await passing(path, {}), [0, 1, 3, 4, 5])
  })

  it('find a null inside a list only by an index, or in the form that has a key', async () => {
    const path = await collection([{ a: null }, { a: [null, 1] }, { a: [] }, {}])
    assert.deepEqual(await passing(path, must({ is_null: { key: 'a' } })), [0])
    assert.deepEqual(await passing(path, must({ key: 'a', is_null: true })), [0, 1])
    await client.ok(`PUT ${path}/index`, { field_name: 'a', field_schema: 'integer' })
    assert.deepEqual(await passing(path, must({ is_null: { key: 'a' } })), [0, 1])
  })

  it('remove a key that is set to null, and keep a null that overwrites', async () => {
    const path = await collection([{ a: 1, b: null, c: { d: 1, e: 2 } }])
    const payloadAfter = async (method, request) => {
      await client.ok(`${method} ${path}/points/payload`, { ...request, points: [0] })
      return (await client.ok(`GET ${path}/points/0`)).payload
    }
    assert.deepEqual(await payloadAfter('POST', { payload: { a: null } }), { b: null, c: { d: 1, e: 2 } })
    assert.deepEqual(await payloadAfter('POST', { payload: { d: null }, key: 'c' }), { b: null, c: { e: 2 } })
    assert.deepEqual(await payloadAfter('PUT', { payload: { a: null } }), { a: null })
  })

  it('say that there is no cluster of the kind that Qdrant has', async () => {
    assert.deepEqual(await client.ok('GET /cluster'), { status: 'disabled' })
  })
})
