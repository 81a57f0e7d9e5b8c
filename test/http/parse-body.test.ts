import assert from 'node:assert/strict'
import fc from 'fast-check'
import { parseJson } from '../../src/core/json.ts'
import { parseBody } from '../../src/http/parse-body.ts'

const parse = (text) => parseBody(Buffer.from(text))
const padded = (...numbers) => `[${[...numbers, ...Array(16).fill(1)]}]`

describe('parsing a body', () => {
  it('gives each number of a vector the float32 that JSON.parse leads to', () => {
    const halfway = fc.float({ noNaN: true, noDefaultInfinity: true }).map((low) => {
      const [high] = new Float32Array(Uint32Array.of(new Uint32Array(Float32Array.of(low).buffer)[0] + 1).buffer)
      return Number.isFinite(high) ? (low + high) / 2 : low
    })
    const number = fc.oneof(
      fc.float({ noNaN: true, noDefaultInfinity: true }).map(String),
      fc.double({ noNaN: true, min: -1, max: 1 }).map(String),
      fc.tuple(halfway, fc.integer({ min: 7, max: 40 })).map(([value, digits]) => value.toPrecision(digits)),
      fc.stringMatching(/^-?(0|[1-9]\d{0,24})(\.\d{1,30})?([eE][+-]?\d{1,3})?$/),
    )
    const comma = fc.constantFrom(',', ', ', '\r\n\t, ')
    fc.assert(
      fc.property(fc.array(number, { minLength: 16, maxLength: 60 }), comma, (numbers, between) => {
        const list = `[ ${numbers.join(between)} ]`
        assert.deepEqual(parse(`{"points":[{"vector":${list}}]}`).points[0].vector, JSON.parse(list).map(Math.fround))
      }),
      { seed: 1, numRuns: 500 },
    )
  })

  it('leaves exact every list that is no vector', () => {
    const list = padded(0.1, 16777217, '18446744073709551615')
    for (const text of [
      list,
      `{"points":${list}}`,
      `{"points":[{"payload":{"vector":${list},"points":[{"vector":${list}}],"__proto__":${list}}}]}`,
      `{"batch":{"ids":${list},"p\\u0061yloads":[{"vectors":${list}}]}}`,
      `{"points":[{"vector":{"words":{"indices":${list}}}},{"vector":{"indices":${list}}}]}`,
      `{"query":{"indices":${list}},"filter":{"must":[{"has_id":${list}}]}}`,
      `{"query":"\\"${list}\\\\","é":${list}}`,
    ])
      assert.deepEqual(parse(text), parseJson(text))
  })

  it('refuses what JSON.parse refuses, in the same words', () => {
    const faults = ['01', '1.', '.5', '-', '+1', '1e', '1e+', '1 2', '', '--1', '0x1', 'NaN']
    const texts = [...faults.map((fault) => `{"vector":${padded(fault)}}`), `{${padded()}:1}`, `[${padded()}`]
    for (const text of [...texts, padded().slice(0, -1), padded().replace(']', ',]')]) {
      assert.throws(
        () => parseJson(text),
        ({ message }) => assert.throws(() => parse(text), { message }) ?? true,
      )
    }
  })
})
