// Histories that the simulator's seeds reach only rarely, each made to happen.
import assert from 'node:assert/strict'
import { SimSwarm } from '../../scripts/sim/swarm.ts'
import { methods } from '../../src/core/methods.ts'
import { Table } from '../../src/generated/messages.ts'
import { isSilent } from '../../src/ring/arc.ts'
import { idsOf } from '../support/contents.ts'
import { assertHealed, DIMENSIONS, filledSwarm } from '../support/simulated.ts'

describe('a rare history', () => {
  let swarm
  afterEach(() => swarm.close())

  it("leaves the first peer no claim on others' keys once a scope has a new number of copies", async () => {
    swarm = await SimSwarm.of(2, { latency: () => 1 })
    const [first, second] = swarm.peers
    const theirs = second.parts.net.ring.held(1)
    const claimed = () => first.parts.store.claims.of(Table.RECORDS, 1).since.entries(theirs).length
    await swarm.runFor(1100 - (swarm.now % 1000))
    assert.equal(claimed(), 1)
    await first.database.scope('s', { dimensions: DIMENSIONS, replicas: 1 })
    await swarm.runFor(300)
    assert.equal(claimed(), 0)
  })

  it('heals when one of three is lost, a second stops and returns, and the third then crashes', async () => {
    const filled = await filledSwarm(3, 5)
    swarm = filled.swarm
    const [crashing, stopping, lost] = swarm.peers
    swarm.lose(lost)
    await swarm.runFor(3000)
    await swarm.run(stopping.stop())
    swarm.restart(stopping)
    await swarm.runFor(2000)
    swarm.crash(crashing)
    swarm.restart(crashing)
    await assertHealed(swarm, filled.records)
  })

  it('does not take the last peer for a newcomer after its restart, when one that crashed as it left returns', async () => {
    const filled = await filledSwarm(3, 5)
    swarm = filled.swarm
    const [last, crashing, leaving] = swarm.peers
    const interrupted = assert.rejects(crashing.database.leave())
    await swarm.until(() => [last, leaving].every(({ parts }) => parts.net.ring.neighbours.length === 1))
    swarm.crash(crashing)
    await interrupted
    await leaving.database.leave()
    await swarm.runFor(2000)
    swarm.crash(last)
    swarm.restart(last)
    swarm.restart(crashing)
    await assertHealed(swarm, filled.records)
  })

  it('fails a query that is waiting for a holder when its peer stops', async () => {
    const filled = await filledSwarm(3, 30, { replicas: 1 })
    swarm = filled.swarm
    swarm.network.interceptor = (call, pass) =>
      call.method === methods.search ? new Promise(() => {}) : pass(call.request)
    const [ingress] = swarm.peers
    const { querier, catalogue } = ingress.parts
    const request = { scope: 's', vector: new Uint8Array(4 * DIMENSIONS), k: 30, recall: 1, filter: '', exact: true }
    const refused = assert.rejects(querier.query(catalogue.find('s'), request), { code: 'ERR_CLOSED' })
    await swarm.runFor(10)
    await swarm.run(ingress.stop())
    await refused
  })

  for (const method of [methods.locate, methods.commit]) {
    it(`revives no record by a write that was held up in ${method.name} while its peer learnt of a vacuum`, async () => {
      const filled = await filledSwarm(3, 5)
      swarm = filled.swarm
      const { scope, records } = filled
      const away = swarm.peers[2]
      swarm.crash(away)
      await scope.delete([records[0].id])
      await swarm.runFor(3000)
      await swarm.peers[0].database.forget(away.id)
      await swarm.settle()
      await swarm.peers[0].database.vacuum()
      swarm.restart(away)
      await swarm.until(() => away.parts?.catalogue.find('s') !== undefined)
      const { catalogue, store, vacuums, janitor, latecomer } = away.parts
      const known = catalogue.find('s')
      const afterLocators = async (work) => {
        await swarm.until(() => vacuums.knownOf(known.id) > 0n || swarm.now > deadline)
        return work()
      }
      const deadline = swarm.now + 3000
      const { locators } = janitor.verifier
      const [read, commit] = [locators.read.bind(locators), locators.commit.bind(locators)]
      const checkRecords = latecomer.checkRecords.bind(latecomer)
      const unknown = async () => ({ found: new Map(), unsure: new Set() })
      locators.read = method === methods.locate ? () => afterLocators(unknown) : unknown
      if (method === methods.commit) janitor.verifier.writer.put = async (_, rows) => rows
      locators.commit = (...given) => afterLocators(() => commit(...given))
      const entry = store.records.table.get(known.id, records[0].id)
      const finished = janitor.verifier.verify(known, [entry], () => true).catch(() => {})
      locators.read = read
      latecomer.checkRecords = (...given) => finished.then(() => checkRecords(...given))
      await assertHealed(swarm, records.slice(1))
    })
  }

  it('has a holder in a large ring say stale while the other holders may be writing without it', async () => {
    swarm = await SimSwarm.of(18, { latency: () => 1, encode: false })
    const scope = await swarm.peers[0].database.scope('s', { dimensions: 1 })
    await scope.upsert([{ id: 'a', vector: [1] }])
    const holders = swarm.peers.filter(({ parts }) => parts.store.records.table.allRows().some(({ size }) => size > 0))
    const own = await holders[0].database.scope('s')
    const staleAfterCrashOf = async (peer) => {
      swarm.crash(peer)
      await swarm.until(() => isSilent(holders[0].parts.net.ring.get(peer.id)))
      return (await own.query([1])).stale
    }
    assert.deepEqual([await staleAfterCrashOf(holders[1]), await staleAfterCrashOf(holders[2])], [false, true])
  })

  it('keeps a deleted record out of searches, where a failed move has left a copy that no locator names', async () => {
    const filled = await filledSwarm(3, 5)
    swarm = filled.swarm
    const { scope, records } = filled
    const { store, catalogue } = swarm.peers[0].parts
    const entry = store.records.table.get(catalogue.find('s').id, records[0].id)
    const [copy] = store.records.contents.read([entry], true)
    await scope.delete([records[0].id])
    await swarm.runFor(100)
    await swarm.run(store.records.put([copy], () => 'checked'))
    const { hits, partial } = await scope.query(records[0].vector, { exact: true })
    assert.deepEqual([idsOf(hits), partial], [idsOf(records.slice(1)), false])
  })

  it('keeps such a copy of an updated record out too, while the holders of the update are slow to confirm it', async () => {
    const filled = await filledSwarm(5, 5)
    swarm = filled.swarm
    const { scope, records } = filled
    const entryAt = ({ parts }) => parts.store.records.table.get(parts.catalogue.find('s').id, records[0].id)
    const [holder, other] = [swarm.peers.find(entryAt), swarm.peers.find((peer) => !entryAt(peer))]
    const [copy] = holder.parts.store.records.contents.read([entryAt(holder)], true)
    await scope.upsert([{ ...records[0], payload: { isNew: true } }])
    const { store, net, search } = other.parts
    await swarm.run(store.records.put([{ ...copy, key: net.ring.self.token }], () => 'checked'))
    swarm.network.interceptor = async ({ method, request }, deliver) => {
      if (method === methods.settle) await net.env.scheduler.sleep(net.env.timing.hedgeMs)
      return deliver(request)
    }
    const request = { scope: copy.scope, epoch: copy.epoch, vector: copy.vector, k: 1, ef: 0, recall: 1, filter: '' }
    assert.deepEqual((await swarm.run(search.search(request, other.id))).hits, [])
  })

  it('gives up a damaged record for good at a forget that comes before a slow disk has removed it', async () => {
    const filled = await filledSwarm(1, 5)
    swarm = filled.swarm
    const { scope, records } = filled
    const { database, parts } = swarm.peers[0]
    const { store, catalogue, net } = parts
    const { scheduler, timing } = net.env
    store.journal.hold(() => scheduler.sleep(5 * timing.heartbeatMs))
    store.records.contents.damaged.emit(store.records.table.get(catalogue.find('s').id, records[0].id))
    await database.forget()
    await swarm.settle()
    assert.equal(await scope.count(), records.length - 1)
  })

  it('keeps a deleted record out of a holder that hears of the deletion before the write, as after a freeze', async () => {
    const filled = await filledSwarm(3, 0)
    swarm = filled.swarm
    const [writer, deleter, late] = swarm.peers
    const held = []
    swarm.network.interceptor = async ({ from, to, method, request }, deliver) => {
      const isHeld = from === writer.number && to === late.number && [methods.put, methods.settle].includes(method)
      if (isHeld) await new Promise((release) => held.push(release))
      return deliver(request)
    }
    const vector = Array(DIMENSIONS).fill(1)
    await filled.scope.upsert([{ id: 'a', vector }])
    await (await deleter.database.scope('s')).delete(['a'])
    for (const release of [() => {}, ...held]) {
      release()
      await swarm.runFor(50)
    }
    const { hits } = await (await late.database.scope('s')).query(vector, { exact: true })
    assert.deepEqual([held.length, hits], [2, []])
  })

  it('has a peer that learns of a forget from a search catch up before it answers', async () => {
    swarm = (await filledSwarm(3, 5)).swarm
    const [ingress, holder] = swarm.peers
    const scope = ingress.parts.catalogue.find('s')
    const request = { scope: scope.id, epoch: scope.active.tag, vector: new Uint8Array(4 * DIMENSIONS), k: 1, ef: 0 }
    const search = (forgiven) =>
      swarm.run(holder.parts.search.search({ ...request, recall: 1, filter: '', forgiven }, ingress.id))
    swarm.network.interceptor = () => new Promise(() => {})
    assert.equal((await search(undefined)).whole.length, 1)
    const { whole, hits } = await search(ingress.parts.time.clock.next())
    assert.deepEqual([whole, hits], [[], []])
  })

  it('has a vacuum wait for a peer that is leaving, which then sets nothing aside', async () => {
    const filled = await filledSwarm(5, 40)
    swarm = filled.swarm
    const [first, leaver] = swarm.peers
    let isHeld = true
    swarm.network.interceptor = async (call, pass) => {
      if (call.method === methods.handOver && leaver.parts.net.ring.leaving) await swarm.until(() => !isHeld)
      return pass(call.request)
    }
    const left = leaver.database.leave()
    await swarm.runFor(5000)
    await filled.scope.delete(idsOf(filled.records))
    await assert.rejects(first.database.vacuum(), new RegExp(`peer ${leaver.id} is leaving`))
    isHeld = false
    await left
    await swarm.settle()
    assert.equal((await first.database.vacuum()).deletions, 40)
  })
})
