import assert from 'node:assert/strict'
import { METRICS } from '../../src/core/vectors.ts'
import { flatScan } from '../../src/engine/flat-scan.ts'
import { Nearest } from '../../src/engine/nearest.ts'
import { bruteForce, gaussians, IndexRig, idsOf, itemsOf, kernelBytesInUse, shareFound, unsliced } from './support.ts'

const KINDS = {
  plain: (make) => make(),
  'far from zero': (make) => make(1, 3000),
  'nearly equal': (make) => make(1e-5, 1),
  tiny: (make) => make(1e-30),
  'so small that its squares lose digits': (make) => make(2e-23),
  huge: (make) => make(2e17),
  'of all sizes, and zero': (make, n) => make([0, 1e-30, 1e-9, 1, 1e9, 2e17][n % 6]),
  'half of it one far vector': (make, n) => (n % 2 === 0 ? make(0, 15) : make()),
  'all equal': (make) => make(0, 2),
}

for (const metric of METRICS) {
  describe(`a search under ${metric}`, () => {
    for (const [kind, shape] of Object.entries(KINDS)) {
      it(`matches brute force on data that is ${kind}`, async () => {
        const before = kernelBytesInUse()
        const make = gaussians(24)
        const items = itemsOf(300, (n) => shape(make, n))
        const { index } = await IndexRig.of(24, metric, items, 64)
        const queries = Array.from({ length: 13 }, (_, n) => shape(make, n))
        const truths = queries.map((query) => bruteForce(metric, items, query, 10))
        const scan = async (some) => {
          const questions = some.map((query) => ({ query, nearest: new Nearest(10) }))
          await flatScan(index.vectors, index.vectors.rows.slots(), questions, unsliced())
          return questions.map(({ nearest }) => nearest.found)
        }

        const sieved = await scan(queries)
        for (const [i, query] of queries.entries()) {
          const [exact] = await scan([query])
          assert.deepEqual(idsOf(sieved[i]), idsOf(exact), 'the sieve')
          for (const [rank, { distance }] of truths[i].entries()) {
            const tolerance = 1e-13 * (metric === 'cosine' ? 1 : Math.abs(distance))
            assert.ok(Math.abs(exact[rank].distance - distance) <= tolerance, 'the scan')
          }
          // With no calibration the cells are searched at the top effort, and promise next to everything.
          const { found, expected } = await index.search(query, 10, 0.95)
          assert.ok(expected > 0.999)
          assert.deepEqual(idsOf(found), idsOf(exact), 'the cells')
          // A list of no more slots than there are cells is gone through one by one.
          const among = index.vectors.rows.allSlots((slot) => slot % (i % 2 === 0 ? 3 : 61) === i % 3)
          const admits = (slot) => among.includes(slot) && slot !== among[0]
          assert.deepEqual(
            idsOf((await index.search(query, 2, 0.95, admits, among)).found),
            idsOf((await index.scan(query, 2, among.slice(1))).found),
            'a list',
          )
        }
        index.release()
        assert.equal(kernelBytesInUse(), before)
      })
    }

    it('finds the nearest in 1 and 8,192 dimensions, and everything for a k above the size', async () => {
      for (const dimensions of [1, 8192]) {
        const make = gaussians(dimensions)
        const items = itemsOf(50, () => make())
        const { index } = await IndexRig.of(dimensions, metric, items)
        for (const k of [3, 1000]) {
          const query = make()
          assert.deepEqual(
            idsOf((await index.search(query, k, 0.95)).found),
            idsOf(bruteForce(metric, items, query, k)),
          )
        }
        index.release()
      }
    })
  })
}

describe('a calibrated search', () => {
  it('gives 1,000 hits at the recall asked for, and the lowest ids for a zero query', async () => {
    const make = gaussians(8)
    const items = itemsOf(2000, () => make())
    const { index } = await IndexRig.of(8, 'cosine', items)
    await index.calibrate()
    const query = make()
    const { found } = await index.search(query, 1000, 0.9)
    assert.equal(new Set(idsOf(found)).size, 1000)
    assert.ok(shareFound(found, bruteForce('cosine', items, query, 1000)) >= 0.9)
    assert.deepEqual(idsOf((await index.search(make(0), 10, 0.5)).found), idsOf(items).sort().slice(0, 10))
    index.release()
  })

  it('gives the lowest ids of equal vectors, whichever of them the index comes upon', async () => {
    const make = gaussians(8)
    const twin = make()
    const items = itemsOf(100, (n) => (n % 2 === 0 ? twin : make()))
    const { index, cells } = await IndexRig.of(8, 'l2', items)
    const { search } = cells
    cells.search = (query, effort, nearest) => search.call(cells, query, effort, nearest, (slot) => slot >= 90)
    const query = twin.map((x) => x + 0.01)
    assert.deepEqual(idsOf((await index.search(query, 10, 0.95)).found), idsOf(bruteForce('l2', items, query, 10)))
    index.release()
  })

  it('gives the lowest ids of thousands of equal vectors that came at different times', async () => {
    const make = gaussians(8)
    const twin = make()
    const items = itemsOf(4000, (n) => (n % 2 === 0 ? twin : make())).reverse()
    const { index } = await IndexRig.of(8, 'l2', items)
    await index.calibrate()
    for (const query of [twin, twin.map((x) => x + 0.01)]) {
      assert.deepEqual(idsOf((await index.search(query, 20, 0.5)).found), idsOf(bruteForce('l2', items, query, 20)))
    }
    index.release()
  })
})
