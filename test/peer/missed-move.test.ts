import assert from 'node:assert/strict'
import { methods } from '../../src/core/methods.ts'
import { bareRow } from '../../src/core/rows.ts'
import { idsOf } from '../support/contents.ts'
import { assertHealed, filledSwarm } from '../support/simulated.ts'

describe('a holder that is told to give up a record', () => {
  it('stops answering for its keys if the record has moved to one of them unseen', async () => {
    const { swarm, records } = await filledSwarm(3, 5)
    const { id, parts } = swarm.peers[0]
    const scope = parts.catalogue.find('s')
    const row = bareRow(parts.store.records.table.get(scope.id, records[0].id))
    const settle = (locator) => swarm.run(parts.recordService.settle({ rows: [locator] }, id))

    await settle(row)
    assert.equal(parts.holdings.wholeRanges(scope).length, 1)
    await settle({ ...row, epoch: row.epoch + 1n })
    assert.deepEqual(parts.holdings.wholeRanges(scope), [])
    await assertHealed(swarm, records)
    await swarm.close()
  })

  it('learns the epoch that has moved it first', async () => {
    const { swarm, scope, records } = await filledSwarm(3, 30)
    const [{ id }, { parts }] = swarm.peers
    const known = parts.catalogue.find('s')
    const { entry } = known
    await scope.retrain()
    const { tag } = swarm.peers[0].parts.catalogue.find('s').active
    parts.catalogue.apply(entry)
    const row = bareRow(parts.store.records.table.get(known.id, records[0].id))
    const epochAtRemoval = []
    parts.store.records.table.changed.on((_, after) => after ?? epochAtRemoval.push(known.active.tag))
    swarm.network.interceptor = (call, pass) =>
      call.method === methods.catalogue ? pass(call.request) : new Promise(() => {})
    await swarm.run(parts.recordService.settle({ rows: [{ ...row, epoch: tag + 1n }] }, id))
    assert.deepEqual(epochAtRemoval, [tag])
    await swarm.close()
  })
})

describe('a query whose answers lie far apart while an epoch drains', () => {
  it('finds the records that have moved in between', async () => {
    const { swarm, scope, records } = await filledSwarm(4, 60, { replicas: 1 })
    await scope.configure({ tenant: 'cluster' })
    const known = swarm.peers[0].parts.catalogue.find('s')
    await swarm.until(() => known.draining.length > 0)
    const late = swarm.peers[1]
    const misplaced = () => {
      const rows = late.parts.store.records.table.of(known.id)
      return rows.count(undefined, rows.placedBesides(known.active.tag))
    }
    assert.ok(misplaced() > 0)
    swarm.network.interceptor = async (call, pass) => {
      if (call.method === methods.search && call.to === late.number) await swarm.until(() => misplaced() === 0)
      return pass(call.request)
    }
    const { hits, partial } = await scope.query(records[0].vector, { k: 100, exact: true })
    assert.deepEqual([idsOf(hits), partial], [idsOf(records), false])
    await swarm.close()
  })
})

describe('a write under an epoch that one holder knows to be over', () => {
  it('is on that holder too when it is acknowledged', async () => {
    const { swarm, scope, records } = await filledSwarm(3, 30)
    const { catalogue, store } = swarm.peers[2].parts
    const { entry, id } = catalogue.find('s')
    await scope.retrain()
    await swarm.settle()
    for (const { parts } of swarm.peers.slice(0, 2)) parts.catalogue.apply(entry)
    await scope.upsert([{ id: 'new', vector: records[0].vector }])
    assert.equal(store.records.table.get(id, 'new')?.visible, true)
    await swarm.close()
  })
})
