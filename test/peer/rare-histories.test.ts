// Histories that the simulator's seeds reach only rarely, each made to happen.
import assert from 'node:assert/strict'
import { SimSwarm } from '../../scripts/sim/swarm.ts'
import { Table } from '../../src/generated/messages.ts'
import { DIMENSIONS } from '../support/simulated.ts'

describe('a rare history', () => {
  let swarm
  afterEach(() => swarm.close())

  it("leaves the first peer no claim on others' keys once a scope has a new number of copies", async () => {
    swarm = await SimSwarm.of(2, { latency: () => 1 })
    const [first, second] = swarm.peers
    const theirs = second.parts.net.ring.held(1)
    const claimed = () => first.parts.store.claims.of(Table.RECORDS, 1).since.entries(theirs).length
    await swarm.runFor(1100 - (swarm.now % 1000))
    assert.equal(claimed(), 1)
    await first.database.scope('s', { dimensions: DIMENSIONS, replicas: 1 })
    await swarm.runFor(300)
    assert.equal(claimed(), 0)
  })
})
