import assert from 'node:assert/strict'
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { distance } from '../../src/core/vectors.ts'
import { clusteredRecords, startSwarm, waitFor } from '../support/swarm.ts'

const DIMENSIONS = 8
/** Enough for a graph to be built and calibrated before any query. */
const RECORDS = 4200
const records = clusteredRecords(RECORDS, DIMENSIONS)
const queries = clusteredRecords(RECORDS + 40, DIMENSIONS)
  .slice(RECORDS)
  .map(({ vector }) => vector)
const tenths = queries.map(
  (query) => Float64Array.from(records, ({ vector }) => distance('l2', query, vector)).sort()[9],
)

async function assertRecall(scope) {
  let right = 0
  for (const [i, query] of queries.entries()) {
    const { hits, partial } = await scope.query(query)
    assert.deepEqual([new Set(hits.map(({ id }) => id)).size, partial], [10, false])
    right += hits.filter((hit) => hit.distance <= tenths[i] + 1e-6).length
  }
  assert.ok(right >= 0.8 * 10 * queries.length, `${right} true neighbours`)
}

for (const indexThreads of [0, 1]) {
  describe(`a scope with a graph, on a real peer with ${indexThreads} index threads`, () => {
    let swarm, scope, logged
    const note = (fields, message) => logged.push(`${message} ${JSON.stringify(fields)}`)
    const logger = { debug() {}, info: note, warn: note, error: note }
    const graphFiles = () =>
      readdirSync(swarm.dataOf(0), { recursive: true }).filter((name) => /\.(hnsw|labels)$/.test(name))
    async function restart() {
      await swarm.stop(0)
      logged = []
      scope = await (await swarm.start(0)).scope('paper')
      await swarm.settled()
    }

    beforeEach(async () => {
      logged = []
      swarm = await startSwarm(1, { indexThreads, logger })
      scope = await swarm.nodes[0].scope('paper', { dimensions: DIMENSIONS, index: 'graph' })
      await scope.upsert(records)
      await swarm.settled()
    })
    afterEach(() => swarm.close())

    it('is saved at a stop, and loaded with nothing to link', async () => {
      await restart()
      assert.match(logged.join(), new RegExp(`loaded an index graph[^}]*"vectors":${RECORDS}`))
      assert.doesNotMatch(logged.join(), /anew|refilling/)
      await assertRecall(scope)
      // Any link or removal would have the graph saved again.
      const saved = () => graphFiles().map((name) => statSync(join(swarm.dataOf(0), name)).ino)
      const before = saved()
      await swarm.stop(0)
      assert.deepEqual([before.length, saved()], [2, before])
    })

    it('changes to cells and back while it serves', async () => {
      await restart()
      const far = (n) => ({ id: `far${n}`, vector: new Float32Array(DIMENSIONS).fill(100 + n) })
      let written = 0
      let serving = true
      const serve = async () => {
        while (serving) {
          const { id, vector } = far(written++)
          await scope.upsert([{ id, vector }])
          assert.equal((await scope.query(vector, { k: 1 })).hits[0].id, id)
          await assertRecall(scope)
        }
      }
      const change = async () => {
        await scope.configure({ index: 'cells' })
        await waitFor(() => graphFiles().length === 0, "the graph's files to go")
        const before = written
        await waitFor(() => written > before + 1, 'queries of the cells')
        await scope.configure({ index: 'graph' })
        await waitFor(() => /anew/.test(logged.join()), 'a new graph')
      }
      await Promise.all([serve(), change().finally(() => (serving = false))])
      await swarm.settled()
      await assertRecall(scope)
      assert.doesNotMatch(logged.join(), /failed|could not/)
      await restart()
      assert.match(logged.join(), new RegExp(`loaded an index graph[^}]*"vectors":${RECORDS + written}`))
    })
  })
}
