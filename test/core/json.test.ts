import assert from 'node:assert/strict'
import fc from 'fast-check'
import { InvalidInputError } from '../../src/core/errors.ts'
import { parseJson, stringifyJson } from '../../src/core/json.ts'

describe('JSON', () => {
  it('keeps the digits of integers beyond 2^53, and changes nothing else', () => {
    const text =
      '{"a":[9007199254740991,9007199254740993,-2637283987631399372],"b":"x 12345678901234567890","c":0.12345678901234568}'
    const value = parseJson(text)
    assert.deepEqual(value, {
      a: [9007199254740991, 9007199254740993n, -2637283987631399372n],
      b: 'x 12345678901234567890',
      c: 0.12345678901234568,
    })
    assert.equal(stringifyJson(value), text)
    assert.equal(parseJson(' 18446744073709551615 '), 18446744073709551615n)
    assert.deepEqual(
      parseJson('[12345678901234567890.0,12345678901234567890e0]'),
      [1.2345678901234567e19, 1.2345678901234567e19],
    )
  })

  it('treats __proto__ as an ordinary key', () => {
    for (const text of [
      '{"__proto__":{"a":1}}',
      '{"__proto__":9007199254740993}',
      '{"__proto__":{"a":9007199254740993}}',
    ]) {
      const value = parseJson(text)
      assert.equal(Object.getPrototypeOf(value), Object.prototype)
      assert.equal(stringifyJson(value), text)
    }
  })

  it('refuses what JSON would lose, and says where', () => {
    assert.throws(() => stringifyJson({ a: [1, Number.NaN] }), /cannot hold NaN \(at "a.1"\)/)
    assert.throws(() => stringifyJson(Float32Array.of(1e39)), /cannot hold Infinity/)
    assert.throws(() => stringifyJson({ a: new Map() }), /cannot hold a Map/)
    assert.throws(() => stringifyJson({ a() {} }), /cannot hold a function/)
    const cycle = { self: {} }
    cycle.self = cycle
    assert.throws(() => stringifyJson(cycle), /contains itself/)
    assert.throws(() => parseJson('{"a":'), InvalidInputError)
  })

  it('writes typed arrays as arrays and dates as text, and leaves out what is undefined', () => {
    const value = { vector: Float32Array.of(1, 0.5), at: new Date(0), none: undefined }
    assert.equal(stringifyJson(value), '{"vector":[1,0.5],"at":"1970-01-01T00:00:00.000Z"}')
  })

  it('parses deep nesting without running out of stack', () => {
    let value = parseJson(`${'['.repeat(50_000)}9007199254740993${']'.repeat(50_000)}`)
    while (Array.isArray(value)) value = value[0]
    assert.equal(value, 9007199254740993n)
  })

  it('parses a string of millions of escapes beside a large integer', () => {
    assert.equal(parseJson(`["${'\\n'.repeat(4e6)}",9007199254740993]`)[1], 9007199254740993n)
  })

  it('reads back whatever it writes', () => {
    const large = fc.bigInt(2n ** 53n, 2n ** 90n).chain((n) => fc.constantFrom(n, -n))
    const text = fc.string({ unit: fc.constantFrom('"', '\\', ',', '[', 'é', '12345678901234567') })
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        fc.oneof(
          large,
          text,
          fc.maxSafeInteger(),
          fc.double({ min: 1e-9, max: 1e9, noNaN: true }),
          fc.constantFrom(null, true),
        ),
        fc.array(tie('value')),
        fc.dictionary(text, tie('value'), { noNullPrototype: true }),
      ),
    }))
    fc.assert(
      fc.property(value, (given) => assert.deepEqual(parseJson(stringifyJson(given)), given)),
      { seed: 1, numRuns: 300 },
    )
  })
})
