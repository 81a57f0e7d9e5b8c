import assert from 'node:assert/strict'
import { SimSwarm } from '../../scripts/sim/swarm.ts'
import { INDEX_KINDS } from '../../src/core/vectors.ts'
import { ContentReader } from '../../src/store/content-reader.ts'
import { bruteForce, gaussians, idsOf, itemsOf, kernelBytesInUse } from './support.ts'

const DIMENSIONS = 8

/** Runs the action once, when the method is next called, before or after the method itself. */
function once(owner, method: string, when: 'before' | 'after', action: () => Promise<unknown>) {
  const original = owner[method]
  owner[method] = async (...args) => {
    owner[method] = original
    if (when === 'before') await action()
    const result = await owner[method](...args)
    if (when === 'after') await action()
    return result
  }
}

describe('the engine of a peer', () => {
  let swarm, peer, make, bytesBefore
  beforeEach(async () => {
    bytesBefore = kernelBytesInUse()
    swarm = await SimSwarm.of(1)
    peer = swarm.peers[0]
    make = gaussians(DIMENSIONS)
  })
  afterEach(async () => {
    await swarm.close()
    assert.deepEqual(swarm.errors, [])
    assert.equal(kernelBytesInUse(), bytesBefore)
  })

  async function filled(count: number, options = {}) {
    const items = itemsOf(count, () => make()).map((item) => ({ ...item, payload: { kept: true } }))
    const scope = await peer.database.scope('s', { dimensions: DIMENSIONS, ...options })
    await scope.upsert(items)
    await swarm.settle()
    const shape = peer.parts.catalogue.find('s')
    return { items, scope, shape, index: await peer.parts.engine.open(shape) }
  }

  async function assertFinds(scope, items) {
    const query = make()
    const { hits } = await scope.query(query, { k: 5, recall: 0.999 })
    assert.deepEqual(idsOf(hits), idsOf(bruteForce('l2', items, query, 5)))
  }

  it('reads no vector in a clean restart, and then only those that a query reranks', async () => {
    const { items } = await filled(800)
    await peer.stop()
    const { prototype } = ContentReader
    const { vectorInto, visitVectors } = prototype
    let reads = 0
    prototype.vectorInto = function (...args) {
      reads++
      return vectorInto.apply(this, args)
    }
    prototype.visitVectors = function (rows, slots, first, limit, visit) {
      const next = visitVectors.call(this, rows, slots, first, limit, visit)
      reads += next - first
      return next
    }
    try {
      peer.start()
      await swarm.settle()
      assert.equal(reads, 0)
      const { hits } = await (await peer.database.scope('s')).query(items[3].vector)
      assert.equal(hits[0].id, 'r3')
      assert.ok(reads >= 10 && reads < 100, `${reads} vectors read`)
    } finally {
      Object.assign(prototype, { vectorInto, visitVectors })
    }
  })

  for (const kind of INDEX_KINDS) {
    const other = INDEX_KINDS.find((name) => name !== kind)

    it(`serves a scope with ${kind} that is emptied and refilled during a calibration`, async () => {
      const { scope, items, index } = await filled(100, { index: kind })
      const others = itemsOf(120, () => make(), 'new')
      once(index.searcher, 'search', 'after', () => scope.delete(idsOf(items)).then(() => scope.upsert(others)))
      await swarm.run(index.calibrate())
      await swarm.settle()
      await assertFinds(scope, others)
    })

    it(`keeps no ${kind} for a scope that is dropped just before a search opens it`, async () => {
      const { scope } = await filled(100, { index: kind })
      once(peer.parts.engine, 'open', 'before', () => peer.database.drop('s').then(() => swarm.runFor(100)))
      await scope.query(make()).catch((error) => assert.ok(error.code, error))
      await swarm.settle()
      assert.deepEqual([peer.parts.engine.ready.size, kernelBytesInUse()], [0, bytesBefore])
    })

    it(`ends with ${kind} when it is configured back while ${other} is being opened`, async () => {
      const { scope, items, shape } = await filled(100, { index: kind })
      const { engine } = peer.parts
      const { create } = engine
      engine.create = (...args) => {
        engine.create = create
        const index = engine.create(...args)
        once(index, 'open', 'after', () => scope.configure({ index: kind }).then(() => swarm.runFor(100)))
        return index
      }
      await scope.configure({ index: other })
      await swarm.settle()
      assert.equal(engine.ready.get(shape.id).get('').kind, kind)
      await assertFinds(scope, items)
    })

    it(`stops in the middle of a calibration of ${kind}, and starts again`, async () => {
      const { items, index } = await filled(100, { index: kind })
      once(index.searcher, 'search', 'after', () => peer.stop())
      await swarm.run(index.calibrate().catch((error) => assert.equal(error.code, 'ERR_CLOSED')))
      peer.start()
      await swarm.settle()
      await assertFinds(await peer.database.scope('s'), items)
    })
  }

  const upsets = {
    dropped: () => peer.database.drop('s'),
    reconfigured: (scope) => scope.configure({ index: 'graph' }),
    emptied: (scope, items) => scope.delete(idsOf(items)),
  }
  for (const [upset, action] of Object.entries(upsets)) {
    it(`ends an audit, and settles, although the scope is ${upset} during it`, async () => {
      const { scope, items, shape, index } = await filled(100)
      await scope.query(make())
      let hasHappened = false
      once(index, 'learn', 'before', async () => {
        await action(scope, items)
        await swarm.runFor(100)
        hasHappened = true
      })
      await swarm.until(() => hasHappened && peer.parts.audits.of(shape).auditsDue === 0)
      await swarm.settle()
    })

    it(`restarts soundly, although the scope is ${upset} during a save`, async () => {
      const { scope, items, index } = await filled(100)
      index.unsaved = items.length
      await Promise.all([swarm.run(peer.parts.engine.save()), action(scope, items)])
      await swarm.settle()
      swarm.restart(peer)
      await swarm.settle()
      await assertFinds(
        await peer.database.scope('s', { dimensions: DIMENSIONS }),
        upset === 'reconfigured' ? items : [],
      )
    })
  }

  it('saves an index again that had records waiting when it was last saved', async () => {
    const { scope, shape, index } = await filled(100)
    index.work = () => false
    await scope.upsert(itemsOf(20, () => make(), 'new'))
    await swarm.run(peer.parts.engine.save())
    index.work = Object.getPrototypeOf(index).work
    await swarm.settle()
    await peer.stop()
    peer.start()
    await swarm.settle()
    assert.equal((await peer.parts.engine.open(shape)).changes, 0)
  })

  it('counts the changes during a calibration, although the index is saved meanwhile', async () => {
    const { scope, index } = await filled(100)
    const more = itemsOf(30, () => make(), 'new')
    once(index.searcher, 'search', 'after', () => scope.upsert(more).then(() => swarm.run(peer.parts.engine.save())))
    await swarm.run(index.calibrate())
    assert.equal(index.calibration.changes, more.length)
  })

  it('finds a record that passes a filter before and after an update during the search', async () => {
    const { scope, items, index } = await filled(100)
    const filter = { must: [{ key: 'kept', match: { value: true } }] }
    const nearestId = async () => (await scope.query(items[0].vector, { k: 1, filter })).hits[0].id
    once(index, 'search', 'after', () => scope.upsert([{ ...items[0], payload: { kept: true, seen: true } }]))
    assert.equal(await nearestId(), 'r0')
    once(index, 'search', 'after', () => scope.upsert([{ ...items[0], payload: { kept: false } }]))
    assert.equal(await nearestId(), bruteForce('l2', items, items[0].vector, 2)[1].id)
  })

  it('expects less of an answer whose records are replaced under every attempt', async () => {
    const { scope, items, index } = await filled(100)
    const { search } = index
    index.search = async (...question) => {
      const answer = await search.apply(index, question)
      await scope.upsert([items[0]])
      return answer
    }
    const { hits, expectedRecall } = await scope.query(items[0].vector, { k: 4 })
    assert.ok(expectedRecall <= hits.length / 4, `${expectedRecall} for ${hits.length} hits`)
  })

  it('settles with hundreds of small scopes, at one row of kernel memory each', async () => {
    const items = itemsOf(3, () => make())
    const names = Array.from({ length: 200 }, (_, n) => `s${n}`)
    let scope
    for (const name of names) {
      scope = await peer.database.scope(name, { dimensions: DIMENSIONS })
      await scope.upsert(items)
    }
    await swarm.settle()
    await assertFinds(scope, items)
    assert.ok(kernelBytesInUse() - bytesBefore <= 128 * names.length)
  })
})
