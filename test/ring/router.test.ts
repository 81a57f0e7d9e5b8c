import assert from 'node:assert/strict'
import { compareKeys, contains, hashKey, wrap } from '../../src/core/keys.ts'
import { TIMING_PRESETS } from '../../src/core/timing.ts'
import { Liveness } from '../../src/generated/messages.ts'
import { fromMember } from '../../src/ring/arc.ts'
import { Neighbourhood } from '../../src/ring/neighbourhood.ts'
import { Router } from '../../src/ring/router.ts'

const scheduler = { now: () => 0, throwIfStopped() {}, waitAtMost: (_, call) => call.catch(() => {}) }
const env = { scheduler, timing: TIMING_PRESETS.lan }

/** A ring that is too large to form in a test. Each router gets its neighbours and fingers when it is first asked. */
function settledRing(size, isDead = () => false) {
  const peers = Array.from({ length: size }, (_, i) =>
    fromMember('test', { id: `peer ${i}`, addresses: [], liveness: Liveness.ALIVE }),
  ).sort((a, b) => compareKeys(a.token, b.token))
  const ownerOf = (key) => peers.find(({ token }) => token >= key) ?? peers[0]
  const routers = new Map()
  const ring = { peers, ownerOf, routerOf, hops: 0 }
  const messenger = {
    isDown: () => false,
    isUp: () => true,
    avoid() {},
    roundTripMs: () => 1,
    stretch: (ms) => ms,
    async call({ id }, _, { key }) {
      ring.hops++
      if (isDead(id)) throw new Error('no answer')
      return routerOf(id).findOwner(key)
    },
  }
  function routerOf(id) {
    if (routers.has(id)) return routers.get(id)
    const at = peers.findIndex((peer) => peer.id === id)
    const neighbourhood = new Neighbourhood(env, 'test', id)
    if (at >= 0) for (let step = -8; step <= 8; step++) neighbourhood.heard(peers.at((at + step) % size))
    const router = new Router(env, neighbourhood, messenger)
    for (let exponent = 63; exponent > 50 && at >= 0; exponent--)
      router.fingers.set(exponent, ownerOf(wrap(peers[at].token + (1n << BigInt(exponent)))))
    return routers.set(id, router).get(id)
  }
  return ring
}

async function mostHops(ring, lookUp) {
  let most = 0
  for (let i = 0; i < 60; i++) {
    const key = hashKey(`key ${i}`)
    ring.hops = 0
    const arcs = await lookUp(key, ring.peers[(i * 37) % ring.peers.length])
    assert.equal(arcs.find((arc) => contains(arc, key)).peers[0].id, ring.ownerOf(key).id)
    most = Math.max(most, ring.hops)
  }
  return most
}

describe('a lookup on a ring of 2,048', () => {
  const through = (ring) => async (key, peer) => [await ring.routerOf(peer.id).resolve(key)]

  it('takes at most log2 n hops, on whichever side of the peer the key lies', async () => {
    const ring = settledRing(2048)
    assert.ok((await mostHops(ring, through(ring))) <= 11)
  })

  it('takes about as many for a newcomer, who knows one peer', async () => {
    const ring = settledRing(2048)
    assert.ok((await mostHops(ring, (key, peer) => ring.routerOf('newcomer').lookUpThrough(key, [peer]))) <= 13)
  })

  it('and for a peer of a ring of two that merges with it', async () => {
    const ring = settledRing(2048)
    const router = ring.routerOf('newcomer')
    router.ring.heard({ ...ring.peers[0], id: 'its friend', token: wrap(router.ring.self.token - 1n) })
    assert.ok((await mostHops(ring, (key, peer) => router.lookUpThrough(key, [peer]))) <= 15)
  })

  it('gets past peers that do not answer', async () => {
    const ring = settledRing(2048, (id) => /[05]$/.test(id))
    assert.ok((await mostHops(ring, through(ring))) <= 22)
  })
})
