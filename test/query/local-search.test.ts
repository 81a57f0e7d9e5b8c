import assert from 'node:assert/strict'
import { SimSwarm } from '../../scripts/sim/swarm.ts'

describe('a local search', () => {
  it('finds a record whose update lands while the index is searching', async () => {
    const swarm = await SimSwarm.of(1, { seed: 1 })
    const { database, peer } = swarm.peers[0]
    const scope = await database.scope('notes', { dimensions: 1 })
    await scope.upsert([0, 1, 2].map((n) => ({ id: `r${n}`, vector: [n], payload: { version: 1 } })))
    const { engine, catalogue } = peer.parts
    const index = await engine.open(catalogue.find('notes'))
    const { search } = index
    index.search = async (...question) => {
      index.search = search
      const found = await index.search(...question)
      await scope.upsert([{ id: 'r0', vector: [0], payload: { version: 2 } }])
      return found
    }
    const { hits } = await scope.query([0], { k: 5 })
    assert.deepEqual(
      hits.map(({ id, payload }) => [id, payload.version]),
      [
        ['r0', 2],
        ['r1', 1],
        ['r2', 1],
      ],
    )
  })

  it('finds its records although their graph is replaced between two of its steps', async () => {
    const swarm = await SimSwarm.of(1, { seed: 1 })
    const { database, parts } = swarm.peers[0]
    const scope = await database.scope('notes', { dimensions: 1, index: 'graph' })
    // Ties make a search ask the graph more than once.
    await scope.upsert(Array.from({ length: 40 }, (_, n) => ({ id: `r${n}`, vector: [1] })))
    await swarm.settle()
    const { graph } = (await parts.engine.open(parts.catalogue.find('notes'))).index
    const { search } = graph
    graph.search = async (...question) => {
      graph.search = search
      const found = await search(...question)
      await scope.configure({ index: 'cells' })
      await swarm.runFor(100)
      return found
    }
    const { hits, partial } = await scope.query([0], { k: 5 })
    assert.deepEqual([scope.index, hits.length, partial], ['cells', 5, false])
  })
})
