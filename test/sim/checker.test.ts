import assert from 'node:assert/strict'
import fc from 'fast-check'
import { checkHistory } from '../../scripts/sim/checker.ts'
import { ABSENT, GARBLED } from '../../scripts/sim/history.ts'

const call = (kind, start, rest) => ({ kind, scope: 's', via: 'p', start, end: start + 1, ...rest })
const found = (stamps) => stamps.map((stamp) => ({ id: 'a', stamp }))
const put = (at, stamp, rest) => call('upsert', at, { records: found([stamp]), ...rest })
const remove = (at, rest) => call('delete', at, { records: found([ABSENT]), ...rest })
const get = (at, ...stamps) => call('get', at, { ids: ['a'], found: found(stamps) })
const query = (at, stamps, rest) => call('query', at, { exact: true, partial: false, found: found(stamps), ...rest })
const fault = (kind, start, end, ...peers) => ({ kind, start, end, peers })

function broken(operations, faults = [], skewMs = 0) {
  const history = { operations, faults, skewMs, replicas: { s: 3 }, graceMs: 100, lagMs: 20 }
  return checkHistory(history).map(({ promise }) => promise)
}

describe('the history checker', () => {
  it('catches a lost write in every kind of read', () => {
    const reads = [get(5), call('scan', 5, { found: [] }), call('count', 5, { count: 0 }), query(5, [])]
    assert.deepEqual(broken([put(0, 1), ...reads]), [1, 1, 1, 3])
  })

  it('lets a query lack a record when it is partial or approximate', () => {
    assert.deepEqual(broken([put(0, 1), query(5, [], { partial: true }), query(5, [], { exact: false })]), [])
  })

  it('catches an update, a delete or a drop that is undone', () => {
    for (const later of [put(2, 2), remove(2), call('drop', 2)]) {
      assert.deepEqual(broken([put(0, 1), later, get(5, 1)]), [2])
    }
    assert.deepEqual(broken([put(0, 1), remove(2), call('count', 5, { count: 1 })]), [2])
  })

  it('catches an id twice, and records that nobody stored', () => {
    const reads = [query(5, [1, 1]), get(5, 9), get(5, GARBLED), get(5, 2)]
    assert.deepEqual(broken([put(0, 1), ...reads, put(10, 2)]), [2, 2, 2, 2])
    assert.deepEqual(broken([call('upsert', 0, { records: found([1, 2]) }), get(5, 1)]), [2])
  })

  it('lets a failed write come and go, and overlapping writes fall either way', () => {
    assert.deepEqual(broken([put(0, 1, { error: 'no' }), put(2, 2), get(5, 1), get(7, 2), get(9, 1)]), [])
    assert.deepEqual(broken([put(0, 1), put(0.5, 2), get(5, 1)]), [])
  })

  it('lets only queries lag, and only near a fault', () => {
    const faults = [fault('crash', 1, 10, 'p')]
    assert.deepEqual(broken([put(0, 1), put(2, 2), query(15, [1])], faults), [])
    assert.deepEqual(broken([put(0, 1), put(2, 2), get(15, 1), query(40, [1])], faults), [2, 2])
  })

  it('excuses reads only while a majority has been away for about the grace period', () => {
    const stale = (at, ...faults) => broken([put(0, 1), put(2, 2), get(at, 1)], faults).length
    assert.equal(stale(150, fault('partition', 10, 200, 'p')), 0)
    assert.equal(stale(150, fault('crash', 10, 200, 'p'), fault('freeze', 20, 200, 'q')), 0)
    assert.equal(stale(150, fault('crash', 10, 200, 'p')), 1)
    assert.equal(stale(50, fault('partition', 10, 200, 'p')), 1)
    assert.equal(stale(250, fault('partition', 10, 200, 'p')), 1)
  })

  it('lets an earlier write win after a split only as far as clocks differ', () => {
    const operations = [put(120, 1), put(150, 2), get(300, 1)]
    assert.deepEqual(broken(operations, [fault('partition', 0, 200, 'p')], 50), [])
    assert.deepEqual(broken(operations, [fault('partition', 0, 200, 'p')], 10), [2])
  })

  it('accepts whatever a correct register does, however its calls overlap', () => {
    const calls = fc.array(fc.tuple(fc.constantFrom('put', 'remove', 'get'), fc.nat(5), fc.nat(5), fc.boolean()))
    const property = fc.property(calls, (calls) => {
      let held = []
      const operations = calls.map(([kind, before, after, failed], at) => {
        const span = { start: at - before, end: at + after, error: failed ? 'no' : undefined }
        if (kind === 'get') return { ...get(at, ...held), ...span }
        held = kind === 'put' ? [at + 1] : []
        return kind === 'put' ? put(at, at + 1, span) : remove(at, span)
      })
      assert.deepEqual(broken(operations), [])
    })
    fc.assert(property, { seed: 1, numRuns: 300 })
  })
})
