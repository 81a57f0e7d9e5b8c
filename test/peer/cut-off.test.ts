import assert from 'node:assert/strict'
import { MovedError } from '../../src/core/errors.ts'
import { methods } from '../../src/core/methods.ts'
import { idsOf, renamed } from '../support/contents.ts'
import { assertHealed, filledSwarm, inRingOrder, statusOf } from '../support/simulated.ts'

/** Whether each way of reading through the peer says that it is stale. They must agree. */
async function isStale({ database }) {
  let noticed = 0
  const scope = (await database.scope('s')).watching(() => noticed++)
  const { stale } = await scope.query(new Float32Array(scope.dimensions))
  const page = await scope.page({ orderBy: 'id' })
  await scope.get(['r0'])
  await scope.count({ filter: { must: [{ key: 'n', range: { gte: 0 } }] } })
  await scope.facet('cluster')
  await scope.scan().next()
  assert.deepEqual([page.stale ?? false, noticed], [stale, stale ? 6 : 0])
  return stale
}

async function assertCutOff(peer, missing) {
  assert.equal(await isStale(peer), true)
  const { settled, pending, peers } = await peer.database.status()
  assert.equal(settled, false)
  assert.match(pending.join(), /cut off.*bring the missing peers back, or run forget/)
  assert.deepEqual(peers.find(({ peerId }) => peerId === peer.id).missing.sort(), idsOf(missing))
}

describe('a peer that is cut off', () => {
  for (const size of [2, 3]) {
    it(`says so when it runs alone, out of ${size}, until the others return`, async () => {
      const { swarm, scope, records } = await filledSwarm(size, 50)
      const others = swarm.peers.slice(0, -1)
      const last = swarm.peers.at(-1)
      swarm.crash(last)
      await swarm.runFor(30_000)
      const more = renamed(records, 'more')
      await scope.upsert(more)
      assert.equal(await isStale(others[0]), size === 2)
      for (const peer of others) swarm.crash(peer)
      swarm.restart(last)
      await swarm.runFor(60_000)
      await assertCutOff(last, others)
      swarm.restart(last)
      await swarm.runFor(1000)
      await assertCutOff(last, others)
      swarm.heal()
      await assertHealed(swarm, [...records, ...more])
      assert.equal(await isStale(last), false)
    })
  }

  it('is not cured by newcomers, which are cut off with it, but by forget', async () => {
    const { swarm, records } = await filledSwarm(3, 20)
    const [first, ...lost] = swarm.peers
    for (const peer of lost) swarm.lose(peer)
    await swarm.runFor(30_000)
    const newcomers = [await swarm.join(), await swarm.join(), await swarm.join()]
    await swarm.runFor(30_000)
    await assertCutOff(first, lost)
    assert.equal(await isStale(newcomers[2]), true)
    await newcomers[0].database.forget(lost[0].id)
    await assertCutOff(first, [lost[1]])
    await newcomers[0].database.forget(lost[1].id)
    await assertHealed(swarm, records)
    assert.equal(await isStale(newcomers[2]), false)
  })

  it('makes no majority with peers that the swarm had evicted before it', async () => {
    const { swarm } = await filledSwarm(5, 20)
    const [a, b, c, d, e] = swarm.peers
    for (const peer of [d, e]) swarm.crash(peer)
    await swarm.settle()
    swarm.partition([c, d, e])
    for (const peer of [d, e]) swarm.restart(peer)
    await swarm.runFor(60_000)
    const stale = []
    for (const peer of [a, b, c, d, e]) stale.push(await isStale(peer))
    assert.deepEqual(stale, [false, false, true, true, true])
  })

  it('does not acknowledge a write as sure in the moments before it finds that out', async () => {
    const { swarm, records } = await filledSwarm(5, 40)
    const ring = await inRingOrder(swarm)
    const shares = (await statusOf(swarm)).peers.map(({ share }) => share)
    const widest = shares.indexOf(Math.max(...shares))
    const scope = await ring[widest].database.scope('s')
    swarm.partition([ring[widest], ring[(widest + 1) % 5]])
    let stale = 0
    const watched = scope.watching(() => stale++)
    const writes = renamed(records, 'more').map((record) => watched.upsert([record]))
    const acknowledged = (await Promise.allSettled(writes)).filter(({ status }) => status === 'fulfilled')
    assert.ok(stale > 0 && stale === acknowledged.length, `${stale} of ${acknowledged.length}`)
  })

  it('refuses reads and writes of a scope that asks for it, and writes nothing', async () => {
    const { swarm, scope, records } = await filledSwarm(3, 20)
    assert.equal((await scope.configure({ whenCutOff: 'refuse' })).whenCutOff, 'refuse')
    const mend = swarm.partition([swarm.peers[0]])
    await swarm.runFor(40_000)
    const refusal = { code: 'ERR_UNAVAILABLE', message: /cut off.*whenCutOff/ }
    await assert.rejects(scope.query(records[0].vector), refusal)
    await assert.rejects(scope.count(), refusal)
    await assert.rejects(scope.delete(idsOf(records)), refusal)
    assert.equal(await (await swarm.peers[1].database.scope('s')).count(), 20)
    mend()
    await assertHealed(swarm, records)
  })
})

