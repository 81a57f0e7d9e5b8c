import assert from 'node:assert/strict'
import fc from 'fast-check'
import { parseKey } from '../../src/filter/key.ts'
import { toPointId } from '../../src/http/qdrant/ids.ts'
import { exclude, include, mergeAt } from '../../src/http/qdrant/payloads.ts'
import { shortFloat } from '../../src/http/qdrant/vectors.ts'

const keys = (...texts) => texts.map((text) => parseKey(text, 'key'))
const holds = (arbitrary, test) => fc.assert(fc.property(arbitrary, test), { seed: 1, numRuns: 2000 })

describe('the parts of a point', () => {
  const payload = { name: 'x', 'a.b': 1, a: { b: 2, c: 3 }, list: [{ p: 1, q: 2 }, { p: 3 }] }

  it('writes every float32 so that it reads back the same, and short decimals as they were', () => {
    holds(fc.float({ noNaN: true, noDefaultInfinity: true }), (x) => Math.fround(shortFloat(x)) === x)
    holds(fc.tuple(fc.integer({ min: -99999, max: 99999 }), fc.nat(12)), ([digits, places]) => {
      const decimal = Number(`${digits}e-${places}`)
      return shortFloat(decimal) === decimal
    })
  })

  it("gives a record's id in a form that names the same record", () => {
    holds(fc.oneof(fc.string(), fc.stringMatching(/^\d{1,22}$/)), (id) => String(toPointId(id)) === id)
    holds(fc.bigInt(0n, 2n ** 64n - 1n), (id) => typeof toPointId(String(id)) !== 'string')
  })

  it('includes and excludes by nested keys', () => {
    const chosen = keys('a.b', '"a.b"', 'list[].q', 'absent')
    assert.deepEqual(include(payload, chosen), { 'a.b': 1, a: { b: 2 }, list: [{ q: 2 }, {}] })
    assert.deepEqual(exclude(payload, chosen), { name: 'x', a: { c: 3 }, list: [{ p: 1 }, { p: 3 }] })
    assert.deepEqual(exclude(payload, keys('list[]')).list, [])
  })

  it('merges at a key', () => {
    const merged = (key) => mergeAt(payload, parseKey(key, 'key'), { z: 0 })
    assert.deepEqual(merged('a').a, { b: 2, c: 3, z: 0 })
    assert.deepEqual(merged('name.new').name, { new: { z: 0 } })
    assert.deepEqual(merged('list[1]').list, [
      { p: 1, q: 2 },
      { p: 3, z: 0 },
    ])
    assert.deepEqual(Object.getOwnPropertyDescriptor(merged('__proto__'), '__proto__').value, { z: 0 })
    assert.deepEqual([payload.a, {}.z], [{ b: 2, c: 3 }, undefined])
  })
})
