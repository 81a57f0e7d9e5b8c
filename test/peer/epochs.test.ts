import assert from 'node:assert/strict'
import { fullestOverMean, measureQueries } from '../support/contents.ts'
import { assertHealed, DIMENSIONS, filledSwarm, onFirstCall, statusOf } from '../support/simulated.ts'
import { clusteredRecords } from '../support/swarm.ts'

const epochOf = async (swarm) => (await statusOf(swarm)).scopes[0].epoch

describe('epochs on a simulated swarm', () => {
  it('keep recall up, and ids single, while one drains', async () => {
    const { swarm, scope, records } = await filledSwarm(8, 800)
    const queries = clusteredRecords(840, DIMENSIONS)
      .slice(800)
      .map(({ vector }) => vector)
    const before = await measureQueries(scope, records, queries)
    assert.deepEqual(await scope.retrain(), { epoch: 2 })
    let rounds = 0
    for (; (await statusOf(swarm)).scopes[0].draining; rounds++) {
      const during = await measureQueries(scope, records, queries)
      assert.ok(
        during.recall >= Math.min(before.recall, 0.95) - 0.02 && during.partial === 0,
        JSON.stringify({ before, during }),
      )
    }
    assert.ok(rounds > 0)
    await assertHealed(swarm, records)
  })

  it('finish a drain although a peer is killed in it', async () => {
    const { swarm, scope, records } = await filledSwarm(6, 300)
    const kill = onFirstCall(
      swarm,
      ({ method, from }) => method.name === 'commit' && from > 0,
      ({ from }) => swarm.lose(swarm.peers[from]),
    )
    await scope.retrain()
    await assertHealed(swarm, records)
    assert.ok(kill.happened)
  })

  it('settle on one when two peers propose at once, with the writes taken under both', async () => {
    const { swarm, scope } = await filledSwarm(6, 0)
    const other = await swarm.peers[4].database.scope('s')
    const proposals = new Set()
    swarm.network.interceptor = async (call, pass) => {
      if (call.method.name === 'announce') proposals.add(call.request.entry.epochs[0].tag)
      if (call.method.name === 'announce') await swarm.until(() => proposals.size >= 2)
      return pass(call.request)
    }
    const halves = [1, 2].map((seed) =>
      clusteredRecords(150, DIMENSIONS, seed).map((it) => ({ ...it, id: `${seed}${it.id}` })),
    )
    await Promise.all([scope.upsert(halves[0]), other.upsert(halves[1])])
    assert.equal([...proposals].filter((tag) => tag >> 32n === 1n).length, 2)
    await assertHealed(swarm, halves.flat())
  })

  it('come from the next peer when the proposer dies', async () => {
    const { swarm, scope } = await filledSwarm(6, 0)
    const records = clusteredRecords(60, DIMENSIONS)
    const isSampling = ({ method, request }) => method.name === 'survey' && request.synopsis > 0
    const kill = onFirstCall(swarm, isSampling, ({ from }) => swarm.lose(swarm.peers[from]))
    for (let i = 0; i < 60; i += 10) await scope.upsert(records.slice(i, i + 10))
    // Under epoch 0 the steward samples its own records, so it is the second epoch that it dies over.
    await swarm.settle()
    const more = clusteredRecords(300, DIMENSIONS, 3).map((record) => ({ ...record, id: `m${record.id}` }))
    await (await swarm.members[0].database.scope('s')).upsert(more)
    await assertHealed(swarm, [...records, ...more])
    assert.ok(kill.happened && (await epochOf(swarm)) >= 2)
  })

  it('move the records of a peer that slept through several', async () => {
    const { swarm, scope, records } = await filledSwarm(5, 150)
    swarm.crash(swarm.peers[4])
    await swarm.runFor(25_000)
    for (let i = 0; i < 3; i++) await scope.retrain()
    swarm.restart(swarm.peers[4])
    await assertHealed(swarm, records)
  })

  it('even out the load after joins and after a shift of the data, and then stop coming', async () => {
    const { swarm, scope, records } = await filledSwarm(3, 1200, { replicas: 1, encode: false })
    for (let i = 0; i < 7; i++) swarm.add()
    await assertHealed(swarm, records, 1)
    assert.ok(fullestOverMean(await statusOf(swarm)) <= 1.25)

    await scope.upsert(records.slice(0, 600).map(({ id, vector }) => ({ id, vector: vector.map((x) => 30 + x / 10) })))
    await swarm.settle()
    assert.ok(fullestOverMean(await statusOf(swarm)) <= 1.25)

    const epoch = await epochOf(swarm)
    swarm.restart(swarm.peers[1])
    await swarm.runFor(60_000)
    assert.equal(await epochOf(swarm), epoch)
  })

  it('cost an idle swarm no more with 200 tiny scopes than with one', async () => {
    const { swarm, records } = await filledSwarm(4, 3)
    const idleBytes = async () => {
      await swarm.settle()
      swarm.network.traffic.reset()
      await swarm.runFor(60_000)
      return swarm.network.traffic.total().bytes
    }
    const withOne = await idleBytes()
    for (let i = 0; i < 200; i++)
      await (await swarm.peers[0].database.scope(`${i}`, { dimensions: DIMENSIONS })).upsert(records)
    assert.ok((await idleBytes()) <= 1.2 * withOne)
  })
})
