import assert from 'node:assert/strict'
import { scopeKey } from '../../src/core/keys.ts'
import { assertHealed, filledSwarm, inRingOrder } from '../support/simulated.ts'

const bodiesOn = (peer) => peer.parts.store.state.keys('epoch/')
const stored = (peer) => peer.peer.report().records

describe("an epoch's body", () => {
  it('goes to newcomers with the records, and so outlasts any four peers with five replicas', async () => {
    const { swarm, records } = await filledSwarm(2, 20, { replicas: 5, timing: { graceMs: 3000 } })
    for (let i = 0; i < 3; i++) await swarm.join()
    await swarm.settle()
    assert.deepEqual(
      swarm.peers.map((peer) => bodiesOn(peer).length),
      [1, 1, 1, 1, 1],
    )
    const ring = await inRingOrder(swarm)
    const home = Math.max(
      0,
      ring.findIndex((peer) => peer.parts.net.ring.self.token >= scopeKey('s')),
    )
    const survivor = [3, 4].map((step) => ring[(home + step) % 5]).sort((a, b) => b.number - a.number)[0]
    for (const peer of ring) if (peer !== survivor) swarm.lose(peer)
    // What is in memory would hide a body that no disk has.
    swarm.restart(survivor)
    await swarm.runFor(10_000)
    await survivor.database.forget()
    await assertHealed(swarm, records, 5)
    await swarm.close()
  })

  it('is on every peer that has acknowledged a record, and is fetched again once the disk has lost it', async () => {
    const { swarm, scope, records } = await filledSwarm(4, 40)
    const lose = (peer) => swarm.run(peer.parts.store.state.remove(bodiesOn(peer)))
    for (const peer of swarm.peers.slice(1)) await lose(peer)
    await scope.upsert(records)
    for (const peer of swarm.peers) assert.deepEqual([stored(peer) > 0, bodiesOn(peer).length], [true, 1])

    const [victim] = swarm.peers
    const { state, journal } = victim.parts.store
    const [key] = bodiesOn(victim)
    state.values.get(key).contents.payloadSum ^= 1
    await swarm.run(journal.runAlone((tx) => state.mend(tx, key)))
    assert.equal(state.read(key), undefined)
    await swarm.until(() => state.read(key) !== undefined, 'the body to be back', 60_000)
    await swarm.close()
  })
})
