import assert from 'node:assert/strict'
import fc from 'fast-check'
import { InvalidInputError } from '../../src/core/errors.ts'
import { RING_SIZE } from '../../src/core/keys.ts'
import { MAX_SAMPLE_BYTES } from '../../src/core/limits.ts'
import { dot, METRICS, squaredDistance } from '../../src/core/vectors.ts'
import { sampleSizeFor, selectVHash, trainVHash } from '../../src/vhash/train.ts'
import { VHash } from '../../src/vhash/vhash.ts'
import { clumps, trainingSet } from '../support/training-sets.ts'

const train = (rows, changes = {}, options = {}) => VHash.decode(trainVHash(trainingSet(rows, changes), options))

function fullest(model, rows, arcs) {
  const loads = new Array(arcs).fill(0)
  for (const row of rows) loads[Number((model.position(row) * BigInt(arcs)) >> 64n)]++
  return (Math.max(...loads) * arcs) / rows.length
}

describe('VHash training', () => {
  it('gives the same bytes for the same set, and others for another seed', () => {
    const set = trainingSet(clumps(300, 8))
    assert.deepEqual(trainVHash(set), trainVHash(set))
    assert.notDeepEqual(trainVHash(set), trainVHash({ ...set, seed: 2 }))
  })

  it('gives a sound model for any small set, from the tiniest numbers to the largest', () => {
    const value = fc.oneof(fc.constantFrom(0, 1, -1), fc.float({ min: -(2 ** 59), max: 2 ** 59, noNaN: true }))
    const sets = fc
      .integer({ min: 1, max: 9 })
      .chain((size) =>
        fc.array(fc.array(value, { minLength: size, maxLength: size }), { minLength: 1, size: 'medium' }),
      )
    const small = fc.integer({ min: 1, max: 5 })
    const property = fc.property(sets, fc.constantFrom(...METRICS), small, small, (lists, metric, arcs, replicas) => {
      const rows = lists.map((list) => Float32Array.from(list))
      const model = train(rows, { metric, arcs, replicas, ringSize: 5, records: 3 * rows.length })
      for (const row of [...rows, new Float32Array(rows[0].length)]) {
        const position = model.position(row)
        assert.ok(position >= 0n && position < RING_SIZE)
        const { regions, distances, weights } = model.rank(row)
        assert.equal(new Set(regions).size, regions.length)
        assert.ok(distances.every((distance, i) => i === 0 || distance >= distances[i - 1]))
        assert.ok(Math.abs(weights.reduce((a, b) => a + b) - 1) < 1e-9)
        const { start, width } = model.interval(regions[0])
        if (metric !== 'dot') assert.ok(position >= start && position < start + width)
      }
    })
    fc.assert(property, { seed: 1, numRuns: 80 })
  })

  it('makes one region of vectors that are all equal, and keeps later ones apart in it', () => {
    const model = train(new Array(100).fill(Float32Array.of(3, 4)))
    assert.deepEqual(model.interval(0), { start: 0n, width: RING_SIZE })
    assert.equal(new Set([4, 5, 50, 500].map((y) => model.position(Float32Array.of(3, y)))).size, 4)
  })

  it('spreads records that it has not seen evenly', () => {
    const model = train(clumps(1900, 16), { arcs: 4, records: 100_000 })
    assert.ok(fullest(model, clumps(8000, 16, 2), 4) < 1.12)
  })

  it('spreads duplicates, one dimension, and a set with one huge vector', () => {
    const duplicates = clumps(64, 8).flatMap((row) => new Array(15).fill(row))
    const line = clumps(960, 1)
    const stray = [new Float32Array(8).fill(1e15), ...clumps(960, 8)]
    for (const rows of [duplicates, line, stray]) assert.ok(fullest(train(rows), rows, 8) <= 1.26)
  })

  it('gives each arc one stretch of a line, by either order', () => {
    const rows = Array.from({ length: 600 }, (_, i) => Float32Array.of(i, 0))
    for (const order of ['tour', 'min-cut']) {
      const model = train(rows, { arcs: 4 }, { order, regions: 32 })
      const arcs = rows
        .map((row) => model.interval(model.rank(row).regions[0]))
        .map(({ start, width }) => (start + width / 2n) >> 62n)
      assert.equal(model.provenance.order, order)
      assert.ok(arcs.filter((arc, i) => i > 0 && arc !== arcs[i - 1]).length <= 4)
    }
  })

  it('orders a region by distance from its centroid', () => {
    const rows = clumps(400, 8)
    for (const cdfFamily of ['squared', 'radius']) {
      const model = train(rows, {}, { regions: 1, cdfFamily, cdfBranching: 16 })
      const positions = rows
        .toSorted((a, b) => model.distortion(a) - model.distortion(b))
        .map((row) => model.position(row))
      assert.ok(positions.every((position, i) => Math.abs(Number(position) / 2 ** 64 - i / rows.length) < 0.05))
      assert.ok(positions.every((position, i) => i === 0 || position >= positions[i - 1]))
    }
  })

  it('ignores length under cosine, and ranks by inner product under dot', () => {
    const rows = [Float32Array.of(1, 0), Float32Array.of(9, 1), Float32Array.of(-2, 5)]
    const query = Float32Array.of(1, 0.5)
    const cosine = train(rows, { metric: 'cosine' }, { regions: 3 })
    assert.equal(cosine.position(query), cosine.position(query.map((value) => 8 * value)))
    const expected = { dot: (row) => -dot(row, query), l2: (row) => squaredDistance(row, query) }
    for (const [metric, distance] of Object.entries(expected)) {
      const { distances } = train(rows, { metric }, { regions: 3 }).rank(query)
      const exact = rows.map(distance).sort((a, b) => a - b)
      assert.ok(exact.every((value, i) => Math.abs(value - distances[i]) < 0.01))
    }
  })

  it('shows drift as distortion', () => {
    const model = train(clumps(1000, 8))
    const ratio = (rows) =>
      rows.reduce((sum, row) => sum + model.distortion(row), 0) / rows.length / model.trainedDistortion
    assert.ok(Math.abs(ratio(clumps(500, 8, 2)) - 1) < 0.15)
    assert.ok(ratio(clumps(500, 8, 2).map((row) => row.map((value) => value + 2))) > 2)
  })

  it('names what is wrong with a set, an option or a vector', () => {
    const set = trainingSet(clumps(4, 2))
    const model = VHash.decode(trainVHash(set))
    for (const [call, message] of [
      [() => trainVHash({ ...set, vectors: new Float32Array(0) }), /at least one vector/],
      [() => trainVHash({ ...set, vectors: new Float32Array(3) }), /no whole vectors/],
      [() => trainVHash({ ...set, vectors: Float32Array.of(1, 2, 3, Number.NaN) }), /vector 1 has NaN at index 1/],
      [() => trainVHash({ ...set, links: Uint32Array.of(0, 4) }), /indexes below 4/],
      [() => trainVHash({ ...set, arcs: 0 }), /arcs must be/],
      [() => trainVHash(set, { regions: 1.5 }), /regions must be/],
      [() => model.position(Float32Array.of(1)), /has 1 dimensions/],
      [() => model.rank(Float32Array.of(1, Number.NaN)), /NaN/],
      [() => model.interval(99), /no region 99/],
    ]) {
      assert.throws(call, (error) => error instanceof InvalidInputError && message.test(error.message))
    }
  })

  it('wants more vectors for more arcs, within the records and the byte limit', () => {
    assert.equal(sampleSizeFor(700, 1, 8), 700)
    assert.equal(sampleSizeFor(60_000, 32, 784), 16_384)
    assert.equal(sampleSizeFor(40_000, 32, 100), 20_000)
    assert.equal(sampleSizeFor(80_000, 32, 100), 80_000)
    assert.equal(sampleSizeFor(1e9, 1024, 8192) * 8192 * 4, MAX_SAMPLE_BYTES)
  })
})

