import assert from 'node:assert/strict'
import { SimSwarm } from '../../scripts/sim/swarm.ts'
import { compareKeys, hashKey, peerToken } from '../../src/core/keys.ts'

/** Every running peer resolves keys to their true owner and successors. */
async function assertOneRing(swarm) {
  await swarm.settle()
  const running = swarm.members.filter((peer) => peer.running)
  const ring = running
    .map(({ id }) => ({ id, token: peerToken('sim', id) }))
    .sort((a, b) => compareKeys(a.token, b.token))
  for (const peer of running) {
    const { router } = peer.peer.parts.net
    const key = hashKey(`${peer.id} ${swarm.now}`)
    const owner = Math.max(
      0,
      ring.findIndex(({ token }) => token >= key),
    )
    router.cache.expire()
    const { peers } = await swarm.run(router.resolve(key))
    assert.deepEqual(
      peers.map(({ id }) => id),
      [...ring, ...ring].slice(owner, owner + Math.min(6, ring.length)).map(({ id }) => id),
    )
  }
}

describe('the ring', () => {
  it('is right at every size from one peer to four, and back', async () => {
    const swarm = new SimSwarm({ timing: { graceMs: 5000 } })
    for (let size = 1; size <= 4; size++) {
      await swarm.join()
      await assertOneRing(swarm)
    }
    for (const peer of swarm.peers.slice(0, 3)) {
      swarm.lose(peer)
      await swarm.runFor(15_000)
      if (swarm.members.length === 1) await swarm.peers[3].database.forget(peer.id)
      await assertOneRing(swarm)
    }
  })

  it('forms from 40 peers at once, keeps little state, and merges after a long partition', async () => {
    const swarm = new SimSwarm({ timing: { graceMs: 5000 }, encode: false })
    for (let i = 0; i < 40; i++) swarm.add()
    await assertOneRing(swarm)
    assert.ok(swarm.peers.every(({ peer }) => peer.report().routingEntries <= 22))
    const mend = swarm.partition(swarm.peers.slice(25))
    await swarm.runFor(40_000)
    assert.equal((await swarm.peers[30].database.status()).peers.length, 15)
    mend()
    await assertOneRing(swarm)
  })
})
