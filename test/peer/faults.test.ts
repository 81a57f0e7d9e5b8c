import assert from 'node:assert/strict'
import { assertHolds, idsOf, measureQueries, renamed } from '../support/contents.ts'
import { assertHealed, DIMENSIONS, filledSwarm, inRingOrder, onFirstCall, statusOf } from '../support/simulated.ts'
import { clusteredRecords } from '../support/swarm.ts'

const vectorsOf = (records) => records.map(({ vector }) => vector)

describe('a simulated swarm under faults', () => {
  it('goes on answering while a peer is frozen for 15 s, and moves no data', async () => {
    const { swarm, scope, records } = await filledSwarm(6, 120)
    swarm.network.traffic.reset()
    const thaw = swarm.freeze(swarm.peers[3])
    for (const end = swarm.now + 15_000; swarm.now < end; await swarm.runFor(500)) {
      const { recall, partial } = await measureQueries(scope, records, vectorsOf(records.slice(0, 8)), { recall: 1 })
      assert.ok(recall > 0.99 && partial === 0)
    }
    thaw()
    await swarm.settle()
    for (const method of ['fetch', 'put', 'move', 'handOver'])
      assert.ok(!swarm.network.traffic.byMethod.has(method), method)
  })

  it('moves no data when all its peers start again one by one, over several grace periods', async () => {
    const { swarm, records } = await filledSwarm(10, 150)
    for (const peer of swarm.peers) swarm.crash(peer)
    swarm.network.traffic.reset()
    for (const peer of swarm.peers) {
      swarm.restart(peer)
      await swarm.runFor(8000)
    }
    await swarm.settle()
    assert.ok(!swarm.network.traffic.byMethod.has('fetch'))
    await assertHealed(swarm, records)
  })

  it('answers at once after two neighbours die, and copies their data anew after the grace period', async () => {
    const { swarm, scope, records } = await filledSwarm(8, 240)
    const ring = await inRingOrder(swarm)
    for (const step of [2, 3]) swarm.lose(ring[(ring.indexOf(swarm.peers[0]) + step) % 8])
    const { recall, partial } = await measureQueries(scope, records, vectorsOf(records.slice(0, 48)))
    assert.ok(recall >= 0.93 && partial === 0, `recall ${recall}, ${partial} partial`)
    await swarm.runFor(14_000)
    assert.equal((await statusOf(swarm)).scopes[0].count, 240)
    await assertHealed(swarm, records)
  })

  it('says when the only copy is away, and is whole again once it is back or given up', async () => {
    const { swarm, scope, records } = await filledSwarm(4, 120, { replicas: 1 })
    const victim = swarm.peers[2]
    const everything = () => scope.query(records[0].vector, { k: 1000, exact: true })
    const assertPartial = async () => {
      assert.equal((await everything()).partial, true)
      await assert.rejects(scope.count(), { code: 'ERR_UNAVAILABLE' })
      await assert.rejects(scope.get(idsOf(records)), { code: 'ERR_UNAVAILABLE' })
      assert.equal((await statusOf(swarm)).settled, false)
    }
    swarm.crash(victim)
    await assertPartial()
    await swarm.runFor(30_000)
    await assertPartial()
    swarm.restart(victim)
    await assertHealed(swarm, records, 1)

    await assert.rejects(swarm.peers[0].database.forget(victim.id), /is running/)
    await assert.rejects(swarm.peers[0].database.forget('mistyped'), /no peer misses/)
    swarm.lose(victim)
    const left = new Set(idsOf((await everything()).hits))
    assert.ok(left.size > 60 && left.size < 120)
    await swarm.peers[0].database.forget(victim.id)
    await assertHealed(
      swarm,
      records.filter(({ id }) => left.has(id)),
      1,
    )
  })

  it('merges the writes of both sides of a partition', async () => {
    const { swarm, scope, records } = await filledSwarm(6, 90)
    const other = await swarm.peers[5].database.scope('s')
    const mend = swarm.partition(swarm.peers.slice(3))
    await swarm.runFor(40_000)
    const moved = { id: records[0].id, vector: records[5].vector }
    await scope.upsert([...renamed(records.slice(0, 20), 'a'), moved])
    await other.upsert(renamed(records.slice(0, 20), 'b'))
    await other.delete(idsOf(records.slice(60)))
    await swarm.peers[0].database.scope('clash', { dimensions: 2 })
    await (await swarm.peers[5].database.scope('clash', { dimensions: DIMENSIONS })).upsert(records.slice(0, 3))
    mend()
    const added = ['a', 'b'].flatMap((prefix) => renamed(records.slice(0, 20), prefix))
    await assertHealed(swarm, [moved, ...records.slice(1, 60), ...added])
    const loser = (await swarm.peers[1].database.scopes()).find(({ name }) => name.startsWith('conflict-'))
    await assertHolds(swarm.peers[1].database, loser.name, records.slice(0, 3))
  })

  it('removes the only copy of a record that was deleted while its holder was evicted', async () => {
    const { swarm, scope, records } = await filledSwarm(4, 120, { replicas: 1 })
    swarm.crash(swarm.peers[2])
    await swarm.runFor(30_000)
    for (let i = 0; i < 4; i++) await swarm.join()
    await scope.delete(idsOf(records.slice(10)))
    const { hits } = await scope.query(records[0].vector, { k: 1000, exact: true })
    assert.ok(hits.every(({ payload }) => payload.n < 10))
    await swarm.runFor(10_000)
    swarm.restart(swarm.peers[2])
    await assertHealed(swarm, records.slice(0, 10), 1)
  })

  it('does not take the word of a peer that was away for a scope that it never knew', async () => {
    const { swarm, records } = await filledSwarm(5, 10)
    const mend = swarm.partition([swarm.peers[4]])
    await swarm.runFor(60_000)
    const late = await swarm.peers[0].database.scope('late', { dimensions: DIMENSIONS, replicas: 1, recordsPerPeer: 5 })
    await late.upsert(clusteredRecords(120, DIMENSIONS))
    swarm.lose(swarm.peers[2])
    await swarm.runFor(40_000)
    mend()
    await swarm.runFor(60_000)
    assert.equal((await late.query(records[0].vector, { exact: true })).partial, true)
    await assertHolds(swarm.peers[4].database, 's', records)
  })

  it('does not answer for an arc whose stand-in took writes and is silent', async () => {
    const { swarm, scope, records } = await filledSwarm(4, 40, { replicas: 1 })
    const ring = await inRingOrder(swarm)
    const [away, standIn] = [1, 2].map((step) => ring[(ring.indexOf(swarm.peers[0]) + step) % 4])
    swarm.crash(away)
    await swarm.runFor(40_000)
    const more = renamed(records, 'new')
    await scope.upsert(more)
    swarm.crash(standIn)
    swarm.restart(away)
    await swarm.runFor(5000)
    assert.ok(away.peer.report().pending.includes('catching up'))
    swarm.restart(standIn)
    await assertHealed(swarm, [...records, ...more], 1)
  })

  it('keeps the scope of a lone peer that joins a swarm which once dropped that name', async () => {
    const { swarm, records } = await filledSwarm(2, 10)
    const mend = swarm.partition([swarm.peers[0], swarm.peers[1]])
    const lone = swarm.add()
    lone.peer.options.mustJoin = false
    await swarm.until(() => lone.serving)
    await (await lone.database.scope('s', { dimensions: DIMENSIONS })).upsert(records)
    await swarm.peers[0].database.drop('s')
    mend()
    await assertHealed(swarm, records)
  })

  it('lets the later write win when clocks are minutes apart', async () => {
    const { swarm, scope, records } = await filledSwarm(4, 20)
    const slow = await swarm.peers[1].database.scope('s')
    swarm.peers[0].skewMs = 600_000
    swarm.peers[1].skewMs = -600_000
    await scope.upsert(records)
    const updated = { id: records[0].id, vector: records[9].vector }
    await slow.upsert([updated])
    await slow.delete([records[1].id])
    await assertHealed(swarm, [updated, ...records.slice(2)])
  })

  it('does not wait, after a restart, for a peer that left while its disk was full', async () => {
    const { swarm, records } = await filledSwarm(2, 5)
    const [stayer, leaver] = swarm.peers
    stayer.disk.full = true
    const left = leaver.database.leave()
    await swarm.runFor(500)
    stayer.disk.full = false
    await left
    await swarm.settle()
    swarm.restart(stayer)
    await assertHealed(swarm, records)
    await swarm.close()
  })

  it('does not leave reads to a holder that has missed writes, when one of three leaves and one is down', async () => {
    const { swarm, scope, records } = await filledSwarm(3, 5)
    const [leaver, behind, down] = swarm.peers
    behind.disk.full = true
    await scope.delete([records[0].id])
    swarm.crash(down)
    await swarm.runFor(3000)
    const left = leaver.database.leave()
    await swarm.runFor(1000)
    assert.deepEqual(await (await behind.database.scope('s')).get([records[0].id]).catch(() => []), [])
    swarm.heal()
    await left
    await assertHealed(swarm, records.slice(1))
    await swarm.close()
  })

  it('refuses writes on full disks, goes on serving, and takes writes again when there is room', async () => {
    const { swarm, scope, records } = await filledSwarm(3, 20)
    const more = renamed(records.slice(0, 2), 'new')
    swarm.peers[1].disk.full = true
    await scope.upsert([more[0]])
    swarm.peers[0].disk.full = swarm.peers[2].disk.full = true
    await assert.rejects(scope.upsert([more[1]]), { code: 'ERR_STORAGE' })
    assert.equal((await scope.query(records[4].vector)).partial, false)
    assert.deepEqual(idsOf(await scope.get(idsOf(records))), idsOf(records))
    swarm.heal()
    await scope.upsert([more[1]])
    await assertHealed(swarm, [...records, ...more])
  })

  for (const step of ['commit', 'settle']) {
    it(`finishes an update whose ingress dies before it can ${step}`, async () => {
      const { swarm, scope, records } = await filledSwarm(8, 160)
      const updated = { id: records[0].id, vector: records[5].vector }
      swarm.network.interceptor = (call, pass) => {
        if (call.from !== 0 || call.method.name !== step) return pass(call.request)
        swarm.lose(swarm.peers[0])
        return new Promise(() => {})
      }
      await assert.rejects(scope.upsert([updated]))
      await assertHealed(swarm, [updated, ...records.slice(1)])
    })
  }

  for (const end of ['from', 'to']) {
    it(`finishes a hand-over although the ${end === 'from' ? 'receiver' : 'giver'} is killed in it`, async () => {
      const { swarm, records } = await filledSwarm(2, 200, { replicas: 1 })
      const kill = onFirstCall(
        swarm,
        ({ method }) => method.name === 'fetch',
        (call) => swarm.restart(swarm.peers[call[end]]),
      )
      for (let i = 0; i < 3; i++) swarm.add()
      await assertHealed(swarm, records, 1)
      assert.ok(kill.happened)
    })
  }
})
