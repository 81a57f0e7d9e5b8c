import assert from 'node:assert/strict'
import { BusyError } from '../../src/core/errors.ts'
import { contains } from '../../src/core/keys.ts'
import { methods } from '../../src/core/methods.ts'
import { bareRow } from '../../src/core/rows.ts'
import { Table } from '../../src/generated/messages.ts'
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

describe('a holder that a write has gone on without', () => {
  /** The put to the third peer is held until the write has been acknowledged. */
  async function writePast(hold) {
    const { swarm, scope, records } = await filledSwarm(3, 5)
    const slow = swarm.peers[2]
    let release
    const released = new Promise((resolve) => {
      release = resolve
    })
    hold(swarm, slow, released)
    await scope.upsert([{ id: 'new', vector: records[0].vector }])
    await swarm.runFor(100)
    const own = await slow.database.scope('s')
    const findsIt = async () => idsOf((await own.query(records[0].vector, { exact: true })).hits).includes('new')
    return { swarm, release, findsIt }
  }

  it('shows a record whose put comes after its settle', async () => {
    const { swarm, release, findsIt } = await writePast((swarm, slow, released) => {
      swarm.network.interceptor = async (call, pass) => {
        if (call.method === methods.put && call.to === slow.number) await released
        return pass(call.request)
      }
    })
    release()
    await swarm.runFor(50)
    assert.ok(await findsIt())
    await swarm.close()
  })

  it('catches up on a record whose put never comes, without waiting for the next comparison', async () => {
    const { swarm, findsIt } = await writePast((swarm, slow) => {
      for (const repair of slow.parts.repairs) repair.pace.isDue = () => false
      swarm.network.interceptor = (call, pass) =>
        call.method === methods.put && call.to === slow.number ? new Promise(() => {}) : pass(call.request)
    })
    assert.equal(await findsIt(), false)
    await swarm.runFor(swarm.timing.callTimeoutMs + swarm.timing.heartbeatMs)
    assert.ok(await findsIt())
    await swarm.close()
  })

  it('leaves searches to the others while it is still storing the record', async () => {
    const { swarm, findsIt } = await writePast((_, slow, released) => {
      slow.parts.engine.room = () => released
    })
    assert.ok(await findsIt())
    await swarm.close()
  })

  it('shows a record whose settle it has refused for another view of the ring', async () => {
    const { swarm, findsIt } = await writePast((swarm, slow) => {
      swarm.network.interceptor = ({ method, to, request }, pass) =>
        pass(
          method === methods.settle && to === slow.number
            ? { ...request, arc: { ...request.arc, group: 1n } }
            : request,
        )
    })
    assert.ok(await findsIt())
    await swarm.close()
  })

  it('catches up on a record that it has refused', async () => {
    const { swarm, findsIt } = await writePast((_, { parts: { engine } }) => {
      engine.room = async () => {
        delete engine.room
        throw new BusyError('behind')
      }
    })
    assert.ok(await findsIt())
    await swarm.close()
  })
})

describe('a holder that is copying a record', () => {
  it('does not take it if it is deleted on the way', async () => {
    const { swarm, scope, records } = await filledSwarm(3, 5)
    const late = swarm.peers[2]
    const known = late.parts.catalogue.find('s')
    const { records: own } = late.parts.store
    await swarm.run(own.remove([own.table.get(known.id, records[0].id)]))
    let wasDeleted = false
    swarm.network.interceptor = async (call, pass) => {
      const answer = await pass(call.request)
      if (call.method === methods.fetch && call.from === late.number) {
        await scope.delete([records[0].id])
        wasDeleted = true
      }
      return answer
    }
    const taken = []
    own.table.changed.on((_, after) => after && taken.push(after.id))
    late.parts.holdings.lapse()
    await swarm.until(() => wasDeleted && late.parts.holdings.isCurrent())
    assert.deepEqual(taken, [])
    await swarm.close()
  })
})

describe('a peer that has caught up while it was cut off', () => {
  it('catches up again before it answers as if it were not', async () => {
    const { swarm, scope, records } = await filledSwarm(2, 5)
    const [stayer, returner] = swarm.peers
    await returner.stop()
    await scope.delete([records[0].id])
    await stayer.stop()
    returner.start()
    await swarm.until(() => returner.serving && returner.parts.holdings.isCurrent())
    const { net, holdings } = returner.parts
    const wasCurrent = []
    net.standing.changed.on(() => net.standing.isCutOff || wasCurrent.push(holdings.isCurrent()))
    stayer.start()
    await assertHealed(swarm, records.slice(1))
    assert.deepEqual(wasCurrent, [false])
    await swarm.close()
  })
})

