import assert from 'node:assert/strict'
import { crc32 } from 'node:zlib'
import fc from 'fast-check'
import { ChangeWriter, decodeChange, headBytesAt } from '../../src/store/changes.ts'
import { Locator, NO_SLOT, StoredEntry } from '../../src/store/entries.ts'
import { Ids } from '../../src/store/ids.ts'
import { SlotHash } from '../../src/store/slot-hash.ts'

const RUNS = { seed: 1, numRuns: 200 }
const text = fc.string({ unit: 'binary', minLength: 1, maxLength: 64 })

/** A copy, by way of its sections. */
function reloaded(from, to) {
  const sections = Array.from(from.sections(), ({ buffer, byteOffset, byteLength }) =>
    Buffer.from(buffer.slice(byteOffset, byteOffset + byteLength)),
  )
  const bytes = () => sections.shift()
  to.load({ bytes, json: () => JSON.parse(`${bytes()}`), into: ({ buffer }) => bytes().copy(new Uint8Array(buffer)) })
  return to
}

describe('Ids', () => {
  it('agrees with a Map, for ids of any Unicode, and reuses its slots', () => {
    const alike = fc.string({
      unit: fc.constantFrom('a', 'é', 'Ã', '©', '\0', '\ufeff', '😀'),
      minLength: 1,
      maxLength: 2,
    })
    const steps = fc.array(fc.option(fc.oneof(text, alike, alike), { freq: 30 }), { maxLength: 200, size: 'max' })
    const property = fc.property(fc.nat(), steps, (seed, toggles) => {
      let ids = new Ids(seed)
      const model = new Map()
      let most = 0
      for (const id of toggles) {
        if (id === null) {
          ids = reloaded(ids, new Ids(0))
          continue
        }
        assert.equal(ids.find(id), model.get(id) ?? NO_SLOT)
        if (model.delete(id)) ids.remove(ids.find(id))
        else model.set(id, ids.add(id))
        most = Math.max(most, model.size)
      }
      for (const [id, slot] of model) assert.deepEqual([ids.find(id), ids.at(slot)], [slot, id])
      const textBytes = Buffer.byteLength([...model.keys()].join(''))
      assert.deepEqual([ids.size, ids.slots, ids.textBytes], [model.size, most, textBytes])
    })
    fc.assert(property, RUNS)
  })
})

describe('SlotHash', () => {
  it('agrees with a Set, where hashes collide and runs wrap around', () => {
    const column = fc.uint32Array({ minLength: 40, maxLength: 40, max: 15 }).map((all) => all.map((hash) => hash - 8))
    const property = fc.property(column, fc.array(fc.nat(39), { maxLength: 100, size: 'max' }), (hashes, toggles) => {
      const table = new SlotHash(() => hashes)
      const model = new Set()
      for (const toggled of toggles) {
        table.remove(toggled)
        if (!model.delete(toggled)) {
          table.add(toggled)
          model.add(toggled)
        }
        const held = [...hashes.keys()].filter((slot) => table.find(hashes[slot], (it) => it === slot) === slot)
        assert.deepEqual([new Set(held), table.size], [model, model.size])
      }
    })
    fc.assert(property, { ...RUNS, numRuns: 100 })
  })
})

describe("the log's entries", () => {
  const word = fc.bigInt({ min: 0n, max: 2n ** 64n - 1n })
  const count = fc.nat(2 ** 32 - 1)
  const address = fc.maxSafeNat().map((n) => Math.floor(n / 2))
  const plain = (fields) => fc.record(fields, { noNullPrototype: true })
  const kind = fc.constant
  const stamp = { scope: word, id: text, time: word, writer: word, epoch: word, key: word }
  const contents = plain({ address, vectorBytes: count, print: count, payloadBytes: count, payloadSum: count })
  const locator = fc.tuple(plain({ ...stamp, deleted: fc.boolean() }), word, fc.array(word))
  const record = fc.tuple(plain({ ...stamp, deleted: fc.constant(false) }), word, contents, fc.boolean())
  const change = fc.oneof(
    plain({ kind: kind('value'), key: text, value: fc.uint8Array(), address }),
    plain({ kind: kind('bulky value'), key: text, contents }),
    plain({ kind: kind('value gone'), key: text }),
    plain({ kind: kind('locator'), row: locator.map((parts) => new Locator(...parts)) }),
    plain({ kind: kind('record'), row: record.map((parts) => new StoredEntry(...parts)) }),
    plain({ kind: fc.constantFrom('locator gone', 'record gone'), scope: word, id: text }),
  )

  function encode(changes, base) {
    const writer = new ChangeWriter().reset(base)
    for (const one of changes) writer.add(one)
    return Buffer.from(writer.bytes)
  }

  function decodeAt(bytes, at, base) {
    const headBytes = headBytesAt(bytes, at, base + at)
    return at + headBytes <= bytes.length ? decodeChange(bytes, at, headBytes, base + at) : undefined
  }

  it('come back as they were written, and at no other place', () => {
    const property = fc.property(fc.array(change), address, (changes, base) => {
      const bytes = encode(changes, base)
      const decodeAll = (from) => Array.from(bytes.subarray(9), (_, at) => decodeAt(bytes, at, from)).filter(Boolean)
      assert.deepEqual([decodeAll(base), decodeAll(base + 1)], [changes, []])
    })
    fc.assert(property, RUNS)
  })

  it('are refused after any one bit has flipped', () => {
    const property = fc.property(change, address, (one, base) => {
      const bytes = encode([one], base)
      for (let bit = 0; bit < 8 * bytes.length; bit++) {
        bytes[bit >> 3] ^= 1 << (bit & 7)
        assert.equal(decodeAt(bytes, 0, base), undefined)
        bytes[bit >> 3] ^= 1 << (bit & 7)
      }
    })
    fc.assert(property, { ...RUNS, numRuns: 30 })
  })

  it('of a later kind ask for an upgrade', () => {
    const bytes = encode([{ kind: 'value gone', key: 'key' }], 0)
    bytes[4] = 0xbf
    bytes.writeUInt32LE(crc32(bytes.subarray(4)))
    assert.throws(() => decodeChange(bytes, 0, bytes.length, 0), { code: 'ERR_FORMAT', message: /upgrade Semord/ })
  })

  it('are not written if they could not be read', () => {
    const value = new Uint8Array(2 ** 23)
    assert.throws(() => encode([{ kind: 'value', key: 'key', value, address: 0 }], 0), /too large/)
  })
})
