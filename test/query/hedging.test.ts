import assert from 'node:assert/strict'
import { filledSwarm } from '../support/simulated.ts'

describe('a query to a holder that has frozen', () => {
  it('goes to another long before the fixed wait, and is whole', async () => {
    const { swarm, scope, records } = await filledSwarm(6, 120, { latency: () => 1 })
    const ask = (i) => scope.query(records[i % records.length].vector)
    const asked = []
    for (let i = 0; i < 120; i++) asked.push((await ask(i)).peers)
    const [ingress] = swarm.peers
    const remote = asked.findIndex((peers) => !peers.includes(ingress.id))
    const thaw = swarm.freeze(swarm.peers.find(({ id }) => id === asked[remote][0]))
    const answers = []
    for (let i = 0; i < 120; i++) {
      const began = swarm.now
      answers.push({ ...(await ask(i)), ms: swarm.now - began })
    }
    thaw()
    assert.ok(answers.every(({ partial, hits }, i) => !partial && hits[0].id === records[i].id))
    const slowestMs = Math.max(...answers.map(({ ms }) => ms))
    assert.ok(slowestMs >= swarm.timing.minHedgeMs && slowestMs < swarm.timing.hedgeMs / 10, `${slowestMs} virtual ms`)
    await swarm.close()
  })
})