describe('a holder that catches up while it has an unfinished write of a record that it had missed', () => {
  const WRITES = {
    'a new version': (row) => ({ ...row, time: row.time + 1n }),
    'a move to another of its arcs': (row, ring) => ({
      ...row,
      epoch: row.epoch + 1n,
      key: ring.arcs.find((arc) => !contains(arc, row.key)).end,
    }),
  }
  for (const [name, write] of Object.entries(WRITES)) {
    it(`shows ${name} in the place of the record`, async () => {
      const { swarm, records } = await filledSwarm(3, 5)
      const { database, parts } = swarm.peers[0]
      const scope = parts.catalogue.find('s')
      const entry = parts.store.records.table.get(scope.id, records[0].id)
      const [row] = parts.store.records.contents.read([entry], true)
      await swarm.run(parts.store.records.remove([entry]))
      await swarm.run(parts.store.records.put([write(row, parts.net.ring)]))
      parts.store.claims.of(Table.RECORDS, 3).current.remove(parts.net.ring.arcAt(row.key))
      parts.holdings.fellBehind.emit()
      await swarm.until(() => parts.holdings.isCurrent())
      const { hits } = await (await database.scope('s')).query(records[0].vector, { exact: true })
      assert.deepEqual(idsOf(hits), idsOf(records))
      await swarm.close()
    })
  }
})

describe('a holder with an unfinished write', () => {
  const requestFor = ({ scope, epoch, vector }) => ({ scope, epoch, vector, k: 20, ef: 0, recall: 1, filter: '' })

  async function holderOf() {
    const { swarm, scope } = await filledSwarm(4, 20)
    const peer = swarm.peers[0]
    const { store, catalogue, net } = peer.parts
    const [entry] = store.records.table.of(catalogue.find('s').id).entries()
    const [row] = store.records.contents.read([entry], true)
    const isFound = async () =>
      idsOf((await swarm.run(peer.parts.search.search(requestFor(row), peer.id))).hits).includes(row.id)
    return { swarm, scope, peer, store, ring: net.ring, entry, row, isFound }
  }

  it('shows it once a lower write settles, which it has kept from being stored', async () => {
    const { swarm, peer, store, entry, row, isFound } = await holderOf()
    await swarm.run(store.records.remove([entry]))
    await swarm.run(store.records.put([{ ...row, time: row.time + 1n }]))
    assert.equal(await isFound(), false)
    await swarm.run(peer.parts.recordService.settle({ rows: [bareRow(row)] }, peer.id))
    assert.equal(await isFound(), true)
    await swarm.close()
  })

  it('shows it for one more heartbeat if its check finds that it has only moved on', async () => {
    const { swarm, peer, row } = await holderOf()
    const other = swarm.peers.find(({ parts }) => parts.store.records.table.get(row.scope, row.id) === undefined)
    const { store, net, search } = other.parts
    await swarm.run(store.records.put([{ ...row, epoch: 0n, key: net.ring.self.token }], () => 'checked'))
    const isFound = async () => idsOf((await swarm.run(search.search(requestFor(row), peer.id))).hits).includes(row.id)
    assert.equal(await isFound(), true)
    await swarm.runFor(1.1 * swarm.timing.heartbeatMs)
    assert.equal(await isFound(), false)
    await swarm.close()
  })

  it('checks a move against its locator, if it came from a key whose deletions go elsewhere', async () => {
    const { swarm, scope, store, ring, row, isFound } = await holderOf()
    await scope.delete([row.id])
    await swarm.runFor(100)
    await swarm.run(store.records.put([{ ...row, key: ring.self.token + 1n }], () => 'confirmed'))
    await swarm.run(store.records.put([bareRow({ ...row, epoch: row.epoch + 1n })]))
    assert.equal(await isFound(), false)
    await swarm.close()
  })
})

describe('a peer that is cut off', () => {
  it('keeps its copy of a record while it has only the locator of the next version', async () => {
    const { swarm, scope, records } = await filledSwarm(3, 5)
    const [{ id, parts }, ...others] = swarm.peers
    for (const other of others) swarm.crash(other)
    await swarm.runFor(1.5 * swarm.timing.graceMs)
    const row = bareRow(parts.store.records.table.get(parts.catalogue.find('s').id, records[0].id))
    const found = async () => idsOf((await scope.query(records[0].vector, { exact: true })).hits)
    await swarm.run(parts.recordService.settle({ rows: [{ ...row, time: row.time + 1n }] }, id))
    assert.deepEqual(await found(), idsOf(records))
    await swarm.run(parts.recordService.settle({ rows: [{ ...row, time: row.time + 2n, epoch: 0n, key: 0n }] }, id))
    assert.deepEqual(await found(), idsOf(records.slice(1)))
    await swarm.close()
  })
})

describe('a holder that is offered a superseded record', () => {
  it('gives up its own older copy too', async () => {
    const { swarm, scope, records } = await filledSwarm(2, 5)
    const [mine, theirs] = swarm.peers.map(({ parts }) => parts.store.records)
    const { holdings, catalogue } = swarm.peers[0].parts
    const [row] = mine.contents.read([mine.table.get(catalogue.find('s').id, records[0].id)], true)
    await scope.delete([row.id])
    await swarm.settle()
    swarm.peers[1].parts.repairs.find(({ table }) => table === Table.RECORDS).round = async () => {}
    const stored = [
      mine.put([row], () => 'confirmed'),
      theirs.put([{ ...row, time: row.time + 1n }], () => 'confirmed'),
    ]
    await swarm.run(Promise.all(stored))
    holdings.lapse()
    await swarm.until(() => holdings.isCurrent())
    assert.equal(mine.table.get(row.scope, row.id), undefined)
    await swarm.close()
  })
})
