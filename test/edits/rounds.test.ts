// Orders of messages that real sockets give too rarely.
import assert from 'node:assert/strict'
import { SimSwarm } from '../../scripts/sim/swarm.ts'
import { toEdit, toInsertion } from '../../src/api/edits.ts'
import { toItems } from '../../src/api/records.ts'
import { InvalidInputError, UnavailableError } from '../../src/core/errors.ts'
import { methods, PROTOCOLS } from '../../src/core/methods.ts'
import { newRow } from '../../src/replication/writer.ts'

describe('the rounds of edits', () => {
  let swarm
  let scope
  beforeEach(async () => {
    swarm = await SimSwarm.of(3, { seed: 3 })
    scope = await swarm.peers[0].database.scope('s', { dimensions: 1 })
    await scope.upsert([{ id: 'r', vector: [0] }])
    await swarm.settle()
  })
  afterEach(async () => {
    assert.deepEqual(swarm.errors, [])
    await swarm.close()
  })

  const read = async () => (await scope.get(['r'], { withVersions: true }))[0]
  const setting = (key, ifVersion = undefined) => toEdit('r', { set: { [key]: true } }, ifVersion, scope)
  /** With that peer as the leader, as when peers differ on who is up. */
  const propose = async ({ parts }, edit) => (await swarm.run(parts.proposer.run(parts.catalogue.find('s'), [edit])))[0]

  /** Does the work once, between the peer's promise and its reading of the record. */
  function beforeReading({ parts: { reader } }, work) {
    const { readLocated } = reader
    reader.readLocated = async (...args) => {
      reader.readLocated = readLocated
      await work()
      return reader.readLocated(...args)
    }
  }

  /** Does the work once, after the peer has read the record and before it puts its own. */
  function beforePutting({ parts: { writer } }, work) {
    const { put } = writer
    writer.put = async (...args) => {
      writer.put = put
      await work()
      return writer.put(...args)
    }
  }

  it('let only one of two leaders apply an edit to one version', async () => {
    const [slow, quick] = swarm.peers
    const { version } = await read()
    beforePutting(slow, () => propose(quick, setting('quick', version)))
    assert.equal((await propose(slow, setting('slow', version))).outcome, 'UNKNOWN')
    await swarm.settle()
    assert.deepEqual((await read()).payload, { quick: true })
  })

  it('lose no later edit to a round that was overtaken before it read', async () => {
    const [slow, quick] = swarm.peers
    beforeReading(slow, () => propose(quick, setting('first')))
    beforePutting(slow, () => propose(quick, setting('second')))
    await propose(slow, setting('slow'))
    await swarm.settle()
    const { first, second } = (await read()).payload
    assert.deepEqual([first, second], [true, true])
  })

  it('insert above a delete that came before the record was read', async () => {
    const [leader, other] = swarm.peers
    beforeReading(leader, async () => (await other.database.scope('s')).delete(['r']))
    const [item] = toItems([{ id: 'r', vector: [1], payload: { again: true } }], scope)
    assert.equal((await propose(leader, toInsertion(item))).outcome, 'APPLIED')
    await swarm.settle()
    assert.deepEqual((await read())?.payload, { again: true })
  })

  it('leave a record deleted that was deleted after it was read', async () => {
    const [leader, other] = swarm.peers
    beforePutting(leader, async () => (await other.database.scope('s')).delete(['r']))
    assert.equal((await propose(leader, setting('k'))).outcome, 'APPLIED')
    assert.deepEqual([await read(), (await scope.query([0])).hits], [undefined, []])
    await swarm.settle()
    assert.equal((await swarm.peers[0].database.status()).scopes[0].copies, 0)
  })

  it('do not take their own first attempt for a conflict', async () => {
    const { version } = await read()
    let refusals = 2
    swarm.network.interceptor = async (call, pass) => {
      if (call.method === methods.accept && refusals-- > 0) throw new UnavailableError('not now')
      return pass(call.request)
    }
    const changed = await scope.update('r', { set: { n: 1 } }, { ifVersion: version })
    assert.ok(refusals < 0)
    assert.deepEqual(await read(), { id: 'r', vector: Float32Array.of(0), payload: { n: 1 }, ...changed })
  })

  it('make an unfinished write last before they report a conflict with it', async () => {
    const { version } = await read()
    const [leader] = swarm.peers
    const { catalogue, store, time, net } = leader.parts
    const { id } = catalogue.find('s')
    const [stored] = store.records.contents.read([store.records.table.get(id, 'r')], true)
    await swarm.run(store.records.put([{ ...stored, time: time.clock.next(), payload: '{"unfinished":true}' }]))
    net.messenger.upFirst = (peers) => peers.toSorted((a, b) => Number(b.id === leader.id) - Number(a.id === leader.id))
    assert.equal((await propose(leader, setting('k', version))).outcome, 'CONFLICT')
    swarm.crash(leader)
    assert.equal((await propose(swarm.peers[1], setting('k', version))).outcome, 'CONFLICT')
  })

  it('keep a promise through a restart of the holders, with their clocks set back', async () => {
    const [slow, ...others] = swarm.peers
    const { ballots } = slow.parts.proposer
    const entry = slow.parts.catalogue.find('s')
    const { ballot, locators } = await swarm.run(ballots.prepare(entry, ['r']))
    swarm.crash(slow)
    await swarm.run(others[0].parts.proposer.ballots.prepare(others[0].parts.catalogue.find('s'), ['r']))
    for (const peer of others) {
      peer.skewMs = -60_000
      swarm.restart(peer)
    }
    await swarm.until(() => others.every((peer) => peer.serving && peer.parts.holdings.isCurrent()))
    const { proposer, catalogue } = others[0].parts
    const late = proposer.ballots.accept(catalogue.find('s'), [...locators.values()], ballot)
    await assert.rejects(swarm.run(late), /a later edit has begun/)
  })

  it('go above a version whose writer, of format 1, looks like a ballot', async () => {
    const { writer, catalogue, time, net } = swarm.peers[0].parts
    const entry = catalogue.find('s')
    const [item] = toItems([{ id: 'old', vector: [1], payload: { old: true } }], scope)
    const row = newRow(entry, { time: time.clock.next(), writer: 2n ** 64n - 1n }, item)
    await swarm.run(writer.complete(entry, [row], new Map(), net.quorum.patient(), false))
    for (const key of ['a', 'b']) await scope.update('old', { set: { [key]: true } })
    assert.deepEqual((await scope.get(['old']))[0].payload, { old: true, a: true, b: true })
  })

  it('are refused while any holder has format 1, which they name', async () => {
    const before = await read()
    const lacking = [methods.propose, methods.prepare, methods.accept]
    for (const old of swarm.peers) {
      const refuse = ({ protocol, number }) =>
        Promise.reject(new InvalidInputError(`${PROTOCOLS[protocol]} has no method ${number} here; upgrade this peer`))
      swarm.network.interceptor = ({ to, method, request }, pass) =>
        to === old.number && lacking.includes(method) ? refuse(method) : pass(request)
      const through = await swarm.peers.find((peer) => peer !== old).database.scope('s')
      const refusal = { code: 'ERR_FORMAT', message: new RegExp(`peer ${old.id} is too old for edits`) }
      await assert.rejects(through.update('r', { set: { n: 1 } }), refusal)
      await assert.rejects(through.insert([{ id: 'new', vector: [1] }]), refusal)
    }
    assert.deepEqual((await scope.page({ withVersions: true })).records, [before])
  })
})
