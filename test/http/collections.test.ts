import assert from 'node:assert/strict'
import { startHttpSwarm } from './support.ts'

const vectors = { size: 1, distance: 'Dot' }

describe("Qdrant's collections", () => {
  let peers
  let a
  let b
  before(async () => {
    peers = await startHttpSwarm(2)
    ;[a, b] = peers.clients
  })
  after(() => peers.close())

  it('give back the settings that they were given, and those that were changed since', async () => {
    const params = {
      vectors: { text: { ...vectors, on_disk: true, hnsw_config: { m: 8 } } },
      sparse_vectors: { terms: { modifier: 'idf', index: { on_disk: false } } },
      shard_number: 4,
      replication_factor: 2,
      write_consistency_factor: 1,
      on_disk_payload: false,
    }
    const others = { quantization_config: { scalar: { type: 'int8', quantile: 0.9 } }, metadata: { by: 'ada', v: 1 } }
    await a.ok('PUT /collections/tuned', { ...params, ...others, hnsw_config: { m: 0, payload_m: 16, unheard_of: 1 } })
    const { config } = await b.ok('GET /collections/tuned')
    assert.deepEqual(config, { ...config, params, ...others })
    const hnsw = {
      m: 0,
      payload_m: 16,
      ef_construct: 100,
      full_scan_threshold: 10_000,
      max_indexing_threads: 0,
      on_disk: false,
    }
    assert.deepEqual(config.hnsw_config, hnsw)

    await b.ok('PATCH /collections/tuned', {
      vectors: { text: { hnsw_config: { ef_construct: 9 } } },
      optimizers_config: { indexing_threshold: 0 },
      quantization_config: 'Disabled',
      metadata: { by: null, w: 2 },
    })
    const changed = (await a.ok('GET /collections/tuned')).config
    assert.deepEqual(changed.params.vectors.text, { ...params.vectors.text, hnsw_config: { m: 8, ef_construct: 9 } })
    assert.deepEqual(
      [changed.optimizer_config.indexing_threshold, changed.quantization_config, changed.metadata],
      [0, undefined, { v: 1, w: 2 }],
    )
    await a.refuses(400, /^replication_factor cannot change/, 'PATCH /collections/tuned', {
      params: { replication_factor: 3 },
    })
    await a.refuses(400, /^modifier cannot change/, 'PATCH /collections/tuned', {
      sparse_vectors: { terms: { modifier: 'none' } },
    })
    await a.ok('DELETE /collections/tuned')
  })

  it('are not created with a setting that Qdrant refuses, or that Semord cannot keep', async () => {
    const refusals = [
      [{ hnsw_config: { ef_construct: 3 } }, /^hnsw_config.ef_construct must be a whole number from 4/],
      [{ optimizers_config: { deleted_threshold: 2 } }, /^optimizers_config.deleted_threshold must be/],
      [{ quantization_config: { scalar: { type: 'int8', quantile: 0.1 } } }, /quantile must be from 0.5/],
      [{ quantization_config: {} }, /^quantization_config must name one of/],
      [{ shard_number: 0 }, /^shard_number must be/],
      [{ sparse_vectors: { '': {} } }, /must each have a name/],
      [{ vectors: { x: vectors }, sparse_vectors: { x: {} } }, /"x" names both a dense and a sparse vector/],
      [{ vectors: { x: { ...vectors, distance: 'Manhattan' } } }, /^vectors.x.distance is Manhattan, which/],
      [{ metadata: { long: 'x'.repeat(1024) } }, /^metadata takes more than the 1024 bytes/],
    ]
    for (const [settings, message] of refusals)
      await a.refuses(400, message, 'PUT /collections/no', { vectors, ...settings })
    assert.deepEqual(await b.ok('GET /collections/no/exists'), { exists: false })
  })

  describe('under an alias', () => {
    const create = (alias_name, collection_name) => ({ create_alias: { alias_name, collection_name } })
    const remove = (alias_name) => ({ delete_alias: { alias_name } })
    const change = (...actions) => a.ok('POST /collections/aliases', { actions })
    const aliases = async (path = '') =>
      (await b.ok(`GET ${path}/aliases`)).aliases.map((it) => `${it.alias_name}: ${it.collection_name}`)
    const idsIn = async (name) => (await b.ok(`POST /collections/${name}/points/scroll`)).points.map(({ id }) => id)
    before(async () => {
      for (const [id, name] of ['blue', 'green'].entries()) {
        await a.ok(`PUT /collections/${name}`, { vectors })
        await a.ok(`PUT /collections/${name}/points`, { points: [{ id, vector: [1] }] })
      }
    })

    it('are read and written through any peer, also while the alias moves', async () => {
      await change(create('live', 'blue'))
      await b.ok('PUT /collections/live/points', { points: [{ id: 7, vector: [1] }] })
      assert.deepEqual(await idsIn('blue'), [0, 7])
      let hasMoved = false
      const moving = change(remove('live'), create('live', 'green')).then(() => {
        hasMoved = true
      })
      while (!hasMoved) assert.match(String(await idsIn('live')), /^(0,7|1)$/)
      await moving
      assert.deepEqual(await idsIn('live'), [1])
      assert.deepEqual([await aliases(), await aliases('/collections/blue')], [['live: green'], []])
      assert.deepEqual(await b.ok('GET /collections'), { collections: [{ name: 'blue' }, { name: 'green' }] })
    })

    it('share their names with no alias, and a bad action refuses the others', async () => {
      const refuses = (status, message, ...actions) =>
        a.refuses(status, message, 'POST /collections/aliases', { actions })
      await refuses(409, /`blue` already exists/, remove('live'), create('blue', 'green'))
      await refuses(404, /`live` doesn't exist/, create('second', 'live'))
      await refuses(404, /Alias blue does not/, { rename_alias: { old_alias_name: 'blue', new_alias_name: 'x' } })
      await a.refuses(409, /already exists/, 'PUT /collections/live', { vectors })
      await change(remove('blue'))
      assert.equal(await a.ok('DELETE /collections/live'), false)
      assert.deepEqual([await idsIn('blue'), await idsIn('live')], [[0, 7], [1]])
    })

    it('take their aliases with them', async () => {
      await change({ rename_alias: { old_alias_name: 'live', new_alias_name: 'now' } }, create('old', 'blue'))
      assert.deepEqual(await aliases(), ['now: green', 'old: blue'])
      await a.ok('DELETE /collections/green')
      assert.deepEqual(await aliases(), ['old: blue'])
      assert.equal(await a.ok('PUT /collections/now', { vectors }), true)
    })
  })
})