describe('VHash selection', () => {
  it('reports every candidate, keeps the best, and lets no clock into the bytes', () => {
    const set = trainingSet(clumps(2400, 6))
    let ticks = 0
    const { artifact, candidates } = selectVHash(set, { now: () => ticks++ })
    const [winner, ...otherWinners] = candidates.filter(({ chosen }) => chosen)
    assert.deepEqual(otherWinners, [])
    assert.deepEqual(new Set(candidates.map(({ configuration }) => configuration.order)), new Set(['tour', 'min-cut']))
    for (const { score, peersForRecall, measuredMs, withinBudget } of candidates) {
      assert.ok(Object.values(score).every((part) => part > 0 && part <= 1 + 1e-9))
      assert.ok(winner.peersForRecall * 0.98 <= peersForRecall)
      assert.deepEqual([measuredMs, withinBudget], [1, true])
    }
    assert.equal(artifact.length, winner.bytes)
    assert.equal(VHash.decode(artifact).provenance.placementScore, winner.score.total)
    assert.deepEqual(artifact, trainVHash(set))
  })

  it('shrinks the model to its budgets, and says when a forced one breaks them', () => {
    const set = trainingSet(clumps(600, 32))
    const [free] = selectVHash(set).candidates
    assert.ok(trainVHash(set, { maxBytes: free.bytes - 2000 }).length <= free.bytes - 2000)
    const maxLatencyMs = free.modelledMs * 0.99
    assert.ok(selectVHash(set, { maxLatencyMs }).candidates[0].modelledMs <= maxLatencyMs)
    assert.equal(selectVHash(set, { regions: 100, maxBytes: free.bytes }).candidates[0].withinBudget, false)
  })
})
