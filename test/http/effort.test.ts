import assert from 'node:assert/strict'
import { Scope } from '../../src/api/scope.ts'
import { startHttpSwarm } from './support.ts'

describe("Qdrant's hnsw_ef", () => {
  const SEARCH = 'POST /collections/c/points/query'
  const { search } = Scope.prototype
  let peers
  let http
  let recallAsked
  before(async () => {
    peers = await startHttpSwarm(1)
    ;[http] = peers.clients
    await http.ok('PUT /collections/c', { vectors: { size: 1, distance: 'Euclid' } })
    await http.ok('PUT /collections/c/points', { points: [1, 2].map((id) => ({ id, vector: [id] })) })
    Scope.prototype.search = function (options) {
      recallAsked = options.recall
      return search.call(this, options)
    }
  })
  after(() => {
    Scope.prototype.search = search
    return peers.close()
  })

  async function recallFor(ef, target = [0]) {
    const { points } = await http.ok(SEARCH, { query: target, limit: 1, params: { hnsw_ef: ef } })
    assert.equal(points[0].id, 1)
    return recallAsked
  }

  it('raises the recall from the default towards 1', async () => {
    for (const ef of [null, 0, 1, 100]) assert.equal(await recallFor(ef), 0.95)
    let last = 0.95
    for (const ef of [101, 128, 512, 1e6, 2n ** 64n - 1n]) {
      const recall = await recallFor(ef)
      assert.ok(last < recall && recall < 1, `${ef} gives ${recall}`)
      last = recall
    }
    assert.equal((await recallFor(500, 2)).toFixed(6), '0.990000')
  })

  it('leaves the default for a value that is no width', async () => {
    for (const ef of [-1, 1.5, '128', true]) assert.equal(await recallFor(ef), 0.95)
  })
})
