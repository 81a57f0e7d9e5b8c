import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import { encodeMessage } from 'protons-runtime'
import { MessageWriter } from '../../src/core/message-writer.ts'
import { ArcRows, DiffRequest, Table } from '../../src/generated/messages.ts'

describe('the writer of messages', () => {
  it('has every kind of field that the schemas use', () => {
    const code = readFileSync(new URL('../../src/generated/messages.ts', import.meta.url), 'utf8')
    const kinds = new Set(Array.from(code.matchAll(/\bw\.(\w+)\(/g), ([, kind]) => kind))
    assert.ok(kinds.has('string'))
    for (const kind of kinds) assert.ok(kind in MessageWriter.prototype, kind)
  })

  it('gives text back as it was, also behind a byte order mark', () => {
    for (const id of ['\ufeffa', 'é😀\0', 'x'.repeat(70_000)])
      assert.equal(ArcRows.decode(ArcRows.encode({ rows: [{ id }] })).rows[0].id, id)
  })

  it("writes the bytes that the runtime's own would", () => {
    const word = fc.bigInt({ min: 0n, max: 2n ** 63n - 1n })
    const lengths = fc.constantFrom(0, 1, 63, 64, 65, 126, 127, 128, 16_383, 16_384, 70_000)
    const text = fc.oneof(
      fc.string({ unit: 'grapheme' }),
      fc.tuple(lengths, fc.constantFrom('', 'é', '😀')).map(([length, end]) => 'a'.repeat(length) + end),
    )
    const row = fc.record({
      id: text,
      time: word,
      deleted: fc.boolean(),
      stale: fc.array(word),
      vector: lengths.map((length) => new Uint8Array(length).fill(7)),
      payload: text,
      ageMs: fc.double({ noNaN: true }),
    })
    const diff = fc.record({
      shelf: fc.record({ table: fc.constantFrom(Table.LOCATORS, Table.RECORDS), start: word }),
      firstBucket: fc.nat({ max: 2 ** 32 - 1 }),
    })
    const isSame = (type, message) =>
      assert.ok(Buffer.from(type.encode(message)).equals(encodeMessage(message, type.codec())))
    fc.assert(
      fc.property(fc.array(row), diff, (rows, request) => {
        isSame(ArcRows, { rows })
        isSame(DiffRequest, request)
      }),
      { seed: 1, numRuns: 100 },
    )
  })
})
