import assert from 'node:assert/strict'
import { Counter, register } from 'prom-client'
import { startSwarm } from '../support/swarm.ts'

describe('metrics in a host program', () => {
  after(() => register.clear())

  it("leave the program's own registry as it is, and start anew with each node", async () => {
    register.setDefaultLabels({ app: 'shop' })
    new Counter({ name: 'orders_total', help: 'Orders.' }).inc(3)
    const own = await register.metrics()
    assert.match(own, /^orders_total\{app="shop"\} 3$/m)
    for (let round = 0; round < 2; round++) {
      const swarm = await startSwarm(1, { metrics: true })
      try {
        assert.match(await swarm.nodes[0].metrics(), /^libp2p_connection_manager_connections/m)
        assert.equal(await register.metrics(), own)
      } finally {
        await swarm.close()
      }
    }
  })
})
