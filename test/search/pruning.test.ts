import fc from 'fast-check'
import { startSwarm } from '../support/swarm.ts'
import { assertHits, documents, expected, optionsOf } from './reference.ts'

describe('a search by words that passes over common words', () => {
  it('gives the hits of the reference, with or without a filter that few pass', async () => {
    const swarm = await startSwarm(1)
    try {
      const records = documents(1500).map(({ id, payload }, n) => ({
        id,
        payload: { ...payload, user: `u${n % 300}` },
      }))
      const scope = await swarm.nodes[0].scope('s', { keywords: 'text' })
      await scope.upsert(records)
      const word = fc.integer({ min: 0, max: 41 }).map((n) => `w${n}`)
      const words = fc.uniqueArray(word, { minLength: 1, maxLength: 6 }).map((some) => some.join(' '))
      const query = fc.record({ words, user: fc.constantFrom(undefined, undefined, 'u3', 'u200') })
      const agrees = async (query, k) =>
        assertHits((await scope.search({ ...optionsOf(query), k })).hits, expected(records, query), k)
      await fc.assert(fc.asyncProperty(query, fc.integer({ min: 1, max: 30 }), agrees), { seed: 1, numRuns: 150 })
    } finally {
      await swarm.close()
    }
  })
})
