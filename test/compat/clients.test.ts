import assert from 'node:assert/strict'
import { randomUUID } from 'node:crypto'
import { mock } from 'node:test'
import { QdrantVectorStore as LangChainStore } from '@langchain/qdrant'
import { NodeRelationship, TextNode } from '@llamaindex/core/schema'
import { QdrantVectorStore as LlamaStore } from '@llamaindex/qdrant'
import { QdrantClient } from '@qdrant/js-client-rest'
import { Qdrant as Mem0Store } from 'mem0ai/oss'
import { DIMENSIONS, embed } from '../../docs/examples/embed.mjs'
import { startHttpSwarm } from '../http/support.ts'

const apiKey = 'secret'
const NOTES = [
  { text: 'green tea every morning', user: 'ada' },
  { text: 'green tea every morning early', user: 'bo' },
  { text: 'green apples from market', user: 'ada' },
  { text: 'night train north', user: 'bo' },
].map((note) => ({ ...note, id: randomUUID(), vector: embed(note.text) }))
const IDS = NOTES.map(({ id }) => id)
const QUESTION = 'green tea'
const idsOf = (items) => items.map(({ id }) => id)
const where = (key, value) => ({ must: [{ key, match: { value } }] })

async function scrollIds(client, collection, request) {
  const ids = []
  for (let offset; offset !== null; ) {
    const page = await client.scroll(collection, { ...request, offset })
    ids.push(...idsOf(page.points))
    offset = page.next_page_offset
  }
  return ids
}

