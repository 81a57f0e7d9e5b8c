import assert from 'node:assert/strict'
import { mock } from 'node:test'
import { SimSwarm } from '../../scripts/sim/swarm.ts'
import { clusteredRecords } from '../support/swarm.ts'

describe('a search under a filter that many records pass', () => {
  it('is made again for a higher recall just if those around the query do not', async () => {
    const swarm = await SimSwarm.of(1, { seed: 1 })
    const { database, parts } = swarm.peers[0]
    const scope = await database.scope('s', { dimensions: 8 })
    const records = clusteredRecords(1600, 8)
    await scope.upsert(records)
    await swarm.settle()
    const searches = mock.method(await parts.engine.open(parts.catalogue.find('s')), 'search')
    const recallsUnder = async (condition) => {
      searches.mock.resetCalls()
      await scope.query(records[0].vector, { recall: 0.6, filter: { must: condition } })
      return searches.mock.calls.map((call) => call.arguments[2])
    }
    const byDistance = records.slice(0, 16).sort((a, b) => distanceOf(a) - distanceOf(b))
    function distanceOf({ vector }) {
      return Math.hypot(...vector.map((x, i) => x - records[0].vector[i]))
    }
    const far = byDistance.slice(8).map(({ payload }) => payload.cluster)
    assert.deepEqual(await recallsUnder({ key: 'n', range: { lt: 800 } }), [0.6])
    assert.deepEqual(await recallsUnder({ key: 'cluster', match: { any: far } }), [0.6, 0.9])
    await swarm.close()
  })
})
