// Real answers are written out as TypeScript literals, and compiled against the types that Qdrant's client publishes.
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { send, startHttpSwarm } from '../http/support.ts'

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url))
const PUBLISHED = pathOf('node_modules/@qdrant/js-client-rest/dist/types/openapi/generated_schema.d.ts')

const UUID = '550e8400-e29b-41d4-a716-446655440000'
const POINTS = '/collections/c/points'
const points = [0, 1, UUID].map((id, n) => ({
  id,
  vector: [n, 0.5],
  payload: { n, user: `u${n}`, day: `2024-01-0${n + 1}` },
}))
const whole = { with_payload: true, with_vector: true }
const search = { vector: [1, 1], limit: 3, ...whole }
const tenantIndex = { field_name: 'user', field_schema: { type: 'keyword', is_tenant: true } }
const query = { query: [1, 1], ...whole }
const hybrid = {
  vectors: { text: { size: 2, distance: 'Dot', on_disk: true } },
  sparse_vectors: { words: { modifier: 'idf', index: {} } },
  optimizers_config: { max_optimization_threads: 'auto' },
  quantization_config: { binary: {} },
}
const textIndex = { field_name: 'text', field_schema: { type: 'text', tokenizer: 'prefix', stopwords: 'english' } }
const words = { text: 'night train', model: 'qdrant/bm25' }

/** The operation's name in Qdrant's description, the request, and the status if it is not 200. */
const CALLS = [
  ['root', 'GET /'],
  ['create_collection', 'PUT /collections/c', { vectors: { size: 2, distance: 'Cosine' } }],
  ['create_collection', 'PUT /collections/c', { vectors: { size: 2, distance: 'Cosine' } }, 409],
  ['update_collection', 'PATCH /collections/c', { optimizers_config: { indexing_threshold: 0 } }],
  ['create_field_index', 'PUT /collections/c/index', { field_name: 'n', field_schema: 'integer' }],
  ['create_field_index', 'PUT /collections/c/index', tenantIndex],
  ['get_collections', 'GET /collections'],
  ['get_collection', 'GET /collections/c'],
  ['get_collection', 'GET /collections/none', undefined, 404],
  ['collection_exists', 'GET /collections/c/exists'],
  ['get_collections_aliases', 'GET /aliases'],
  ['get_collection_aliases', 'GET /collections/c/aliases'],
  ['delete_field_index', 'DELETE /collections/c/index/n'],
  ['upsert_points', `PUT ${POINTS}`, { points }],
  ['upsert_points', `PUT ${POINTS}`, '{', 400],
  ['get_point', `GET ${POINTS}/${UUID}`],
  ['get_points', `POST ${POINTS}`, { ids: [1, UUID], ...whole }],
  ['scroll_points', `POST ${POINTS}/scroll`, { limit: 2, ...whole }],
  ['scroll_points', `POST ${POINTS}/scroll`, { with_payload: false }],
  ['scroll_points', `POST ${POINTS}/scroll`, { order_by: 'n', limit: 2 }],
  ['scroll_points', `POST ${POINTS}/scroll`, { order_by: { key: 'day', direction: 'desc' } }],
  ['facet', 'POST /collections/c/facet', { key: 'user' }],
  ['facet', 'POST /collections/c/facet', { key: 'n' }],
  ['count_points', `POST ${POINTS}/count`, {}],
  ['search_points', `POST ${POINTS}/search`, search],
  ['search_batch_points', `POST ${POINTS}/search/batch`, { searches: [search] }],
  ['query_points', `POST ${POINTS}/query`, query],
  ['query_points', `POST ${POINTS}/query`, { query: { order_by: 'day' } }],
  ['query_batch_points', `POST ${POINTS}/query/batch`, { searches: [query, {}] }],
  ['set_payload', `POST ${POINTS}/payload`, { points: [1], payload: { a: 1 } }],
  ['overwrite_payload', `PUT ${POINTS}/payload`, { points: [1], payload: { a: 1 } }],
  ['delete_payload', `POST ${POINTS}/payload/delete`, { points: [1], keys: ['a'] }],
  ['clear_payload', `POST ${POINTS}/payload/clear`, { points: [1] }],
  ['update_vectors', `PUT ${POINTS}/vectors`, { points: [{ id: 1, vector: [2, 2] }] }],
  ['batch_update', `POST ${POINTS}/batch`, { operations: [{ upsert: { points } }] }],
  ['delete_points', `POST ${POINTS}/delete`, { points: [1] }],
  ['query_points_groups', `POST ${POINTS}/query/groups`, { ...query, group_by: 'n', with_lookup: 'c' }],
  ['search_point_groups', `POST ${POINTS}/search/groups`, { ...search, group_by: 'user' }],
  ['collection_cluster_info', 'GET /collections/c/cluster'],
  ['cluster_status', 'GET /cluster'],
  ['delete_collection', 'DELETE /collections/c'],
  ['create_collection', 'PUT /collections/c', hybrid],
  ['create_field_index', 'PUT /collections/c/index', textIndex],
  [
    'update_aliases',
    'POST /collections/aliases',
    { actions: [{ create_alias: { collection_name: 'c', alias_name: 'a' } }] },
  ],
  ['get_collections_aliases', 'GET /aliases'],
  ['get_collection', 'GET /collections/a'],
  ['upsert_points', `PUT ${POINTS}`, { points: [{ id: 1, vector: { text: [1, 1], words } }] }],
  [
    'query_points',
    `POST ${POINTS}/query`,
    { prefetch: { query: words, using: 'words' }, query: { fusion: 'rrf' }, ...whole },
  ],
  ['delete_vectors', `POST ${POINTS}/vectors/delete`, { points: [1], vector: ['text', 'words'] }],
  ['get_point', `GET ${POINTS}/1`],
]

describe("the answers, against the types of Qdrant's client", () => {
  let peers
  before(async () => {
    peers = await startHttpSwarm(1)
  })
  after(() => peers.close())

  async function faultsIn(lines) {
    const { folder } = peers.swarm
    // The generator writes "or null" as "or any object or null", which would let anything pass.
    const types = (await readFile(PUBLISHED, 'utf8')).replaceAll('Record<string, unknown> | null', 'null')
    await writeFile(join(folder, 'qdrant.d.ts'), types)
    await writeFile(join(folder, 'answers.ts'), ["import type { operations } from './qdrant.js'", ...lines].join('\n'))
    const args = ['--noEmit', '--strict', '--skipLibCheck', '--pretty', 'false', 'answers.ts']
    const { status, stdout } = spawnSync(pathOf('../../node_modules/.bin/tsc'), args, { cwd: folder, encoding: 'utf8' })
    assert.equal(status === 0, stdout === '')
    return stdout
  }

  it('fit on every route', async () => {
    const lines = []
    for (const [operation, line, body, expected = 200] of CALLS) {
      const { status, text } = await send(peers.clients[0].url, line, body)
      assert.equal(status, expected, `${line}: ${text}`)
      const type = `operations['${operation}']['responses'][${status === 200 ? 200 : "'4XX'"}]['content']['application/json']`
      lines.push(`export const ${operation}_${lines.length}: ${type} = ${text}`)
    }
    for (const field of ['is_tenant', 'order_value', 'value']) assert.ok(lines.join().includes(`"${field}":`), field)
    assert.equal(await faultsIn(lines), '')

    const spoiled = lines.map((line) => line.replace('"version":0,', '').replace('"wal_segments_ahead"', '"other"'))
    const faults = await faultsIn(spoiled)
    assert.match(faults, /'version' is missing/)
    assert.match(faults, /"other"/)
  })
})
