import assert from 'node:assert/strict'
import fc from 'fast-check'
import { checkHistory } from '../../scripts/sim/checker.ts'
import { ABSENT, GARBLED } from '../../scripts/sim/history.ts'
import { payloadOf } from '../../scripts/sim/payloads.ts'

const call = (kind, start, rest) => ({ kind, scope: 's', via: 'p', start, end: start + 1, ...rest })
const found = (stamps) => stamps.map((stamp) => ({ id: 'a', stamp }))
const put = (at, stamp, rest) => call('upsert', at, { records: found([stamp]), ...rest })
const remove = (at, rest) => call('delete', at, { records: found([ABSENT]), ...rest })
const get = (at, ...stamps) => call('get', at, { ids: ['a'], found: found(stamps) })
const query = (at, stamps, rest) => call('query', at, { exact: true, partial: false, found: found(stamps), ...rest })
const fault = (kind, start, end, ...peers) => ({ kind, start, end, peers })

function broken(operations, faults = [], rest = {}) {
  const settings = { skewMs: 0, sharing: true, replicas: { s: 3 }, graceMs: 100, lagMs: 20 }
  const history = { operations, faults, settledAt: [250], setAside: [], ...settings, ...rest }
  return checkHistory(history).map(({ promise }) => promise)
}

