import assert from 'node:assert/strict'
import { chunks } from '../../src/core/collections.ts'
import { methods } from '../../src/core/methods.ts'
import { epochNumberOf } from '../../src/directory/scope-entry.ts'
import { idsOf } from '../support/contents.ts'
import { assertHealed, DIMENSIONS, filledSwarm, statusOf } from '../support/simulated.ts'
import { clusteredRecords } from '../support/swarm.ts'

/** Three peers hold everything, and then a fourth takes the place of one of them. */
async function displace(intercept) {
  for (let seed = 1; ; seed++) {
    const { swarm, scope } = await filledSwarm(3, 0, { seed })
    const records = clusteredRecords(40, DIMENSIONS)
    // A bulk insert would train a model first.
    for (const some of chunks(records, 10)) await scope.upsert(some)
    const known = swarm.peers[0].parts.catalogue.find('s')
    const newcomer = swarm.add()
    await swarm.until(() => swarm.peers.every(({ parts }) => parts?.net.ring.neighbours.length === 3))
    const { peers } = swarm.peers[0].parts.net.ring.arcAt(known.key)
    const displaced = swarm.peers.find(({ id }) => id === peers[3].id)
    if (displaced !== newcomer) {
      swarm.network.interceptor = (call, pass) => intercept(call, pass, displaced)
      return { swarm, scope, records, displaced, known }
    }
    await swarm.close()
  }
}

describe('a peer that a newcomer displaces from a scope of epoch 0', () => {
  it('is sent no vector again, as the scope is spread', async () => {
    let sent = 0
    const { swarm, records } = await displace(async ({ method, request, from, to }, pass, displaced) => {
      const answer = await pass(request)
      if (method === methods.put && to === displaced.number && epochNumberOf(request.rows[0].epoch) === 1)
        sent += request.rows.length
      if (method === methods.fetch && from === displaced.number) sent += answer.rows.length
      return answer
    })
    await swarm.settle()
    assert.equal(sent, 0)
    assert.equal((await statusOf(swarm)).scopes[0].hosts, 4)
    await assertHealed(swarm, records)
    await swarm.close()
  })

  it('shows no record that was deleted just before its move arrived', async () => {
    const gates = { move: 'open', commit: 'open' }
    const { swarm, scope, displaced, known } = await displace(async ({ method, request }, pass) => {
      const gate = method === methods.move ? 'move' : method === methods.commit && !request.rows[0].deleted && 'commit'
      if (gate && gates[gate] !== 'passed') {
        gates[gate] = 'waiting'
        await swarm.until(() => gates[gate] === 'passed')
      }
      return pass(request)
    })
    await swarm.until(() => gates.move === 'waiting')
    const kept = displaced.parts.store.records.table.of(known.id).entries()
    await scope.delete(kept.map(({ id }) => id))
    gates.move = 'passed'
    await swarm.until(() => gates.commit === 'waiting')
    assert.ok(displaced.parts.store.records.unconfirmed.size > 0)
    const own = await displaced.database.scope('s')
    const { hits } = await own.query([1, 1, 1, 1], { k: 200, exact: true })
    assert.deepEqual(idsOf(hits), [])
    gates.commit = 'passed'
    await assertHealed(swarm, [])
    await swarm.close()
  })
})

describe('a drain', () => {
  it('tells each holder of a record at most once in each step', async () => {
    const { swarm, scope, records } = await filledSwarm(5, 60)
    const rows = { locate: 0, move: 0, commit: 0, settle: 0 }
    swarm.network.interceptor = ({ method, request }, pass) => {
      if (method.name in rows) rows[method.name] += (request.rows ?? request.ids).length
      return pass(request)
    }
    await scope.retrain()
    await swarm.settle()
    const copies = 3 * records.length
    assert.equal(rows.locate, 0)
    assert.ok(rows.move <= copies && rows.commit <= 2 * copies && rows.settle < 2 * copies, JSON.stringify(rows))
    await assertHealed(swarm, records)
    await swarm.close()
  })
})
