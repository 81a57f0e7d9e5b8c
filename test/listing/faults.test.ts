// Filtered reads go to the holders of records, not to the locators, and must be as right as those.
import assert from 'node:assert/strict'
import { InvalidInputError } from '../../src/core/errors.ts'
import { methods, PROTOCOLS } from '../../src/core/methods.ts'
import { idsOf } from '../support/contents.ts'
import { filledSwarm } from '../support/simulated.ts'
import { assertSelects, pagedIds } from './support.ts'

const ALL = { must: [{ key: 'n', range: { gte: 0 } }] }
const BY_N = { key: 'n', direction: 'desc' }
const isListing = ({ method }) => method === methods.select || method === methods.tally

describe('a filtered count or page', () => {
  let swarm
  afterEach(() => swarm.close())

  const holdersOf = (id) =>
    swarm.peers.filter(({ parts }) => parts.store.records.table.get(parts.catalogue.find('s').id, id) !== undefined)

  it('is not misled by a holder that has missed writes and does not know it', async () => {
    const filled = await filledSwarm(3, 12)
    swarm = filled.swarm
    const { scope, records } = filled
    const [, behind, away] = swarm.peers
    const deaf = [methods.put, methods.settle, methods.compare]
    swarm.network.interceptor = (call, pass) => {
      const isCut = deaf.includes(call.method) && [call.to, call.from].includes(behind.number)
      const isSlow = isListing(call) && call.to === away.number
      return isCut || isSlow ? new Promise(() => {}) : pass(call.request)
    }
    const changed = [
      { ...records[0], payload: { n: -1 } },
      { ...records[1], payload: { n: 99 } },
      { ...records[2], id: 'new' },
    ]
    await scope.upsert(changed)
    await scope.delete(['r3'])
    const now = [...changed, records[2], ...records.slice(4)].filter(({ payload }) => payload.n >= 0)
    const through = await behind.database.scope('s')
    assert.equal(await through.count({ filter: ALL }), now.length)
    const inOrder = await pagedIds(through, { filter: ALL, orderBy: BY_N, limit: 4 })
    assert.deepEqual([inOrder[0], inOrder.toSorted()], ['r1', idsOf(now)])
  })

  for (const [name, read] of [
    ['count', (scope) => scope.count({ filter: ALL })],
    ['page', async (scope) => (await scope.page({ filter: ALL })).records.length],
  ]) {
    for (const late of ['old', 'new']) {
      it(`has a record once in a ${name}, if it moves just before its ${late} holder is asked`, async () => {
        const filled = await filledSwarm(3, 40, { replicas: 1, latency: () => 1 })
        swarm = filled.swarm
        const { records } = filled
        const [from] = holdersOf('r0')
        const twin = records.find(({ id }) => holdersOf(id)[0] !== from)
        const [to] = holdersOf(twin.id)
        const ingress = swarm.peers.find((peer) => peer !== from && peer !== to)
        const scope = await ingress.database.scope('s')
        let move: Promise<unknown> | undefined
        swarm.network.interceptor = async (call, pass) => {
          if (isListing(call) && call.to === (late === 'old' ? from : to).number) {
            move ??= scope.upsert([{ ...records[0], vector: twin.vector }])
            await move
          }
          return pass(call.request)
        }
        assert.equal(await read(scope), records.length)
        assert.deepEqual(holdersOf('r0'), [to])
      })
    }
  }

  it('fails rather than answer from a part', async () => {
    const filled = await filledSwarm(3, 40, { replicas: 1 })
    swarm = filled.swarm
    swarm.lose(swarm.peers[1])
    await swarm.runFor(30_000)
    const { scope } = filled
    for (const read of [
      () => scope.count({ filter: ALL }),
      () => scope.page({ orderBy: 'id' }),
      () => scope.facet('n'),
    ])
      await assert.rejects(read(), { code: 'ERR_UNAVAILABLE', message: /peers that are away/ })
  })

  it('goes by the locators past a holder of format 1, which is named if an order or a facet needs it', async () => {
    const filled = await filledSwarm(3, 40, { replicas: 1 })
    swarm = filled.swarm
    const { scope, records } = filled
    const old = swarm.peers[2]
    swarm.network.interceptor = async (call, pass) => {
      if (!isListing(call) || call.to !== old.number) return pass(call.request)
      throw new InvalidInputError(`${PROTOCOLS.lookup} has no method ${call.method.number} here; upgrade this peer`)
    }
    const filter = { must: [{ key: 'n', range: { lt: 7 } }] }
    assert.equal(await scope.count({ filter }), 7)
    const { records: first, next } = await scope.page({ filter, limit: 3 })
    for (const read of [() => scope.page({ orderBy: 'id' }), () => scope.facet('n')])
      await assert.rejects(read(), { code: 'ERR_FORMAT', message: new RegExp(`${old.id} is too old`) })

    // A cursor that the locators gave goes on through the holders.
    swarm.network.interceptor = undefined
    const rest = await scope.page({ filter, from: next })
    assert.deepEqual(idsOf([...first, ...rest.records]), idsOf(records.slice(0, 7)))
    await assertSelects(scope, records, filter, BY_N)
  })
})
