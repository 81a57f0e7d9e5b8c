import assert from 'node:assert/strict'
import { randomUUID } from 'node:crypto'
import { mock } from 'node:test'
import { QdrantVectorStore as LangChainStore } from '@langchain/qdrant'
import { Qdrant as Mem0Store } from 'mem0ai/oss'
import { distance } from '../../src/core/vectors.ts'
import { startHttpSwarm } from '../http/support.ts'
import { clusteredRecords } from '../support/swarm.ts'

const PEERS = 6
const DIMENSIONS = 16
// So many that a user's notes are few enough to be scanned, and every answer is exact.
const USERS = 199
const K = 5
// Enough for every peer at the default `recordsPerPeer`, which Qdrant's routes cannot change.
const NOTES = clusteredRecords(PEERS * 1000, DIMENSIONS).map(({ vector }, n) => ({
  id: randomUUID(),
  vector: [...vector],
  user: `user ${n % USERS}`,
}))
const QUESTIONS = clusteredRecords(USERS, DIMENSIONS, 2).map(({ vector }, n) => ({
  vector: [...vector],
  user: `user ${n}`,
}))
const BATCHES = Array.from({ length: NOTES.length / 500 }, (_, n) => NOTES.slice(n * 500, (n + 1) * 500))
const idsOf = (items) => items.map(({ id }) => id)

function nearestOwn({ vector, user }) {
  const away = (note) => distance('cosine', Float32Array.from(vector), Float32Array.from(note.vector))
  const own = NOTES.filter((note) => note.user === user)
  return idsOf(own.sort((a, b) => away(a) - away(b)).slice(0, K))
}

describe("Qdrant's clients, with a user filter on a collection with tenants", () => {
  let peers
  let urls
  before(async () => {
    peers = await startHttpSwarm(PEERS)
    urls = peers.clients.map(({ url }) => url)
  })
  beforeEach(() => mock.method(console, 'warn', () => {}))
  afterEach(() => mock.restoreAll())
  after(() => peers.close())

  const declareTenant = (client, collection, field_name) =>
    client.createPayloadIndex(collection, { field_name, field_schema: { type: 'keyword', is_tenant: true } })
  const searchesIn = (status) => status.peers.map((peer) => peer.searches)

  /** `ask` gives the hits for a question. */
  async function assertOneSearchEach(collection, tenant, ask) {
    const before = await peers.swarm.nodes[0].status({ wait: true })
    const scope = before.scopes.find(({ name }) => name === collection)
    assert.deepEqual([scope.tenant, scope.count, scope.hosts], [tenant, NOTES.length, PEERS])
    assert.ok(scope.epoch > 0)

    for (const question of QUESTIONS) assert.deepEqual(idsOf(await ask(question)), nearestOwn(question))
    const searches = searchesIn(await peers.swarm.nodes[0].status()).map((total, i) => total - searchesIn(before)[i])
    const each = searches.reduce((sum, count) => sum + count) / QUESTIONS.length
    assert.ok(each >= 1 && each <= 1.2, `${each} searches a query`)
    assert.ok(searches.filter((count) => count > 0).length > 1, `the searches by peer are ${searches}`)
  }

  it('@langchain/qdrant, with the tenant declared before the first document', async () => {
    // A text is its own vector.
    const embeddings = {
      embedQuery: async (text) => JSON.parse(text),
      embedDocuments: async (texts) => texts.map((text) => JSON.parse(text)),
    }
    const collectionConfig = { vectors: { size: DIMENSIONS, distance: 'Cosine' } }
    const [writer, reader] = urls.map(
      (url) => new LangChainStore(embeddings, { url, collectionName: 'langchain', collectionConfig }),
    )
    await writer.ensureCollection()
    await declareTenant(writer.client, 'langchain', 'metadata.user')
    for (const batch of BATCHES)
      await writer.addDocuments(
        batch.map(({ id, vector, user }) => ({ id, pageContent: JSON.stringify(vector), metadata: { user } })),
      )

    await assertOneSearchEach('langchain', 'metadata.user', ({ vector, user }) =>
      reader.similaritySearch(JSON.stringify(vector), K, { must: [{ key: 'metadata.user', match: { value: user } }] }),
    )
  })

  it('the Qdrant store of mem0ai, with the tenant declared on a filled collection', async () => {
    async function open(url) {
      const store = new Mem0Store({ url, collectionName: 'mem0', dimension: DIMENSIONS })
      await store.initialize()
      return store
    }
    const writer = await open(urls[0])
    for (const batch of BATCHES)
      await writer.insert(
        batch.map(({ vector }) => vector),
        idsOf(batch),
        batch.map(({ user }) => ({ data: 'a memory', user_id: user })),
      )
    await declareTenant(writer.client, 'mem0', 'user_id')
    // It declares its index on user_id again, without is_tenant.
    const reader = await open(urls[1])

    await assertOneSearchEach('mem0', 'user_id', ({ vector, user }) => reader.search(vector, K, { user_id: user }))
    const [listed] = await reader.list({ user_id: 'user 7' }, 1000)
    assert.deepEqual(idsOf(listed), idsOf(NOTES.filter(({ user }) => user === 'user 7')).sort())
  })
})
