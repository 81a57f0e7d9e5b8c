import assert from 'node:assert/strict'
import fc from 'fast-check'
import { RING_SIZE } from '../../src/core/keys.ts'
import { MAX_DIMENSIONS } from '../../src/core/limits.ts'
import { arena } from '../../src/vhash/arena.ts'
import { intervalWidths } from '../../src/vhash/intervals.ts'
import { keepLowest, lowestFor } from '../../src/vhash/lowest.ts'
import { placementScore } from '../../src/vhash/score.ts'
import { neighbourLinks } from '../../src/vhash/synopsis.ts'
import { Table } from '../../src/vhash/table.ts'
import { trainVHash } from '../../src/vhash/train.ts'
import { VHash } from '../../src/vhash/vhash.ts'
import { clumps, trainingSet } from '../support/training-sets.ts'

describe('VHash intervals', () => {
  it('fill the positions exactly, by mass, with room for an empty region', () => {
    const masses = fc.array(fc.nat(100_000), { minLength: 1, maxLength: 200 }).filter((all) => all.some(Boolean))
    const property = fc.property(masses, (all) => {
      const widths = intervalWidths(all)
      const total = all.reduce((a, b) => a + b)
      assert.equal(
        widths.reduce((a, b) => a + b),
        RING_SIZE,
      )
      all.forEach((mass, i) => {
        assert.ok(Math.abs(Number(widths[i]) / 2 ** 64 - (31 / 32) * (mass / total) - 1 / (32 * all.length)) < 1e-12)
      })
    })
    fc.assert(property, { seed: 1 })
  })

  it('round the largest remainder up', () => {
    // Beyond the minimum of 2^58 each, a third leaves the remainder 2/3 and two thirds leave 1/3.
    assert.deepEqual(intervalWidths([1, 2]), [(31n << 59n) / 3n + (1n << 58n) + 1n, (31n << 60n) / 3n + (1n << 58n)])
  })
})

describe('the lowest values', () => {
  it('are those of a stable sort', () => {
    const value = fc.oneof(fc.nat(20), fc.double({ min: -1e9, max: 1e9, noNaN: true }), fc.constant(Infinity))
    const property = fc.property(fc.array(value, { size: 'large', maxLength: 300 }), fc.nat(60), (values, more) => {
      const lowest = lowestFor(1 + more)
      const kept = keepLowest(Float64Array.from(values), values.length, lowest)
      const sorted = [...values.keys()].filter((i) => values[i] < Infinity).sort((a, b) => values[a] - values[b])
      assert.deepEqual([...lowest.indexes.subarray(0, kept)], sorted.slice(0, 1 + more))
    })
    fc.assert(property, { seed: 1, numRuns: 200 })
  })
})

describe('the distance kernel', () => {
  it('does not overflow at the most dimensions', () => {
    const table = new Table(2, MAX_DIMENSIONS)
    table.pack(0, new Float64Array(MAX_DIMENSIONS).fill(1))
    table.pack(1, new Float64Array(MAX_DIMENSIONS).fill(-1))
    const [same, opposite] = table.distances(table.row(0))
    assert.equal(same, 0)
    assert.ok(Math.abs(opposite / (4 * MAX_DIMENSIONS) - 1) < 0.01)
  })

  it('serves thousands of models from one memory, also after they were pushed out of it', () => {
    const [vector, ...rows] = clumps(60, 4)
    const artifacts = [1, 2].map((seed) => trainVHash(trainingSet(rows, { seed })))
    const expected = artifacts.map((bytes) => VHash.decode(bytes).position(vector))
    const models = Array.from({ length: 2000 }, (_, i) => VHash.decode(artifacts[i % 2]))
    const agree = () => models.every((model, i) => model.position(vector) === expected[i % 2])
    assert.ok(agree())
    const { generation } = arena()
    while (arena().generation === generation) arena().claim(1 << 20)
    models.reverse()
    expected.reverse()
    assert.ok(agree())
  })
})

describe('the links of a synopsis', () => {
  it('join each vector to its nearest under the metric', () => {
    const vectors = Float32Array.of(1, 0, 100, 1, 1, 2, 0, 0, 90, 90)
    assert.deepEqual([...neighbourLinks(vectors, 2, 'l2').subarray(0, 6)], [0, 3, 0, 2, 0, 1])
    assert.deepEqual([...neighbourLinks(vectors, 2, 'cosine').subarray(0, 2)], [0, 1])
  })

  it('are none for one vector, and bounded for very many', () => {
    assert.equal(neighbourLinks(Float32Array.of(1, 2), 2, 'dot').length, 0)
    const links = neighbourLinks(new Float32Array(4_000_000), 4, 'l2')
    assert.ok(links.length > 0 && links.length < 10_000)
  })
})

describe('the placement score', () => {
  it('weighs its five parts as the paper does', () => {
    // On 8 arcs, the query and two neighbours are on arc 0, one is on arc 7 next to it and one is opposite.
    const positions = Float64Array.of(0, 0.0625, 0.0625, 0.875, 0.5)
    const query = { point: 0, neighbours: Int32Array.of(1, 2, 3, 4) }
    const { total, ...parts } = placementScore([query], positions, { arcs: 8, replicas: 1, closed: true })
    assert.deepEqual(parts, {
      overlayMatch: 0.75,
      ownerConcentration: 0.5,
      windowArea: 0.625,
      tail: 0.75,
      medianDistance: 0.25,
    })
    assert.ok(Math.abs(total - 0.68125) < 1e-12)
  })
})