describe('a clean stop', () => {
  for (const size of [2, 3, 6]) {
    it(`lets the last of ${size} peers write at once, and those that return without it say stale`, async () => {
      const { swarm, scope, records } = await filledSwarm(size, 40, { replicas: Math.min(size, 5) })
      const [last, ...others] = swarm.peers
      for (const peer of others) await peer.stop()
      const began = swarm.now
      const more = renamed(records, 'more')
      await scope.watching(() => assert.fail('stale')).upsert(more)
      assert.ok(swarm.now - began < swarm.timing.callTimeoutMs, `${swarm.now - began}`)
      if (size < 6) assert.equal(await scope.count(), 80)

      await last.stop()
      for (const peer of others) swarm.restart(peer)
      await swarm.runFor(60_000)
      await assertCutOff(others[0], [last])
      swarm.restart(last)
      await assertHealed(swarm, [...records, ...more], scope.replicas)
    })
  }

  for (const atOnce of [false, true])
    it(`of two peers ${atOnce ? 'at once' : 'in turn'} first gives the last holder the writes that it has missed`, async () => {
      const { swarm, scope, records } = await filledSwarm(3, 10)
      const more = renamed(records, 'more')
      swarm.network.interceptor = (call, pass) =>
        call.to === 2 && ['put', 'commit'].includes(call.method.name) ? { rows: [] } : pass(call.request)
      await scope.upsert(more)
      swarm.network.interceptor = undefined
      const first = swarm.peers[0].stop()
      if (!atOnce) await first
      await Promise.all([first, swarm.peers[1].stop()])
      const through = await swarm.peers[2].database.scope('s')
      assert.deepEqual(idsOf(await through.get(idsOf(more))), idsOf(more))
    })

  it('makes no majority afterwards with a member whose own side has gone on without both', async () => {
    const { swarm } = await filledSwarm(5, 20)
    const [a, b, c, d] = swarm.peers
    await a.stop()
    await b.stop()
    swarm.crash(c)
    swarm.partition([a, b, c])
    for (const peer of [a, b, c]) swarm.restart(peer)
    await swarm.runFor(60_000)
    assert.deepEqual([await isStale(a), await isStale(c), await isStale(d)], [true, true, false])
  })

  it('of one of three, while another is down, leaves a majority once it is over', async () => {
    const { swarm, records } = await filledSwarm(3, 20)
    const [a, , c] = swarm.peers
    swarm.lose(c)
    await a.stop()
    await swarm.runFor(8000)
    swarm.restart(a)
    await assertHealed(swarm, records)
  })

  it('does so too if the one that stayed has evicted both, and written alone', async () => {
    const { swarm, records } = await filledSwarm(3, 20)
    const [a, b, c] = swarm.peers
    swarm.lose(c)
    await a.stop()
    await swarm.until(() => b.parts.net.ring.neighbours.length === 0)
    const added = renamed(records.slice(0, 2), 'alone')
    await (await b.database.scope('s')).upsert(added)
    swarm.restart(a)
    await assertHealed(swarm, [...records, ...added])
  })

  it('is not clean if the last holder refuses to copy what it may lack', async () => {
    const { swarm } = await filledSwarm(2, 5)
    const [a, b] = swarm.peers
    swarm.network.interceptor = (call, pass) =>
      call.method === methods.handOver ? Promise.reject(new MovedError('the ring is changing')) : pass(call.request)
    await a.stop()
    await swarm.until(() => b.parts.net.standing.isCutOff, 'the other to miss it', 10_000)
    await swarm.close()
  })

  it('moves no data in a rolling restart under writes, and makes no answer stale', async () => {
    const { swarm, records } = await filledSwarm(5, 60)
    const added = []
    for (const [i, peer] of swarm.peers.entries()) {
      const scope = (await swarm.peers[(i + 1) % 5].database.scope('s')).watching(() => assert.fail('stale'))
      await peer.stop()
      added.push(...renamed(records.slice(0, 2), `${i}`))
      await scope.upsert(added.slice(-2))
      for (const other of swarm.peers) assert.deepEqual(other.parts.net.ring.lostPeers(), [])
      swarm.restart(peer)
      await swarm.settle()
    }
    await assertHealed(swarm, [...records, ...added])
  })

  it('of all peers at once leaves none that would carry on alone as if sure', async () => {
    const { swarm, records } = await filledSwarm(3, 20)
    await Promise.all(swarm.peers.map((peer) => peer.stop()))
    for (const peer of swarm.peers) swarm.partition([peer])
    for (const peer of swarm.peers) swarm.restart(peer)
    await swarm.runFor(40_000)
    const stale = []
    for (const peer of swarm.peers) stale.push(await isStale(peer))
    assert.ok(stale.filter((is) => !is).length <= 1, `${stale}`)
    swarm.heal()
    await assertHealed(swarm, records)
  })
})