describe("Qdrant's clients, writing through one peer and reading through another", () => {
  let peers
  let urls
  let warnings
  before(async () => {
    peers = await startHttpSwarm(3, { apiKey })
    urls = peers.clients.map(({ url }) => url)
  })
  beforeEach(() => {
    warnings = []
    mock.method(console, 'warn', (text) => /unsecure connection/.test(text) || warnings.push(text))
  })
  afterEach(() => mock.restoreAll())
  after(() => peers.close())

  const clients = () => urls.map((url) => new QdrantClient({ url, apiKey }))

  it('@qdrant/js-client-rest', async () => {
    const [writer, reader] = clients()
    await writer.createCollection('rest', { vectors: { size: DIMENSIONS, distance: 'Cosine' } })
    await writer.upsert('rest', { points: NOTES.map(({ id, vector, user }) => ({ id, vector, payload: { user } })) })

    const query = embed(QUESTION)
    assert.deepEqual(idsOf((await reader.query('rest', { query })).points), IDS)
    assert.deepEqual(idsOf((await reader.query('rest', { query, offset: 1, limit: 2 })).points), IDS.slice(1, 3))
    assert.deepEqual(idsOf((await reader.query('rest', { query, filter: where('user', 'bo') })).points), [
      IDS[1],
      IDS[3],
    ])
    assert.deepEqual(await scrollIds(reader, 'rest', { limit: 3 }), IDS.toSorted())
    assert.deepEqual(await reader.facet('rest', { key: 'user', filter: { must: [{ has_id: IDS.slice(1) }] } }), {
      hits: [
        { value: 'bo', count: 2 },
        { value: 'ada', count: 1 },
      ],
    })

    const rewritten = NOTES.map(({ id, vector }) => ({ id, vector, payload: { user: 'ada', again: true } }))
    await reader.upsert('rest', { points: rewritten, update_mode: 'update_only', update_filter: where('user', 'ada') })
    assert.deepEqual(await scrollIds(writer, 'rest', { filter: where('again', true) }), [IDS[0], IDS[2]].sort())

    await reader.setPayload('rest', { points: [IDS[1]], payload: { read: true } })
    assert.deepEqual(await writer.retrieve('rest', { ids: [IDS[1]] }), [
      { id: IDS[1], payload: { user: 'bo', read: true } },
    ])
    await reader.delete('rest', { filter: where('user', 'ada') })
    await reader.delete('rest', { points: [IDS[3]] })
    assert.deepEqual(await scrollIds(writer, 'rest', {}), [IDS[1]])
    await assert.rejects(new QdrantClient({ url: urls[0], apiKey: 'x', checkCompatibility: false }).count('rest'), {
      status: 401,
    })
    assert.deepEqual(warnings, [])
  })

  it('@langchain/qdrant', async () => {
    const embeddings = { embedQuery: async (text) => embed(text), embedDocuments: async (texts) => texts.map(embed) }
    const settings = (url) => ({ url, apiKey, collectionName: 'langchain' })
    const documents = NOTES.map(({ id, text, user }) => ({ id, pageContent: text, metadata: { user } }))
    const writer = await LangChainStore.fromDocuments(documents, embeddings, settings(urls[0]))
    const reader = await LangChainStore.fromExistingCollection(embeddings, settings(urls[1]))

    const [[best, score]] = await reader.similaritySearchWithScore(QUESTION, 1)
    assert.deepEqual({ ...best }, documents[0])
    assert.equal(score.toFixed(5), Math.SQRT1_2.toFixed(5))
    assert.deepEqual(idsOf(await reader.similaritySearch(QUESTION, 9, where('metadata.user', 'bo'))), [IDS[1], IDS[3]])
    assert.deepEqual(idsOf(await reader.maxMarginalRelevanceSearch(QUESTION, { k: 2, fetchK: 3 })), [IDS[0], IDS[2]])
    assert.deepEqual((await scrollIds(reader.client, 'langchain', { limit: 3 })).sort(), IDS.toSorted())

    await reader.delete({ ids: [IDS[0]] })
    await reader.delete({ filter: where('metadata.user', 'bo') })
    assert.deepEqual(idsOf(await writer.similaritySearch(QUESTION)), [IDS[2]])
    assert.deepEqual(warnings, [])
  })

  it('@llamaindex/qdrant', async () => {
    const [writer, reader] = urls.map(
      (url) => new LlamaStore({ url, apiKey, collectionName: 'llama', embeddingModel: {} }),
    )
    const nodeOf = ({ id, text, user, vector }, rank) => {
      const relationships = { [NodeRelationship.SOURCE]: { nodeId: `diary of ${user}`, metadata: {} } }
      return new TextNode({ id_: id, text, embedding: vector, metadata: { user, rank }, relationships })
    }
    await writer.add(NOTES.map(nodeOf))

    const ask = (store, ...filters) =>
      store.query({ queryEmbedding: embed(QUESTION), similarityTopK: 9, mode: 'default', filters: { filters } })
    const all = await ask(reader)
    assert.deepEqual([all.ids, all.nodes[0].text], [IDS, NOTES[0].text])
    const filters = [
      { key: 'user', operator: '==', value: 'bo' },
      { key: 'rank', operator: '>', value: 1 },
    ]
    assert.deepEqual((await ask(reader, ...filters)).ids, [IDS[3]])
    assert.deepEqual((await scrollIds(reader.client(), 'llama', { limit: 3 })).sort(), IDS.toSorted())

    const byRank = { order_by: { key: 'rank', direction: 'desc' } }
    assert.deepEqual(await scrollIds(reader.client(), 'llama', byRank), IDS.toReversed())

    await reader.delete('diary of ada')
    assert.deepEqual((await ask(writer)).ids, [IDS[1], IDS[3]])
    assert.deepEqual(warnings, [])
  })

  it('the Qdrant store of mem0ai', async () => {
    async function open(url) {
      const store = new Mem0Store({ url, apiKey, collectionName: 'mem0', dimension: DIMENSIONS })
      await store.initialize()
      return store
    }
    const writer = await open(urls[0])
    const payloads = NOTES.map(({ text, user }) => ({ data: text, user_id: user }))
    await writer.insert(
      NOTES.map(({ vector }) => vector),
      IDS,
      payloads,
    )
    const reader = await open(urls[1])

    const found = await reader.search(embed(QUESTION), 9, { user_id: 'ada' })
    assert.deepEqual(
      found.map(({ payload }) => payload),
      [payloads[0], payloads[2]],
    )
    assert.deepEqual(idsOf(await reader.keywordSearch('trains')), [IDS[3]])
    assert.deepEqual(idsOf((await reader.list({ data: { contains: 'train' } }))[0]), [IDS[3]])
    assert.equal((await reader.list(undefined, 3))[1], 3)
    assert.deepEqual((await scrollIds(reader.client, 'mem0', { limit: 3 })).sort(), IDS.toSorted())
    assert.equal(await writer.getUserId(), await reader.getUserId())

    await reader.update(IDS[3], embed('day train'), { data: 'day train' })
    await reader.delete(IDS[0])
    assert.deepEqual([(await writer.get(IDS[3])).payload, await writer.get(IDS[0])], [{ data: 'day train' }, null])
    await reader.deleteCol()
    await assert.rejects(writer.get(IDS[1]), { status: 404 })
    assert.deepEqual(warnings, [])
  })

  it('can use a collection through every peer as soon as it has been created', async () => {
    const all = clients()
    for (let round = 0; round < 12; round++) {
      const creator = all[round % all.length]
      // The same name each time, and another size, which a peer that remembered the last one would refuse.
      await creator.recreateCollection('fresh', { vectors: { size: round + 1, distance: 'Dot' } })
      const vector = Array(round + 1).fill(1)
      await Promise.all(all.map((client, id) => client.upsert('fresh', { points: [{ id, vector }] })))
      for (const client of all) assert.equal((await client.query('fresh', { query: vector })).points.length, all.length)
    }
  })

  it('scrolls through 50,000 points, and gives each once, in order', async () => {
    const [writer, reader] = clients()
    const ids = Array.from({ length: 50_000 }, (_, id) => id)
    await writer.createCollection('large', { vectors: { size: 2, distance: 'Euclid' } })
    for (let at = 0; at < ids.length; at += 5000) {
      const some = ids.slice(at, at + 5000)
      await writer.upsert('large', {
        batch: { ids: some, vectors: some.map((id) => [Math.sin(id), Math.cos(id * 0.7)]) },
      })
    }
    // Without waiting for the swarm to settle: records may be moving to a new epoch meanwhile.
    assert.deepEqual(await scrollIds(reader, 'large', { limit: 777 }), ids)
    assert.equal((await reader.getCollection('large')).points_count, ids.length)
  })
})
