import assert from 'node:assert/strict'
import { INDEX_KINDS } from '../../src/core/vectors.ts'
import { startSwarm } from '../support/swarm.ts'
import { bruteForce, gaussians, idsOf, itemsOf, shareFound } from './support.ts'

const RECALL = 0.95

function assertAsAsked(recalls: number[]) {
  const mean = recalls.reduce((a, b) => a + b) / recalls.length
  assert.ok(mean >= RECALL - 0.01, `recall ${mean}`)
}

for (const index of INDEX_KINDS) {
  describe(`a real peer with ${index}`, () => {
    let swarm
    before(async () => {
      swarm = await startSwarm(1)
    })
    after(() => swarm.close())

    const scopeOf = (name, dimensions) => swarm.nodes[0].scope(name, { dimensions, index })

    async function recallsOf(scope, items, queries) {
      const recalls = []
      for (const query of queries) {
        const { hits, partial, expectedRecall } = await scope.query(query, { recall: RECALL })
        assert.deepEqual([new Set(idsOf(hits)).size, partial], [10, false])
        assert.ok(expectedRecall >= RECALL)
        recalls.push(shareFound(hits, bruteForce('l2', items, query, 10)))
      }
      return recalls
    }

    for (const others of [0, 4500]) {
      it(`pages through fifty equal vectors in the order of their ids, among ${others} others`, async () => {
        const make = gaussians(8)
        const vector = make()
        const twins = itemsOf(50, () => vector, 'twin')
        const scope = await scopeOf(`twins-${others}`, 8)
        for (let round = 0; round < 10; round++) {
          const some = twins.filter((_, n) => n % 10 === 9 - round)
          await scope.upsert([...some, ...itemsOf(others / 10, () => make(), `other${round}-`)])
        }
        await swarm.settled()
        for (const query of [vector, vector.map((x) => x + 0.01)]) {
          const ids = []
          for (let offset = 0; offset < 50; offset += 10)
            ids.push(...idsOf((await scope.query(query, { offset })).hits))
          assert.deepEqual(ids, idsOf(twins).sort())
        }
      })
    }

    it('keeps its recall in and beside 300 near copies of one vector', async () => {
      const make = gaussians(32)
      const original = make()
      const copy = () => make(1e-3).map((x, i) => x + original[i])
      const items = itemsOf(8000, (n) => (n % 26 === 0 && n < 26 * 300 ? copy() : make()))
      const scope = await scopeOf('copies', 32)
      await scope.upsert(items)
      await swarm.settled()
      const queries = Array.from({ length: 60 }, (_, n) => (n % 2 === 0 ? copy() : make()))
      assertAsAsked(await recallsOf(scope, items, queries))
    })

    it('keeps its recall on data with no structure, from the first query', async () => {
      const make = gaussians(128)
      const items = itemsOf(10_000, () => make())
      const queries = Array.from({ length: 50 }, () => make())
      const scope = await scopeOf('noise', 128)
      await scope.upsert(items)
      const early = await recallsOf(scope, items, queries.slice(0, 10))
      await swarm.settled()
      assertAsAsked([...early, ...(await recallsOf(scope, items, queries.slice(10)))])
    })
  })
}
