// Peers of format 1 are stood in for: by peers whose reports lose the field, and by a server that lacks the methods.
import assert from 'node:assert/strict'
import { SimSwarm } from '../../scripts/sim/swarm.ts'
import { InvalidInputError } from '../../src/core/errors.ts'
import { HybridClock } from '../../src/core/hybrid-clock.ts'
import { methods, PROTOCOLS } from '../../src/core/methods.ts'
import { withConfig, withLabel } from '../../src/directory/scope-config.ts'
import { connect, ScopeNotFoundError } from '../../src/index.ts'
import { closeAll, endpoint } from '../wire/support.ts'

describe('a swarm with a peer of format 1', () => {
  let swarm
  let database
  let old
  beforeEach(async () => {
    swarm = await SimSwarm.of(3, { seed: 1 })
    database = swarm.peers[0].database
    old = swarm.peers[2]
    swarm.network.interceptor = async ({ to, method, request }, deliver) => {
      const answer = await deliver(request)
      return method === methods.peerStatus && to === old.number ? { ...answer, format: 0 } : answer
    }
  })
  afterEach(() => swarm.close())

  const formats = async () => new Map((await database.status()).peers.map(({ peerId, format }) => [peerId, format]))

  it('refuses the setting index, names that peer, and takes it after the upgrade', async () => {
    assert.deepEqual(await formats(), new Map(swarm.peers.map(({ id }) => [id, id === old.id ? 1 : 2])))
    const refusal = { code: 'ERR_FORMAT', message: new RegExp(`the setting index .* upgrade peer ${old.id} first`) }
    for (const index of ['cells', 'graph']) await assert.rejects(database.scope('s', { dimensions: 1, index }), refusal)
    await assert.rejects(database.scope('s'), ScopeNotFoundError)

    const scope = await database.scope('s', { dimensions: 1 })
    await assert.rejects(scope.configure({ index: 'graph' }), refusal)
    assert.equal((await database.scope('s', { index: 'cells' })).index, 'cells')

    swarm.network.interceptor = undefined
    assert.equal((await scope.configure({ index: 'graph' })).index, 'graph')
  })

  it('counts by a substring, and names that peer if a query asks it for one or for over 1,000 hits', async () => {
    const scope = await database.scope('s', { dimensions: 1, replicas: 1, recordsPerPeer: 10 })
    await scope.upsert(Array.from({ length: 60 }, (_, n) => ({ id: `r${n}`, vector: [n], payload: { text: `C${n}` } })))
    await swarm.settle()
    swarm.network.interceptor = async ({ to, method, request }, deliver) => {
      if (to !== old.number) return deliver(request)
      if ([methods.select, methods.tally].includes(method))
        throw new InvalidInputError(`${PROTOCOLS.lookup} has no method ${method.number} here; upgrade this peer`)
      if (request.filter?.includes('contains'))
        throw new InvalidInputError(
          'filter.must.match has the unknown operator "contains"; it takes value, any, except',
        )
      if (request.k > 1000) throw new InvalidInputError(`k must be a whole number from 1 to 1000, not ${request.k}`)
      return deliver(request)
    }
    const filter = { must: { key: 'text', match: { contains: 'C1' } } }
    assert.equal(await scope.count({ filter }), 11)
    const refusal = (feature) => ({ code: 'ERR_FORMAT', message: new RegExp(`${old.id} is too old for ${feature}`) })
    await assert.rejects(scope.query([0], { filter, exact: true }), refusal('a match by substring'))
    await assert.rejects(scope.query([0], { k: 1001, exact: true }), refusal('more than 1,000 hits'))
  })

  it('refuses keywords, named vectors and records with no vector', async () => {
    const refusal = { code: 'ERR_FORMAT', message: new RegExp(`upgrade peer ${old.id} first`) }
    for (const settings of [{ keywords: 'text' }, { vectors: { a: { dimensions: 1 } } }, { sparse: { a: {} } }])
      await assert.rejects(database.scope('s', settings), refusal)
    const scope = await database.scope('s', { dimensions: 1 })
    await scope.upsert([{ id: 'a', vector: [1] }])
    await assert.rejects(scope.configure({ keywords: 'text' }), refusal)
    await assert.rejects(scope.upsert([{ id: 'a', vectors: {} }]), refusal)
    await assert.rejects(scope.update('a', { vector: null }), refusal)
    assert.deepEqual((await scope.get(['a']))[0].vector, Float32Array.of(1))
  })

  it('does not guess the format of a peer that is away', async () => {
    swarm.crash(swarm.peers[1])
    swarm.network.interceptor = undefined
    assert.equal((await formats()).get(swarm.peers[1].id), null)
    assert.equal((await database.scope('s', { dimensions: 1, index: 'graph' })).index, 'graph')
  })
})

describe('a client of a peer of format 1', () => {
  const clock = new HybridClock({ wallMs: Date.now, elapsedMs: () => 0 })
  const labels = withLabel(withConfig([], { index: 'graph' }, clock), 'owner', 'ada', clock)
  const answers = {
    openScope: { name: 's', dimensions: 1, metric: 'l2', replicas: 1, recordsPerPeer: 1000, labels },
    query: { hits: ['a', 'b', 'c'].map((id) => ({ id, distance: 1 })) },
  }
  let peer
  let client
  before(async () => {
    const dispatch = async ({ name, protocol, number }) => {
      if (name in answers) return answers[name]
      throw new InvalidInputError(`${PROTOCOLS[protocol]} has no method ${number} here; upgrade this peer`)
    }
    peer = (await endpoint({ dispatch })).contact
    client = await connect(peer.addresses[0])
  })
  after(async () => {
    await client.close()
    await closeAll()
  })

  it('is refused the setting index, with the name of that peer', async () => {
    const refusal = (feature) => ({ code: 'ERR_FORMAT', message: new RegExp(`${peer.id} is too old for ${feature}`) })
    await assert.rejects(client.scope('new', { dimensions: 1, index: 'graph' }), refusal('the setting index'))
    await assert.rejects((await client.scope('s')).configure({ index: 'cells' }), refusal('configure'))
  })

  it('tells the settings from the labels by itself', async () => {
    const scope = await client.scope('s')
    assert.deepEqual([scope.index, await scope.labels()], ['graph', { owner: 'ada' }])
  })

  it('can skip hits, and gets no expected recall', async () => {
    const { hits, expectedRecall } = await (await client.scope('s')).query([0], { k: 1, offset: 2 })
    assert.deepEqual([hits.map(({ id }) => id), expectedRecall], [['c'], null])
  })
})
