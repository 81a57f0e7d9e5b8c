import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import { InvalidInputError } from '../../src/core/errors.ts'
import { parseJson, stringifyJson } from '../../src/core/json.ts'
import { seededRandom } from '../../src/core/random.ts'
import { printable } from '../../src/core/text.ts'
import { FORMATS } from '../../src/formats/index.ts'
import { valueTexts } from '../../src/formats/json-values.ts'
import { fixture, readPiped, SAME } from '../support/vector-files.ts'

// FUZZ=50 runs fifty times as many cases.
const SCALE = Number(process.env.FUZZ ?? 1)
const PIECES = [
  '"',
  ',',
  ';',
  '\t',
  ' ',
  '\n',
  '\r',
  '[',
  ']',
  '{',
  '}',
  '\\',
  '#',
  '\0',
  '\xff\xff\xff\x7f',
  'NaN',
  'null',
  '9999999999',
]

function damaged(bytes, random) {
  const below = (limit) => Math.floor(random() * limit)
  let text = bytes.toString('latin1')
  for (let edits = 1 + below(3); edits > 0; edits--) {
    const at = below(random() < 0.3 ? 24 : text.length)
    const piece = random() < 0.3 ? String.fromCharCode(below(256)) : PIECES[below(PIECES.length)]
    const rests = [
      piece + text.slice(at),
      piece + text.slice(at + piece.length),
      text.slice(at + below(20)),
      text.slice(below(text.length)),
      '',
    ]
    text = text.slice(0, at) + rests[below(rests.length)]
  }
  return Buffer.from(text, 'latin1')
}

describe('the parsers, fuzzed', function () {
  this.timeout(60_000 * SCALE)
  const OWN = FORMATS.filter((format) => !['hdf5', 'parquet'].includes(format))

  for (const name of SAME.filter((name) => !name.endsWith('.hdf5')))
    it(`give sound rows or one clear line for a damaged ${name}`, async () => {
      const random = seededRandom(name.length)
      const bytes = readFileSync(fixture(`same/${name}`))
      for (let run = 0; run < 100 * SCALE; run++) {
        const input = damaged(bytes, random)
        const options = {
          format: run % 4 === 0 ? OWN[Math.floor(random() * OWN.length)] : undefined,
          embed: run % 7 === 0,
        }
        const context = `${JSON.stringify(input.toString('latin1'))} ${JSON.stringify(options)}`
        const records = await readPiped(input, options).catch((error) => {
          assert.ok(error instanceof InvalidInputError, `${error.stack} for ${context}`)
          assert.ok(error.message.startsWith('standard input') && error.message === printable(error.message), context)
          return []
        })
        for (const { vector, text } of records)
          assert.ok(
            options.embed ? text : vector.length === records[0].vector.length && vector.every(Number.isFinite),
            context,
          )
      }
    })

  const awkward = fc.string({ unit: fc.constantFrom(...PIECES, 'é', '😀', 'a'), maxLength: 6 })
  const vector = fc.array(
    fc.float({ min: -(2 ** 50), max: 2 ** 50, noNaN: true }).map((x) => x + 0),
    { minLength: 3, maxLength: 3 },
  )
  const settings = { seed: 6, numRuns: 100 * SCALE }

  it('read back any export exactly', () => {
    const key = fc.oneof(awkward, fc.constantFrom('id', 'vector', 'payload', 'metadata', 'data', '__proto__'))
    const value = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.bigInt(2n ** 53n, 2n ** 70n))
    const payload = fc.dictionary(key, value, { maxKeys: 4 }).map((given) => parseJson(stringifyJson(given)))
    const records = fc.array(fc.record({ id: awkward.filter(Boolean), vector, payload }, { noNullPrototype: true }), {
      minLength: 1,
      maxLength: 4,
    })
    return fc.assert(
      fc.asyncProperty(records, async (given) =>
        assert.deepEqual(await readPiped(given.map(stringifyJson).join('\n')), given),
      ),
      settings,
    )
  })

  it('read back any table, whatever its separator and its texts', () => {
    const rows = fc.array(
      fc.tuple(
        awkward.map((text) => `t${text.replaceAll('\0', '')}`),
        vector,
      ),
      { minLength: 1, maxLength: 4 },
    )
    const check = async (given, separator, end) => {
      const lines = given.map(([text, numbers], at) => [`r${at}`, `"${text.replaceAll('"', '""')}"`, ...numbers])
      const table = [['id', 'text', 'd1', 'd2', 'd3'], ...lines].map((cells) => cells.join(separator)).join(end)
      assert.deepEqual(
        await readPiped(table),
        given.map(([text, numbers], at) => ({ id: `r${at}`, vector: numbers, payload: { text } })),
      )
    }
    return fc.assert(
      fc.asyncProperty(rows, fc.constantFrom(',', ';', '\t', '|'), fc.constantFrom('\n', '\r\n'), check),
      settings,
    )
  })

  it('cut JSON into the same values wherever its chunks end', () => {
    const check = async (values, size) => {
      const text = JSON.stringify(values, null, 1)
      async function* chunks() {
        for (let at = 0; at < text.length; at += size) yield text.slice(at, at + size)
      }
      const found = []
      for await (const value of valueTexts({}, chunks(), '[')) found.push(JSON.parse(value))
      assert.deepEqual(found, values)
    }
    return fc.assert(
      fc.asyncProperty(fc.array(fc.oneof(awkward, fc.array(fc.array(awkward)))), fc.integer({ min: 1, max: 5 }), check),
      settings,
    )
  })
})
