import assert from 'node:assert/strict'
import { MUTATIONS } from '../../scripts/sim/mutations.ts'
import { runSeed } from '../../scripts/sim/run-seed.ts'
import { SimSwarm } from '../../scripts/sim/swarm.ts'
import { INDEX_KINDS } from '../../src/core/vectors.ts'

describe('the simulator', () => {
  for (const index of INDEX_KINDS)
    it(`replays a seed with the ${index} index exactly, and finds the promises kept`, async () => {
      const options = { index, theme: 'storm', peers: 3, faults: ['crash', 'freeze', 'partition'], stormMs: 4000 }
      const [first, again] = [await runSeed(1, options), await runSeed(1, options)]
      assert.deepEqual(first.violations, [])
      assert.ok(first.history.faults.length > 0)
      assert.ok(first.history.operations.filter(({ error }) => error === undefined).length > 30)
      assert.equal(again.trace, first.trace)
    })

  it('runs a scenario without codecs', async () => {
    const swarm = await SimSwarm.of(2, { encode: false })
    const [a, b] = swarm.peers
    const notes = await a.database.scope('notes', { dimensions: 2, index: 'graph' })
    await notes.upsert([{ id: 'x', vector: [3, 4] }])
    for (const peer of swarm.peers) swarm.restart(peer, { newAddress: true })
    await swarm.settle()
    const { hits } = await (await b.database.scope('notes')).query([0, 0])
    await swarm.close()
    assert.deepEqual([hits, swarm.errors], [[{ id: 'x', distance: 5, payload: {} }], []])
  })

  // Each gets the runs that show it soonest.
  const calm = { faults: [], stormMs: 3000 }
  const soonest = {
    acknowledgement: { faults: ['crash'], stormMs: 4000, meanGapMs: 800 },
    sync: { peers: 1, faults: ['blackout'], stormMs: 4000, meanGapMs: 800 },
    partial: { theme: 'few-copies', replicas: 1, faults: ['crash'], stormMs: 5000 },
    stale: { theme: 'absence', rounds: ['absence'] },
    answers: { ...calm, peers: 1 },
    tombstones: { faults: ['crash'], stormMs: 4000, meanGapMs: 1200, mix: { delete: 2, get: 2, upsert: 1 } },
    rounds: { ...calm, theme: 'edits' },
    checksums: { faults: ['rot'], stormMs: 3000, meanGapMs: 800 },
    'hand-over': { replicas: 1, faults: ['join'], stormMs: 4000, meanGapMs: 1500 },
    tenants: { ...calm, replicas: 1, tenant: 'user' },
  }
  for (const [name, mutate] of Object.entries(MUTATIONS)) {
    it(`catches peers with broken ${name}`, async () => {
      const options = { theme: 'storm', rounds: ['storm'], peers: 3, replicas: 3, ...soonest[name] }
      const undo = mutate()
      try {
        // Which seed shows it first shifts with every change to the peer.
        for (let seed = 1; seed <= 60; seed++) {
          const { violations } = await runSeed(seed, options)
          if (violations.some(({ promise }) => promise < 4)) return
        }
        assert.fail('no seed showed a wrong read')
      } finally {
        undo()
      }
    })
  }
})
