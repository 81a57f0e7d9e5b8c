import assert from 'node:assert/strict'
import fc from 'fast-check'
import { InvalidInputError } from '../../src/core/errors.ts'
import { parseJson } from '../../src/core/json.ts'
import {
  canonicalKey,
  compileFilter,
  elementsAt,
  namedValues,
  parseFilter,
  whereFilter,
} from '../../src/filter/index.ts'
import { filterOf, payload } from './arbitraries.ts'
import { passes } from './reference.ts'

const records = {
  1: {
    city: 'London',
    price: 10,
    tags: ['a', 'b'],
    at: '2024-01-31T23:30:00-01:00',
    'x.y': 1,
    on: true,
    big: 9007199254740993n,
  },
  2: { city: 'Berlin', price: 2.5, tags: [], at: '2024-02-01', note: 'Good, cheap coffee', big: 9007199254740992n },
  3: {
    city: null,
    price: '10',
    tags: ['a'],
    at: '2024-02-01 00:00:00.000000001',
    diet: [
      { food: 'meat', likes: false },
      { food: 'fish', likes: true },
    ],
  },
  4: { diet: [{ food: 'meat', likes: true }], x: { y: 1 } },
}
const passing = (filter) =>
  Object.keys(records)
    .filter((id) => compileFilter(filter)(id, records[id]))
    .join('')
const is = (key, value) => ({ key, match: { value } })

