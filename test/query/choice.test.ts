// The decisions of a query, on plain data: a ring of peers a, b, c, … with one target for each arc.
import assert from 'node:assert/strict'
import fc from 'fast-check'
import { RangeMap } from '../../src/core/range-map.ts'
import { nextPeers } from '../../src/query/choice.ts'
import { fallsShort, isWorthWaiting } from '../../src/query/coverage.ts'
import { fewestHolders } from '../../src/ring/fewest-holders.ts'

const NAMES = 'abcdefghijklmnopqrstuvwxyz'

function needOf(weights, level, replicas = 2) {
  const targets = weights.map((weight, arc) => {
    const holders = [...new Set(Array.from({ length: replicas }, (_, i) => NAMES[(arc + i) % weights.length]))]
    const range = { start: BigInt(10 * arc), end: BigInt(10 * arc + 10) }
    return { range, weight, holders, peers: holders.map((id) => ({ id })), rank: arc }
  })
  return { targets, level }
}

function progressOf({ targets }, { answered = '', failed = '', waiting = '', down = '', budget = 16 } = {}) {
  const wholeOf = (id) => RangeMap.of(targets.filter(({ holders }) => holders.includes(id)).map(({ range }) => range))
  const asks = new Map([
    ...[...answered].map((id) => [id, { peer: { id }, state: 'answered', whole: wholeOf(id) }]),
    ...[...failed].map((id) => [id, { peer: { id }, state: 'failed' }]),
    ...[...waiting].map((id) => [id, { peer: { id }, state: 'waiting' }]),
  ])
  return { asks, budget, hadSetback: failed + waiting !== '', isUp: ({ id }) => !down.includes(id) }
}

const next = (need, state) =>
  nextPeers(progressOf(need, state), [need], () => 0)
    .map(({ id }) => id)
    .join('')
const isShort = (need, state) => fallsShort(progressOf(need, state), need)

describe("a query's choice of peers", () => {
  const nearest = needOf([0.5, 0.42, 0.05, 0.02, 0.01, 0], 0.9)

  it('stops at its level, and is not short of anything then', () => {
    assert.equal(next(nearest), 'b')
    assert.deepEqual([next(nearest, { answered: 'b' }), isShort(nearest, { answered: 'b' })], ['', false])
  })

  it('takes the holder of its anchor, whatever that weighs', () => {
    assert.equal(next({ ...nearest, anchor: nearest.targets[3] }), 'db')
  })

  it('replaces a peer that has failed, and is short if nobody can', () => {
    assert.equal(next(nearest, { failed: 'b' }), 'ac')
    assert.equal(isShort(nearest, { failed: 'b', answered: 'ac' }), false)
    assert.equal(isShort(nearest, { failed: 'ab', answered: 'c' }), true)
  })

  it('tries a peer that is thought to be down when there is no other', () => {
    assert.match(next(nearest, { down: 'ab' }), /a|b/)
  })

  it('is not short for a cap alone, but is if a failure has used it up', () => {
    for (const need of [{ ...nearest, level: 0.99 }, needOf([1, 1, 1, 1], 'all')]) {
      assert.equal(isShort(need, { answered: 'b', budget: 1 }), false)
      assert.equal(isShort(need, { failed: 'b', answered: 'c', budget: 2 }), true)
    }
  })

  it('waits for a late peer only while that may bring something', () => {
    const waits = (state) => isWorthWaiting(progressOf(nearest, state), nearest)
    assert.deepEqual([waits({ waiting: 'b', answered: 'c' }), waits({ waiting: 'b', answered: 'ac' })], [true, false])
  })

  it('waits for late peers, though a stand-in has met its level, if it would be short without them', () => {
    const need = needOf([0.04, 0.9, 0.03, 0.03], 0.9, 3)
    const waits = (state) => isWorthWaiting(progressOf(need, state), need)
    assert.equal(isShort(need, { waiting: 'abc', answered: 'd' }), true)
    assert.deepEqual(
      [waits({ waiting: 'abc', answered: 'd' }), waits({ waiting: 'bc', answered: 'ad' })],
      [true, false],
    )
  })

  it('keeps a part of its budget for an epoch that drains', () => {
    const [active, draining] = [needOf([0.3, 0.3, 0.4, 0, 0], 0.99, 1), needOf([0, 0, 0, 0, 1], 0.9, 1)]
    const peers = nextPeers(progressOf(active, { budget: 3 }), [active, draining], () => 0)
    assert.deepEqual(
      peers.map(({ id }) => id),
      ['c', 'a', 'e'],
    )
  })
})

describe('a cover', () => {
  it('of a ring takes one peer for each run of copies, whichever are cheap', () => {
    const costs = fc.array(fc.nat(9), { minLength: 1, maxLength: NAMES.length })
    const property = fc.property(costs, fc.integer({ min: 1, max: 5 }), (cost, replicas) => {
      const { targets } = needOf(cost, 'all', replicas)
      const ids = fewestHolders(targets, (id) => cost[NAMES.indexOf(id)])
      assert.ok(targets.every(({ holders }) => holders.some((id) => ids.includes(id))))
      assert.equal(ids.length, Math.ceil(cost.length / replicas))
    })
    fc.assert(property, { seed: 1, numRuns: 200 })
  })
})