describe('the history checker', () => {
  it('catches a lost write in every kind of read', () => {
    const reads = [get(5), call('scan', 5, { found: [] }), call('count', 5, { count: 0 }), query(5, [])]
    assert.deepEqual(broken([put(0, 1), ...reads]), [1, 1, 1, 3])
  })

  it('lets a query lack a record only when it is partial', () => {
    const near = (rest) => query(5, [], { exact: false, k: 10, ...rest })
    assert.deepEqual(broken([put(0, 1), query(5, [], { partial: true }), near({ partial: true }), near()]), [3])
  })

  it('has a query that is not exact find a record by its own vector', () => {
    const [a, b] = [1, 2].map((stamp) => ({ id: `r${stamp}`, stamp }))
    const near = (own) => call('query', 5, { exact: false, k: 1, own, found: [a] })
    assert.deepEqual(broken([call('upsert', 0, { records: [a, b] }), near(a), near(b)]), [3])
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

  it('lets only queries lag, only behind the other side of a cut, and only until it is noticed', () => {
    const cut = [fault('partition', 1, 70, 'p')]
    const flaws = (read, faults = cut) => broken([put(0, 1), put(2, 2), read], faults).length
    const across = (at) => query(at, [1], { via: 'q' })
    assert.deepEqual(
      [across(15), across(30), across(80), across(95)].map((read) => flaws(read)),
      [0, 1, 0, 1],
    )
    assert.deepEqual([flaws(query(15, [1])), flaws({ ...get(15, 1), via: 'q' })], [1, 1])
    assert.equal(flaws(across(15), [fault('crash', 1, 70, 'p')]), 1)
  })

  describe('in a split', () => {
    const split = [fault('partition', 10, 60, 'p')]
    const stale = (operation) => ({ ...operation, stale: true })

    it('wants a read to be right, or to say stale', () => {
      assert.deepEqual(broken([put(0, 1), put(20, 2), stale(get(50, 1)), get(50, 1)], split), [2])
    })

    it('wants even a stale read to reflect what came before the first fault', () => {
      assert.deepEqual(broken([put(0, 1), put(2, 2), stale(get(50, 1))], split), [2])
    })

    it('takes no stale from a swarm to which nothing has happened', () => {
      assert.deepEqual(broken([put(0, 1), stale(get(5, 1)), stale(get(300, 1))], split), [4, 4])
    })

    it('wants a stale write once the swarm has settled, unless it was set aside', () => {
      const operations = [stale(put(20, 1)), get(100), get(300)]
      assert.deepEqual([broken(operations, split), broken(operations, split, { setAside: [1] })], [[1], []])
      assert.deepEqual(broken([put(20, 1), get(300)], split, { setAside: [1] }), [1])
    })

    it('lets an earlier write win only as far as clocks differ', () => {
      const operations = [put(20, 1), stale(put(50, 2)), get(300, 1)]
      assert.deepEqual(
        [broken(operations, split, { skewMs: 50 }), broken(operations, split, { skewMs: 10 })],
        [[], [2]],
      )
    })

    it('lets a write from before the split win by the clock over a second swarm, but not over a forgotten group', () => {
      const operations = [put(0, 1, { via: 'q' }), put(20, 2), { ...get(300, 1), via: 'q' }]
      const after = (isSecondSwarm, skewMs) =>
        broken(operations, [{ ...fault('apart', 10, 250, 'p'), isSecondSwarm }], { skewMs })
      assert.deepEqual([after(true, 50), after(true, 10), after(false, 50)], [[], [2], [2]])
    })
  })

  describe('with edits', () => {
    const edit = (how, at, stamp, rest) => call('edit', at, { id: 'a', how, stamp, outcome: 'applied', ...rest })
    const set = (at, stamp, rest) => edit('set', at, stamp, rest)
    const failed = { outcome: undefined, error: 'no' }
    const at1 = { condition: { maker: 1, readAt: 2 } }
    const shows = (at, stamp, ...marks) => call('get', at, { ids: ['a'], found: [{ id: 'a', stamp, marks }] })
    const holds = (...operations) => broken(operations).length === 0

    it('wants every key that racing edits have set', () => {
      const racing = [put(0, 1), set(5, 2), set(5, 3)]
      assert.ok(holds(...racing, shows(9, 1, 2, 3)) && holds(...racing, shows(9, 1, 3, 2)))
      assert.ok(!holds(...racing, shows(9, 1, 3)) && !holds(...racing, shows(9, 1, 2, 3), shows(11, 1, 3, 2)))
    })

    it('lets one edit win a version, and one insertion an id', () => {
      const lost = { outcome: 'conflict' }
      assert.ok(holds(put(0, 1), set(5, 2, at1), set(5, 3, { ...at1, ...lost })))
      assert.ok(!holds(put(0, 1), set(5, 2, at1), set(5, 3, at1)) && !holds(put(0, 1), set(5, 2, { ...at1, ...lost })))
      assert.ok(holds(edit('insert', 5, 1), edit('insert', 5, 2, lost)))
      assert.ok(!holds(edit('insert', 5, 1), edit('insert', 5, 2)) && !holds(edit('insert', 5, 2, lost)))
      assert.ok(holds(edit('insert', 5, 1), remove(5), edit('insert', 5, 2)))
    })

    it('lets no edit bring a deleted record back', () => {
      const racing = [put(0, 1), remove(5), edit('replace', 5, 2)]
      assert.ok(holds(...racing, get(9)) && !holds(...racing, get(9, 2)))
      assert.ok(!holds(put(0, 1), remove(2), set(5, 2)) && !holds(put(0, 1), set(5, 2, { outcome: 'missing' })))
    })

    it('takes a delete by filter for the cause of an absence, but only while it runs', () => {
      const purge = call('purge', 3, { selection: { not: { users: [] } } })
      assert.ok(holds(put(0, 1), purge, get(5), edit('insert', 6, 2), edit('insert', 6, 3, { outcome: 'conflict' })))
      assert.ok(!holds(put(0, 1), purge, edit('insert', 6, 2), edit('insert', 8, 3)))
    })

    it('lets a failed edit apply late, but not in the place of an acknowledged one', () => {
      const operations = [put(0, 1), set(2, 2, failed), set(5, 3)]
      assert.ok(holds(...operations, shows(300, 1, 3, 2)) && holds(...operations, shows(300, 1, 3)))
      assert.ok(!holds(...operations, shows(300, 1, 2)))
      assert.ok(!holds(put(0, 1), set(2, 2, { ...at1, outcome: 'conflict' }), set(2, 3), shows(9, 1, 2)))
    })

    it('wants a stale edit to last, unless the other side has changed the record too', () => {
      const lasts = (...rest) => broken([put(0, 1), set(20, 2, { stale: true }), ...rest], [fault('partition', 10, 60)])
      assert.deepEqual([lasts(shows(300, 1, 2)), lasts(set(30, 3), shows(300, 1, 3))], [[], []])
      assert.deepEqual(lasts(get(300, 1)), [2])
    })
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

describe('the history checker, with filters', () => {
  let lastStamp = 0
  /** A new write of the id whose payload has this user and rank. */
  function version(id, user, rank) {
    for (;;) {
      const record = { id, stamp: ++lastStamp }
      const payload = payloadOf(record, true)
      if (String(payload.user) === String(user) && payload.rank === rank) return record
    }
  }
  const [ann, annLater, bob] = [version('r1', 'ann', 1), version('r1', 'ann', 5), version('r1', 'bob', 1)]
  const [tie, both] = [version('r3', 'ann', 1), version('r5', ['ann', 'bob'], 3)]
  const selection = { users: ['ann'] }
  const upsert = (at, ...records) => call('upsert', at, { records })
  const scan = (at, found, rest) => call('scan', at, { selection, found, ...rest })
  const count = (at, count) => call('count', at, { selection, count })
  const exact = (at, found) => call('query', at, { selection, exact: true, partial: false, found })
  const facet = (limit, ...pairs) =>
    call('facet', 5, { key: 'user', limit, counts: pairs.map(([value, count]) => ({ value, count })) })

  it('catches a record that does not pass, and the lack of one that does', () => {
    assert.deepEqual(broken([upsert(0, bob), scan(5, [bob]), count(5, 1), exact(5, [bob])]), [2, 2, 2])
    assert.deepEqual(broken([upsert(0, both), scan(5, []), count(5, 0), exact(5, [])]), [1, 1, 3])
    assert.deepEqual(broken([upsert(0, bob, both), scan(5, [both]), count(5, 1), exact(5, [both])]), [])
  })

  it('wants a record that is being updated just once, if every version of it passes', () => {
    const reads = [scan(5, []), count(5, 0), count(5, 2)]
    assert.deepEqual(broken([upsert(0, ann), upsert(5, annLater), ...reads, scan(5, [ann, annLater])]), [1, 1, 2, 2])
    assert.deepEqual(broken([upsert(0, ann), upsert(5, bob), ...reads]), [2])
  })

  it('checks the order, with ties by id', () => {
    const inOrder = (order, ...found) => broken([upsert(0, ann, tie, both), scan(5, found, { order })]).length === 0
    assert.ok(inOrder('id', ann, tie, both) && inOrder('asc', ann, tie, both) && inOrder('desc', both, ann, tie))
    assert.ok(!inOrder('id', ann, both, tie) && !inOrder('asc', tie, ann, both) && !inOrder('desc', ann, tie, both))
  })

  it('lets an order by rank miss or repeat only a record whose rank changes', () => {
    const byRank = (found) => scan(5, found, { order: 'asc', selection: undefined })
    assert.deepEqual(broken([upsert(0, ann), upsert(5, annLater), byRank([]), byRank([ann, annLater])]), [])
    assert.deepEqual(broken([upsert(0, ann), upsert(5, bob), byRank([]), byRank([ann, bob])]), [1, 2])
  })

  it('checks the counts of a facet, their order, and what its limit leaves out', () => {
    const stored = upsert(0, ann, both)
    assert.deepEqual(broken([stored, facet(9, ['ann', 2], ['bob', 1]), facet(1, ['ann', 2])]), [])
    const wrong = [facet(9, ['ann', 2]), facet(1, ['bob', 1]), facet(1, ['ann', 3]), facet(9, ['bob', 1], ['ann', 2])]
    assert.deepEqual(broken([stored, ...wrong]), [1, 1, 2, 2])
  })

  it('has a delete by filter remove what surely passed, keep what did not, and leave the rest open', () => {
    const purged = (writes, ...found) =>
      broken([...writes, call('purge', 5, { selection }), scan(9, found, { selection: undefined })])
    assert.deepEqual([purged([upsert(0, ann)]), purged([upsert(0, ann)], ann)], [[], [2]])
    assert.deepEqual([purged([upsert(0, bob)]), purged([upsert(0, bob)], bob)], [[1], []])
    const racing = [upsert(0, ann), upsert(5, bob)]
    assert.deepEqual([purged(racing), purged(racing, bob), purged(racing, ann)], [[], [], [2]])
  })
})