describe('filters', () => {
  const cases = {
    'a value, by type': [is('price', 10), '1'],
    'an element of an array': [is('tags', 'a'), '13'],
    'a large integer, exactly': [is('big', 9007199254740993n), '1'],
    any: [{ key: 'city', match: { any: ['London', 'Berlin'] } }, '12'],
    'except, which needs a value outside the list': [{ key: 'tags', match: { except: ['a'] } }, '1'],
    'whole words in any case and order': [{ key: 'note', match: { text: 'COFFEE good' } }, '2'],
    'no part of a word': [{ key: 'note', match: { text: 'coff' } }, ''],
    'a range of numbers': [{ key: 'price', range: { gt: 2.5, lte: 10, lt: null } }, '1'],
    'a range of dates, across zones': [{ key: 'at', range: { gte: '2024-02-01T00:30:00Z' } }, '1'],
    'dates to the nanosecond': [{ key: 'at', range: { gt: '2024-02-01', lt: new Date('2024-02-01T00:01Z') } }, '3'],
    'ids as strings': [{ has_id: [1, '4', '02'] }, '14'],
    is_empty: [{ is_empty: { key: 'tags' } }, '24'],
    is_null: [{ is_null: { key: 'city' } }, '3'],
    'is_empty on a field': [{ key: 'tags', is_empty: false }, '13'],
    values_count: [{ key: 'tags', values_count: { lt: 2 } }, '234'],
    'a dotted key': [is('x.y', 1), '4'],
    'a quoted key': [is('"x.y"', 1), '1'],
    'no inherited key': [{ must_not: { is_empty: { key: 'constructor' } } }, ''],
    'conditions on different elements': [{ must: [is('diet[].food', 'meat'), is('diet[].likes', true)] }, '34'],
    'conditions on one element': [
      { nested: { key: 'diet', filter: { must: [is('food', 'meat'), is('likes', true)] } } },
      '4',
    ],
    min_should: [
      { min_should: { conditions: [is('tags', 'a'), is('on', true), is('city', 'Berlin')], min_count: 2 } },
      '1',
    ],
    'the nulls that clients send': [
      { ...is('on', true), range: null, geo_radius: null, values_count: null, is_null: null },
      '1',
    ],
    'empty clauses': [{ must: [], should: [], must_not: null, min_should: null }, '1234'],
  }
  for (const [name, [condition, ids]] of Object.entries(cases))
    it(`take ${name}`, () => assert.equal(passing({ must: [condition] }), ids))

  it('name the place of a fault', () => {
    const faults = [
      [{ city: 'London' }, /^filter has the unknown operator "city"/],
      [{ city: null }, /^filter has the unknown operator "city"/],
      [[], /^filter must be an object, not an array/],
      [
        { must: [is('a', 1), { key: 'a', match: { like: 1 } }] },
        /^filter.must\[1\].match has the unknown operator "like"/,
      ],
      [{ should: { key: 'a', geo_radius: {} } }, /^filter.should has the operator "geo_radius", which Semord does not/],
      [{ must: [{ key: 'a' }] }, /exactly one of match, range/],
      [{ must: [is('a', null)] }, /match must have exactly one of/],
      [{ must: [{ match: { value: 1 } }] }, /^filter.must\[0\].key is missing/],
      [{ must: [{ has_id: null }] }, /has_id is missing/],
      [{ must: [is('a..b', 1)] }, /"a..b" is not a key/],
      [{ must: [{ key: 'a', range: { gt: '2024-02-30' } }] }, /range.gt must be a date/],
      [{ must: [{ key: 'a', range: { gt: 1, lt: '2024-02-01' } }] }, /range.gt must be a date/],
      [{ must: [{ nested: { key: 'a', filter: { must: { has_id: [1] } } } }] }, /has_id cannot stand inside nested/],
      [parseJson('{"__proto__":{"must":[]}}'), /unknown operator "__proto__"/],
      [parseJson(`${'{"must":'.repeat(5000)}{}${'}'.repeat(5000)}`), /nests deeper than 32/],
      [{ should: Array(1025).fill(is('a', 1)) }, /past 1024 conditions/],
      [{ must: { has_id: Array(100_001).fill('a') } }, /past 100000 listed values/],
    ]
    for (const [filter, message] of faults)
      assert.throws(() => compileFilter(filter), { code: 'ERR_INVALID_INPUT', message })
  })

  it('have a short form', () => {
    const where = (...pairs) => passing(whereFilter(pairs))
    assert.equal(where('price=10'), '13')
    assert.equal(where('price="10"'), '3')
    assert.equal(where('tags=a', 'city!=London'), '3')
    assert.equal(where('on=true'), '1')
    assert.equal(where('city=null'), '3')
    assert.equal(where('big=9007199254740993'), '1')
    assert.equal(where('price < 10'), '2')
    assert.equal(where('at>2024-02-01'), '13')
    assert.deepEqual(whereFilter(['url=a=b']), { must: [is('url', 'a=b')] })
    for (const pair of ['city', '=a', 'price>cheap', 'a..b=1']) assert.throws(() => whereFilter([pair]), /--where/)
  })

  it('have one spelling for each key', () => {
    const spellings = {
      '"a".b': 'a.b',
      '"a.b"[01][]': '"a.b"[1][]',
      '""."x y"': '"".x y',
      [`a[${'9'.repeat(400)}]`]: 'a[4294967296]',
    }
    for (const [given, canonical] of Object.entries(spellings))
      assert.deepEqual([canonicalKey(given), canonicalKey(canonical)], [canonical, canonical])
    assert.throws(() => canonicalKey('a..b'), InvalidInputError)
  })

  it('name the values that every passing record has one of', () => {
    const named = (filter) => Object.fromEntries(namedValues(parseFilter(filter)))
    assert.deepEqual(named({ must: [{ key: 'a', match: { any: [1, 2] } }, is('"a"', 2)], must_not: is('b', 1) }), {
      a: [2],
    })
    assert.deepEqual(named({ should: [is('a', 1), { must: [is('a', 2), is('b', 3)] }] }), { a: [1, 2] })
    assert.deepEqual(named({ min_should: { conditions: [is('a', 1), is('a', 2), is('b', 3)], min_count: 2 } }), {
      a: [1, 2],
    })
    assert.deepEqual(named({ must: { nested: { key: 'a', filter: { must: is('b', 1) } } } }), { 'a[].b': [1] })

    const payloads = fc.sample(payload, { seed: 7, numRuns: 40 })
    for (const filter of fc.sample(filterOf(2, false), { seed: 7, numRuns: 500 })) {
      for (const [key, any] of namedValues(parseFilter(filter))) {
        for (const passed of payloads.filter((it) => passes(filter, '', it)))
          assert.ok(passes({ must: { key: 'all', match: { any } } }, '', { all: elementsAt(key)(passed) }))
      }
    }
  })

  it('agree with a plain reference implementation', () => {
    const payloads = fc.sample(payload, { seed: 6, numRuns: 60 })
    let telling = 0
    for (const filter of fc.sample(filterOf(2, true), { seed: 6, numRuns: 2000 })) {
      const test = compileFilter(filter)
      const expected = payloads.map((payload, at) => passes(filter, String(at % 4), payload))
      assert.deepEqual(
        { filter, passed: payloads.map((payload, at) => test(String(at % 4), payload)) },
        { filter, passed: expected },
      )
      if (expected.includes(true) && expected.includes(false)) telling++
    }
    assert.ok(telling > 500, `only ${telling} filters told records apart`)
  })

  it('are refused as invalid input, or else never throw, whatever their shape', () => {
    const names = fc.constantFrom(
      'must',
      'should',
      'min_should',
      'conditions',
      'key',
      'match',
      'any',
      'range',
      'gt',
      'nested',
      'filter',
      'has_id',
    )
    const junk = fc.anything({ key: names, maxKeys: 2, withBigInt: true, withDate: true, withSparseArray: true })
    for (const must of fc.sample(junk, { seed: 6, numRuns: 1000 })) {
      let test
      try {
        test = compileFilter({ must })
      } catch (error) {
        assert.ok(error instanceof InvalidInputError, error)
        continue
      }
      assert.equal(typeof test('1', records[1]), 'boolean')
    }
  })
})
