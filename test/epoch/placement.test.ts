import assert from 'node:assert/strict'
import fc from 'fast-check'
import { simIdentity } from '../../scripts/sim/identity.ts'
import { clockwise, compareKeys, contains, RING_SIZE, wrap } from '../../src/core/keys.ts'
import { mergeEntries, Scope } from '../../src/directory/scope-entry.ts'
import { fullestLoad, rebalance } from '../../src/epoch/balance.ts'
import { EPOCH_FORMATS, openEpoch, sealEpoch } from '../../src/epoch/epoch.ts'
import { ScopeEntry, SignedEpoch } from '../../src/generated/messages.ts'
import { RingFit } from '../../src/vhash/ring-fit.ts'
import { trainVHash } from '../../src/vhash/train.ts'

const word = fc.bigInt(0n, RING_SIZE - 1n)
const check = (...args) => fc.assert(fc.property(...args), { seed: 1, numRuns: 200 })
const settings = { name: 's', dimensions: 2, metric: 'l2', replicas: 3, recordsPerPeer: 10, epochs: [{ tag: 0n }] }
const entryWith = (fields) => ScopeEntry.decode(ScopeEntry.encode({ ...settings, ...fields }))

describe('the fit to the ring', () => {
  it('is monotone, gives each arc an equal share, and can be undone', () => {
    check(word, fc.uniqueArray(word, { minLength: 1, maxLength: 8 }), word, word, (origin, offsets, a, b) => {
      const tokens = offsets.sort(compareKeys).map((offset) => wrap(origin + offset))
      const fit = RingFit.over(origin, tokens)
      const [low, high] = [a, b].sort(compareKeys)
      assert.ok(clockwise(origin, fit.key(low)) <= clockwise(origin, fit.key(high)))
      assert.ok(contains(fit.range, fit.key(a)))
      assert.ok(fit.positionsBefore(fit.key(a)) <= a && fit.key(fit.positionsBefore(fit.key(a))) === fit.key(a))
      for (const [i, end] of tokens.entries()) {
        assert.ok(Math.abs(fit.massIn({ start: tokens[i - 1] ?? wrap(origin - 1n), end }) - 1 / tokens.length) < 1e-9)
      }
    })
  })
})

describe('a refit', () => {
  const pointsOf = (total) => Array.from({ length: total }, (_, i) => ({ position: BigInt(i + 1) * 1000n, weight: 1 }))

  it('evens out any load', () => {
    check(
      fc.array(fc.nat(400), { minLength: 2, maxLength: 12 }),
      fc.integer({ min: 1, max: 3 }),
      (counts, replicas) => {
        const total = counts.reduce((sum, count) => sum + count)
        const { firstPositions, fullest } = rebalance(counts, pointsOf(total), counts.length, replicas)
        assert.deepEqual(firstPositions, firstPositions.toSorted(compareKeys))
        assert.ok(fullest <= ((1.03 * total) / counts.length + 2) * Math.min(replicas, counts.length))
      },
    )
  })

  it('leaves boundaries that are good enough where they are', () => {
    assert.equal(fullestLoad([100, 20, 80, 100, 100, 100], 3), 300)
    assert.deepEqual(rebalance([101, 99, 100], pointsOf(300), 3, 1).firstPositions, [0n, 101_500n, 200_500n])
  })

  it('sees that equal vectors cannot be parted', () => {
    const points = Array.from({ length: 90 }, () => ({ position: 5n, weight: 1 }))
    assert.equal(rebalance([90, 0, 0], points, 3, 1).fullest, 90)
  })
})

describe('a scope entry', () => {
  it('merges to the same whatever the order and grouping', () => {
    const small = fc.bigInt(0n, 12n)
    const entry = fc
      .record({
        createdAt: small,
        dropped: fc.constantFrom(false, false, false, true),
        epochs: fc.array(fc.record({ tag: small, retired: fc.boolean() }), { minLength: 1, maxLength: 8 }),
        labels: fc.array(
          fc.record({ name: fc.constantFrom('a', 'b'), value: fc.constantFrom('', 'x', 'y'), time: small }),
        ),
      })
      .map(entryWith)
    check(entry, entry, entry, (a, b, c) => {
      const all = mergeEntries(mergeEntries(a, b), c)
      assert.deepEqual(mergeEntries(b, mergeEntries(c, a)), all)
      assert.deepEqual(mergeEntries(all, a), all)
    })
  })
})

describe('an epoch', () => {
  const identity = simIdentity('proposer')
  const scope = new Scope(entryWith({}))
  const vectors = Float32Array.from({ length: 80 }, (_, i) => (i * 7) % 13)
  const set = {
    dimensions: 2,
    metric: 'l2',
    vectors,
    links: new Uint32Array(),
    records: 40,
    arcs: 2,
    ringSize: 2,
    replicas: 1,
    seed: 1,
  }
  const { segments } = RingFit.over(scope.key, [wrap(scope.key + 99n)])
  const seal = (fields = {}) =>
    sealEpoch(identity, {
      format: EPOCH_FORMATS.plain,
      scope: scope.id,
      number: 1,
      model: trainVHash(set),
      segments,
      ...fields,
    })
  const open = ({ ref, bytes }, signer = identity) => openEpoch(signer, scope, ref, bytes)

  it('opens, and puts vectors within its range', async () => {
    const epoch = await open(await seal())
    assert.ok(contains(epoch.range, epoch.keyOf(Float32Array.of(3, 4))))
  })

  it('is refused when changed, unsigned, newer than ours or made for another scope', async () => {
    const sealed = await seal()
    const changed = SignedEpoch.encode({ ...SignedEpoch.decode(sealed.bytes), proposer: 'other' })
    await assert.rejects(open({ ...sealed, bytes: changed }), /digest/)
    await assert.rejects(open(sealed, { verify: async () => false }), /signature/)
    await assert.rejects(open(await seal({ format: EPOCH_FORMATS.withTenant + 1 })), /upgrade/)
    await assert.rejects(open(await seal({ scope: 11n })), /not the one announced/)
    await assert.rejects(open(await seal({ segments: [] })), /not in order/)
  })
})
