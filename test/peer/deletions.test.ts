import assert from 'node:assert/strict'
import { sum } from '../../src/core/collections.ts'
import { methods } from '../../src/core/methods.ts'
import { assertHolds, idsOf, renamed } from '../support/contents.ts'
import { assertHealed, DIMENSIONS, filledSwarm, statusOf } from '../support/simulated.ts'
import { clusteredRecords } from '../support/swarm.ts'

/** A format-1 swarm with these settings forgot a deletion after a minute. */
const timing = { graceMs: 10_000, tombstoneMs: 60_000, heartbeatMs: 2000 }
const WEEK_MS = timing.tombstoneMs

function tombstonesOn({ parts }) {
  const { locators } = parts.store
  return [...locators.scopeIds()].flatMap((scope) => [...locators.tombstones(scope)].flat()).length
}

function setAsideOn({ parts }) {
  return parts.store.setAside.list().flatMap(({ name }) => {
    const bytes = Buffer.alloc(parts.store.files.list().get(name))
    parts.store.files.read(name, 0, bytes)
    return bytes.toString().trimEnd().split('\n').map(JSON.parse)
  })
}

describe('deletions', () => {
  for (const how of ['joined by a newcomer', 'told to forget them']) {
    it(`are not inferred of what a peer took alone, ${how}, while the others ran on without it`, async () => {
      const { swarm, scope, records } = await filledSwarm(3, 20, { timing })
      const [a, b, c] = swarm.peers
      for (const peer of [b, c]) swarm.crash(peer)
      await swarm.runFor(30_000)
      const more = renamed(clusteredRecords(50, DIMENSIONS), 'more')
      await scope.upsert(more)
      if (how === 'joined by a newcomer') await swarm.join()
      else await a.database.forget()
      await swarm.runFor(20_000)
      for (const peer of swarm.peers) swarm.crash(peer)
      for (const peer of [b, c]) swarm.restart(peer)
      await swarm.runFor(2 * WEEK_MS)
      swarm.heal()
      await assertHealed(swarm, [...records, ...more])
    })
  }

  it('hold against a peer that was away twice, and up for a moment between', async () => {
    const { swarm, scope, records } = await filledSwarm(4, 50, { timing })
    const away = swarm.peers[3]
    swarm.crash(away)
    await scope.delete(idsOf(records.slice(25)))
    await swarm.runFor(0.6 * WEEK_MS)
    swarm.restart(away)
    await swarm.runFor(50)
    swarm.crash(away)
    await swarm.runFor(0.6 * WEEK_MS)
    swarm.heal()
    await assertHealed(swarm, records.slice(0, 25))
  })

  for (const vacuumed of [false, true]) {
    it(`hold against a peer that returns as part of a young swarm${vacuumed ? ', after a vacuum' : ''}`, async () => {
      const { swarm, scope, records } = await filledSwarm(3, 50, { timing })
      const [a, b, away] = swarm.peers
      swarm.crash(away)
      await scope.delete(idsOf(records.slice(25)))
      await swarm.runFor(2 * WEEK_MS)
      if (vacuumed) await a.database.forget(away.id).then(() => a.database.vacuum())
      const mend = swarm.partition([a, b])
      a.gone = b.gone = true
      swarm.restart(away)
      await swarm.runFor(30_000)
      for (let i = 0; i < 7; i++) await swarm.join()
      await swarm.runFor(30_000)
      a.gone = b.gone = false
      mend()
      await assertHealed(swarm, records.slice(0, 25))
    })
  }

  it('hold against a peer whose disk was full, which does not show the records meanwhile', async () => {
    const { swarm, scope, records } = await filledSwarm(3, 20, { timing })
    const through = await swarm.peers[2].database.scope('s')
    swarm.peers[2].disk.full = true
    await scope.delete(idsOf(records.slice(10)))
    assert.deepEqual(idsOf((await through.query(records[0].vector, { k: 20 })).hits), idsOf(records.slice(0, 10)))
    await scope.retrain()
    await swarm.runFor(2 * WEEK_MS)
    assert.equal((await statusOf(swarm)).scopes[0].draining, false)
    await assertHolds(swarm.peers[2].database, 's', records.slice(0, 10))
    await assert.rejects(swarm.peers[0].database.vacuum())
    swarm.heal()
    await assertHealed(swarm, records.slice(0, 10))
  })

  it('cost nothing of a swarm that is all off for long, and of which one peer returns long before the rest', async () => {
    const { swarm, scope, records } = await filledSwarm(5, 60, { timing })
    await scope.delete(idsOf(records.slice(50)))
    for (const peer of swarm.peers) swarm.crash(peer)
    await swarm.runFor(52 * WEEK_MS)
    swarm.restart(swarm.peers[0])
    await swarm.runFor(2 * WEEK_MS)
    swarm.heal()
    await assertHealed(swarm, records.slice(0, 50))
  })

  it('leave memory, and take under 100 bytes of disk each until a vacuum, through 50 rounds of 1,000', async () => {
    const sizes = { grainBytes: 256 * 1024, cell: 16, smallScope: 32 }
    const { swarm, scope } = await filledSwarm(1, 0, { timing, sizes, encode: false })
    const { parts, disk, database } = swarm.peers[0]
    const { store } = parts
    const diskBytes = () => sum(disk.files.values(), ({ size }) => size)
    const records = clusteredRecords(1000, DIMENSIONS)
    for (let round = 0; round < 50; round++) {
      const some = records.map((record) => ({ ...record, id: `${round}${record.id}`.padEnd(36, '-') }))
      await scope.upsert(some)
      await scope.delete(idsOf(some))
      await swarm.runFor(10_000)
      assert.deepEqual([...store.locators.table.allRows(), ...store.records.table.allRows()], [])
    }
    assert.equal(tombstonesOn(swarm.peers[0]), 50_000)
    assert.ok(diskBytes() < 100 * 50_000, `${diskBytes()}`)
    const index = await parts.engine.open(parts.catalogue.find('s'))
    assert.deepEqual([index.waiting.size, index.index.cells.size], [0, 0])

    assert.deepEqual(await database.vacuum(), { deletions: 50_000, scopes: 0 })
    await swarm.settle()
    assert.ok(diskBytes() < 4 * store.grainBytes, `${diskBytes()}`)
  })
})

