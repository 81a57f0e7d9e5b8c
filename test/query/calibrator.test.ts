import assert from 'node:assert/strict'
import { distance, METRICS } from '../../src/core/vectors.ts'
import { Calibrator } from '../../src/query/calibrator.ts'
import { cover } from '../../src/vhash/cover.ts'
import { keepLowest, lowestFor } from '../../src/vhash/lowest.ts'
import { trainVHash } from '../../src/vhash/train.ts'
import { VHash } from '../../src/vhash/vhash.ts'
import { clumps, trainingSet } from '../support/training-sets.ts'

const records = clumps(4000, 10)

/** A scope with one copy on arcs of equal mass, trained on a part of its records for 16 arcs. */
function scope(metric, arcs = 16) {
  const set = trainingSet(records.slice(0, 2000), { metric, records: records.length, arcs: 16, ringSize: 16 })
  const model = VHash.decode(trainVHash(set))
  const arcOf = (position) => Number((position * BigInt(arcs)) >> 64n)
  const owners = records.map((record) => arcOf(model.position(record)))
  const trials = clumps(200, 10, 2).map((query) => {
    const nearest = lowestFor(10)
    keepLowest(Float64Array.from(records.map((record) => distance(metric, record, query))), records.length, nearest)
    const { regions, weights } = model.rank(query)
    const pieces = regions.flatMap((region, rank) => {
      const { start, width } = model.interval(region)
      return [1n, 3n, 5n, 7n].map((eighth) => ({
        weight: weights[rank] / 4,
        holders: [arcOf(start + (width * eighth) / 8n)],
      }))
    })
    return { pieces, wanted: Array.from(nearest.indexes, (record) => owners[record]) }
  })
  const run = (level) => {
    const sums = { recall: 0, peers: 0 }
    for (const { pieces, wanted } of trials) {
      const { peers } = cover(pieces, { level, maxPeers: arcs })
      sums.recall += wanted.filter((owner) => peers.includes(owner)).length / 10 / trials.length
      sums.peers += peers.length / trials.length
    }
    return sums
  }
  return { model, run }
}

describe('Calibrator', () => {
  for (const metric of METRICS) {
    it(`gives the recall asked for from the first query, with few peers, under ${metric}`, () => {
      const { model, run } = scope(metric)
      const calibrator = new Calibrator(model)
      for (const wanted of [0.8, 0.9, 0.95, 0.99]) assert.ok(run(calibrator.level(wanted, 10)).recall >= wanted - 0.01)
      assert.ok(run(calibrator.level(0.95, 10)).peers < 4)
      assert.equal(calibrator.level(1, 10), 1)
    })
  }

  it('holds the recall when the model is fitted to four times the arcs', () => {
    const { model, run } = scope('l2', 64)
    assert.ok(run(new Calibrator(model, 64).level(0.9, 10)).recall >= 0.89)
  })

  describe('with audits', () => {
    let model
    before(() => {
      model = VHash.decode(trainVHash(trainingSet(records.slice(0, 1500), { arcs: 16 })))
    })
    const audited = (count, recalls) => {
      const calibrator = new Calibrator(model)
      const steps = [0.6, 0.9, 0.995, 1].map((covered, i) => ({ covered, recall: recalls[i] }))
      for (let i = 0; i < count; i++) calibrator.observe(10, steps)
      return calibrator
    }

    it('goes further when they miss much, and less far when they miss nothing', () => {
      const prior = new Calibrator(model).level(0.95, 10)
      assert.ok(audited(10, [0.3, 0.5, 0.7, 1]).level(0.95, 10) > 0.99)
      assert.ok(Math.abs(audited(2, [1, 1, 1, 1]).level(0.95, 10) - prior) < 0.01)
      assert.ok(audited(300, [1, 1, 1, 1]).level(0.9, 10) < 0.6)
    })

    it('never lets one query leave most of its weight unsearched for a high recall', () => {
      assert.equal(audited(1000, [1, 1, 1, 1]).level(0.95, 10).toFixed(2), '0.65')
    })

    it('leaves the indexes the misses that routing does not use, and no others', () => {
      const unused = audited(1000, [1, 1, 1, 1]).spare(0.95, 10)
      assert.ok(unused > 0.035 && unused <= 0.0375, `${unused} of the 0.0375 that routing may miss`)
      assert.ok(audited(1000, [0.3, 0.5, 0.7, 1]).spare(0.95, 10) < 0.001)
      assert.equal(new Calibrator(model).spare(1, 10), 0)
    })

    it('ignores audits of a very different k, and those that found nothing', () => {
      const prior = new Calibrator(model)
      assert.equal(audited(10, [0.3, 0.5, 0.7, 1]).level(0.95, 100), prior.level(0.95, 100))
      assert.equal(audited(10, [NaN, NaN, NaN, NaN]).level(0.95, 10), prior.level(0.95, 10))
    })
  })
})
