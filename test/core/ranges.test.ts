import assert from 'node:assert/strict'
import fc from 'fast-check'
import { BUCKETS, Digest, fingerprint } from '../../src/core/digest.ts'
import { HybridClock } from '../../src/core/hybrid-clock.ts'
import { contains, hashKey, peerToken, wrap } from '../../src/core/keys.ts'
import { overlap, RangeMap } from '../../src/core/range-map.ts'
import { bareRow, mergeLocators } from '../../src/core/rows.ts'
import { Row } from '../../src/generated/messages.ts'

// Keys around the point where the ring wraps, and one that stands for all the rest.
const KEYS = [...Array.from({ length: 11 }, (_, i) => wrap(BigInt(i - 5))), 1n << 63n]
const key = fc.constantFrom(...KEYS.slice(0, -1))
const range = fc.record({ start: key, end: key })
const check = (...args) => fc.assert(fc.property(...args), { seed: 1, numRuns: 300 })

describe('keys and ranges', () => {
  it('hashes as the protocol says', () => {
    assert.equal(hashKey('abc'), 0xba7816bf8f01cfean)
    assert.equal(peerToken('s', 'p'), hashKey('peer/s/p'))
  })

  it('overlaps in just the keys that both ranges have', () => {
    check(range, range, (a, b) => {
      for (const at of KEYS) {
        assert.equal(
          overlap(a, b).filter((part) => contains(part, at)).length,
          Number(contains(a, at) && contains(b, at)),
        )
      }
    })
  })

  it('maps ranges as a plain map of keys does', () => {
    const step = fc.tuple(fc.constantFrom('lower', 'fill', 'remove', 'keepOnly'), range, fc.bigInt(0n, 3n))
    check(fc.array(step), range, (steps, asked) => {
      const map = new RangeMap()
      const plain = new Map()
      for (const [action, where, value] of steps) {
        map[action](where, value)
        for (const at of KEYS.filter((other) => contains(where, other) !== (action === 'keepOnly'))) {
          if (action === 'remove' || action === 'keepOnly') plain.delete(at)
          else if (!plain.has(at) || (action === 'lower' && value < plain.get(at))) plain.set(at, value)
        }
      }
      for (const at of KEYS) assert.equal(map.entries().find((entry) => contains(entry, at))?.value, plain.get(at))
      const values = KEYS.filter((at) => contains(asked, at)).map((at) => plain.get(at))
      assert.equal(map.highest(asked), values.includes(undefined) ? undefined : values.sort().at(-1))
      assert.equal(map.covers(asked), !values.includes(undefined))
    })
  })

  it('carries every 64-bit key over the wire', () => {
    check(fc.bigInt(0n, 2n ** 64n - 1n), (at) =>
      assert.equal(Row.decode(Row.encode({ key: at, stale: [at] })).stale[0], at),
    )
  })
})

describe('a digest', () => {
  it('leads to every item that the other side lacks, a page at a time', () => {
    const hashes = fc.uniqueArray(fc.bigInt(1n, 5000n), { maxLength: 200 })
    check(hashes, hashes, (mine, theirs) => {
      const [a, b] = [mine, theirs].map((items) => {
        const digest = new Digest()
        for (const item of items) digest.toggle(item, fingerprint(item, 1n))
        return digest
      })
      const sizes = new Uint32Array(BUCKETS)
      for (const item of mine) sizes[Digest.bucketOf(item)]++
      const found = []
      for (let next = 0; next < BUCKETS; ) {
        const page = a.differing(b.bytes(), next, sizes, 3)
        found.push(...mine.filter((item) => page.listed.includes(Digest.bucketOf(item))))
        next = page.nextBucket
      }
      assert.deepEqual(
        mine.filter((item) => !theirs.includes(item) && !found.includes(item)),
        [],
      )
    })
  })
})

describe('versions', () => {
  it('rise whatever the wall clock does, and pass every time seen', () => {
    check(fc.array(fc.tuple(fc.nat(1000), fc.bigInt(0n, 2_000_000n))), (steps) => {
      let wall = 0
      let last = 0n
      const clock = new HybridClock({ wallMs: () => wall, elapsedMs: () => 0 })
      for (const [now, seen] of steps) {
        wall = now
        clock.observe(seen)
        const next = clock.next()
        assert.ok(next > last && next > seen)
        last = next
      }
    })
  })

  it('merge into the same locator in any order, which remembers every other copy', () => {
    const small = fc.bigInt(0n, 3n)
    const row = fc.record({ time: small, writer: small, epoch: small, key: small, deleted: fc.boolean() })
    check(fc.array(row, { minLength: 1, maxLength: 6 }), (stamps) => {
      const rows = stamps.map((stamp) => bareRow({ ...stamp, scope: 3n, id: 'a' }))
      const [forwards, backwards] = [rows, rows.toReversed()].map((some) => some.reduce(mergeLocators))
      assert.deepEqual({ ...forwards, stale: [] }, { ...backwards, stale: [] })
      const known = forwards.deleted ? forwards.stale : [forwards.key, ...forwards.stale]
      for (const { key: at, deleted } of rows) assert.ok(deleted || known.includes(at))
    })
  })
})