describe('vacuum', () => {
  it('clears tombstones and dropped scopes on every peer, for good, and lets their ids be used again', async () => {
    const { swarm, scope, records } = await filledSwarm(5, 120, { timing })
    const { database } = swarm.peers[1]
    await (await database.scope('brief', { dimensions: DIMENSIONS })).upsert(records.slice(0, 5))
    await database.drop('brief')
    await scope.delete(idsOf(records.slice(40)))
    assert.deepEqual(await database.vacuum(), { deletions: 80, scopes: 1 })
    await assertHealed(swarm, records.slice(0, 40))
    for (const peer of swarm.peers) swarm.restart(peer)
    await swarm.settle()
    assert.deepEqual(swarm.peers.map(tombstonesOn), [0, 0, 0, 0, 0])
    for (const { parts } of swarm.peers) assert.equal(parts.catalogue.all().length, 1)

    assert.deepEqual(await scope.insert(records.slice(30, 50)), {
      inserted: 10,
      existing: idsOf(records.slice(30, 40)),
    })
    await (await database.scope('brief', { dimensions: DIMENSIONS })).upsert(records.slice(5, 8))
    await assertHealed(swarm, records.slice(0, 50))
    await assertHolds(swarm.peers[4].database, 'brief', records.slice(5, 8))
  })

  it('names the member that does not answer, also once it is evicted, and clears nothing', async () => {
    const { swarm, scope, records } = await filledSwarm(4, 20, { timing })
    const [first, , , away] = swarm.peers
    swarm.crash(away)
    await scope.delete(idsOf(records.slice(10)))
    for (const waitMs of [0, 30_000]) {
      await swarm.runFor(waitMs)
      await assert.rejects(first.database.vacuum(), { code: 'ERR_UNAVAILABLE', message: new RegExp(away.id) })
    }
    assert.equal(tombstonesOn(first), 10)
  })

  it('does not let a holder that missed a deletion keep the record', async () => {
    const { swarm, scope, records } = await filledSwarm(3, 20, { timing })
    swarm.network.interceptor = (call, pass) =>
      call.to === 2 && ['commit', 'settle'].includes(call.method.name) ? { rows: [] } : pass(call.request)
    await scope.delete(idsOf(records.slice(10)))
    swarm.network.interceptor = undefined
    assert.equal(tombstonesOn(swarm.peers[2]), 0)
    await swarm.peers[0].database.vacuum()
    await assertHealed(swarm, records.slice(0, 10))
  })

  for (const replicas of [1, 3]) {
    it(`has a forgotten peer set aside what nobody else knows, with ${replicas} of each`, async () => {
      const { swarm, scope, records } = await filledSwarm(3, 40, { timing, replicas })
      const [first, , away] = swarm.peers
      await first.database.scope('dropped', { dimensions: 2 })
      const alone = await away.database.scope('s')
      const mend = swarm.partition([away])
      await swarm.runFor(30_000)
      const offline = renamed(records.slice(0, 5), 'offline\n"')
      await alone.upsert(offline)
      await first.database.forget(away.id)
      await swarm.settle(60_000).catch(() => {})
      await scope.delete(idsOf(records.slice(20)))
      await first.database.drop('dropped')
      await first.database.vacuum()
      const kept = await scope.get(idsOf(records))
      const late = renamed(records.slice(0, 3), 'late')
      await alone.upsert(late)
      mend()

      await assertHealed(swarm, [...kept, ...late], replicas)
      const aside = setAsideOn(away)
      const found = new Set(idsOf([...kept, ...aside]))
      assert.ok([...records.slice(0, 20), ...offline].every(({ id }) => found.has(id)))
      const { id, vector, payload } = offline[1]
      assert.deepEqual(
        aside.find((record) => record.id === id),
        { id, vector: [...vector], payload },
      )
      const { peers, scopes } = await statusOf(swarm)
      assert.match(
        peers.flatMap(({ setAside }) => setAside).join('\n'),
        /^records of scope "s" .* log\/set-aside-\S+\.jsonl .*$/,
      )
      assert.deepEqual(
        scopes.map(({ name }) => name),
        ['s'],
      )
    })
  }

  it('does not let a put that the network has held up bring a record back', async () => {
    const { swarm, scope, records } = await filledSwarm(3, 5)
    let deliver
    swarm.network.interceptor = (call, pass) => {
      if (call.method !== methods.put || deliver !== undefined) return pass(call.request)
      deliver = () => pass(call.request)
      return new Promise(() => {})
    }
    await scope.upsert([{ id: 'held', vector: records[0].vector }])
    await scope.delete(['held'])
    await swarm.peers[0].database.vacuum()
    await assert.rejects(swarm.run(deliver()), /from before a vacuum/)
    await assertHealed(swarm, records)
    await swarm.close()
  })

  it('leaves a name to its new scope when a forgotten peer returns with the dropped one', async () => {
    const { swarm, records } = await filledSwarm(3, 10, { timing })
    const [{ database }, , away] = swarm.peers
    swarm.crash(away)
    await database.forget(away.id)
    await database.drop('s')
    await database.vacuum()
    const fresh = renamed(records, 'fresh')
    await (await database.scope('s', { dimensions: DIMENSIONS })).upsert(fresh)
    let lost = 0
    swarm.network.interceptor = (call, pass) =>
      call.method.name === 'vacuumed' && lost++ < 3 ? new Promise(() => {}) : pass(call.request)
    swarm.restart(away)
    await assertHealed(swarm, fresh)
  })

  it('keeps the deletions and updates that a forgotten peer took', async () => {
    const { swarm, scope, records } = await filledSwarm(3, 20, { timing })
    const [first, , away] = swarm.peers
    const alone = await away.database.scope('s')
    const mend = swarm.partition([away])
    await swarm.runFor(30_000)
    const updated = { id: records[0].id, vector: records[7].vector }
    await alone.upsert([updated])
    await alone.delete([records[1].id])
    await scope.delete([records[2].id])
    await first.database.forget(away.id)
    await first.database.vacuum()
    mend()
    await assertHealed(swarm, [updated, ...records.slice(3)])
  })
})
