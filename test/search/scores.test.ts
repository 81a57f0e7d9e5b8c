import assert from 'node:assert/strict'
import { SimSwarm } from '../../scripts/sim/swarm.ts'
import { startSwarm } from '../support/swarm.ts'
import { assertSearches, documents, SETTINGS } from './reference.ts'

const SPREAD = { ...SETTINGS, replicas: 2, recordsPerPeer: 20 }

describe('scores by words and by each vector', () => {
  it('are on eight peers what they are on one, and in the reference, through deletes and a drain', async () => {
    const swarms = await Promise.all([startSwarm(1), startSwarm(8)])
    try {
      let records = documents(200)
      const scopes = await Promise.all(swarms.map(({ nodes }) => nodes.at(-1).scope('s', SPREAD)))
      const assertAlike = async () => {
        const [one, eight] = await Promise.all(scopes.map((scope) => assertSearches(scope, records)))
        assert.deepEqual(eight, one)
      }
      for (const scope of scopes) await scope.upsert(records)
      assert.equal((await swarms[1].settled()).scopes[0].hosts, 8)
      await assertAlike()

      const gone = records.filter((_, n) => n % 3 === 0).map(({ id }) => id)
      records = records.filter(({ id }) => !gone.includes(id))
      for (const scope of scopes) await scope.delete(gone)
      await assertAlike()

      await scopes[1].configure({ tenant: 'user' })
      await scopes[1].retrain()
      await assertAlike()
      await swarms[1].settled()
      await assertAlike()
    } finally {
      await Promise.all(swarms.map((swarm) => swarm.close()))
    }
  })

  it('stay right at every moment of a drain, and after a restart', async () => {
    const swarm = await SimSwarm.of(8, { seed: 2 })
    try {
      const { database } = swarm.peers[0]
      const records = documents(200, 2)
      const scope = await database.scope('s', SPREAD)
      await scope.upsert(records)
      await swarm.settle()
      await scope.configure({ tenant: 'user' })
      await scope.retrain()
      let rounds = 0
      for (; (await database.status()).scopes[0].draining; rounds++) await assertSearches(scope, records)
      assert.ok(rounds > 0)

      for (const peer of swarm.peers.slice(1)) swarm.restart(peer)
      await swarm.settle()
      await assertSearches(scope, records)
      assert.deepEqual(swarm.errors, [])
    } finally {
      await swarm.close()
    }
  })

  it('say partial when some records could not be counted', async () => {
    const swarm = await SimSwarm.of(4, { seed: 1 })
    try {
      const scope = await swarm.peers[0].database.scope('s', { ...SPREAD, replicas: 1 })
      await scope.upsert(documents(200))
      await swarm.settle()
      swarm.crash(swarm.peers[2])
      assert.equal((await scope.search({ words: 'w1' })).partial, true)
    } finally {
      await swarm.close()
    }
  })
})
