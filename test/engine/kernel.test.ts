import assert from 'node:assert/strict'
import { distance, dot, METRICS, squaredDistance, vectorBytes } from '../../src/core/vectors.ts'
import { CodeList } from '../../src/engine/code-list.ts'
import { OUT, OUT_LOWER, OUT_SLOTS, POINT, PROBE, QUERY, VECTOR, ZEROS } from '../../src/engine/kernel.ts'
import { Space } from '../../src/engine/space.ts'
import { gaussians } from './support.ts'

const DIMENSIONS = [1, 3, 33, 384, 8192]

function assertClose(actual: number, expected: number, tolerance: number) {
  assert.ok(Math.abs(actual - expected) <= tolerance, `${actual} is not within ${tolerance} of ${expected}`)
}

function holdRotated(space: Space, vector: Float32Array, row: number) {
  space.hold(vectorBytes(vector), row)
  space.rotate(row)
}

describe('the kernel', () => {
  for (const metric of METRICS) {
    it(`gives the ${metric} distances of plain JavaScript, for zero, tiny and huge vectors too`, () => {
      for (const dimensions of DIMENSIONS) {
        const space = new Space({ dimensions, metric })
        const make = gaussians(dimensions)
        const vectors = [0, 1e-30, 1, 1, 1e18 / Math.sqrt(dimensions)].map((scale) => make(scale))
        for (const [query, record] of vectors.flatMap((a) => vectors.map((b) => [a, b]))) {
          space.hold(vectorBytes(query), QUERY)
          space.hold(vectorBytes(record), VECTOR)
          const expected = distance(metric, query, record)
          const size = { l2: expected, cosine: 1, dot: Math.sqrt(dot(query, query) * dot(record, record)) }[metric]
          assertClose(space.distance(space.target(QUERY), VECTOR), expected, 1e-12 * size)
        }
      }
    })
  }

  it('keeps lengths and distances in a rotation, and spreads one number over the row', () => {
    for (const dimensions of DIMENSIONS) {
      const space = new Space({ dimensions, metric: 'l2' })
      const spike = new Float32Array(dimensions).fill(1, 0, 1)
      const other = gaussians(dimensions)()
      holdRotated(space, spike, PROBE)
      holdRotated(space, other, POINT)
      const { run, floats } = space.kernel
      assertClose(run.product(PROBE, PROBE, space.rowBytes), 1, 1e-5)
      assertClose(run.product(POINT, POINT, space.rowBytes) / dot(other, other), 1, 1e-5)
      assertClose(run.squared(PROBE, POINT, space.rowBytes) / squaredDistance(spike, other), 1, 1e-5)
      const largest = Math.max(...floats.subarray(PROBE / 4, PROBE / 4 + space.width).map(Math.abs))
      assert.ok(largest < 6 / Math.sqrt(space.width), `${largest} in ${dimensions} dimensions`)
    }
  })

  for (const dimensions of [33, 384, 8192]) {
    it(`estimates keys in ${dimensions} dimensions without bias, and within the stated error`, () => {
      const space = new Space({ dimensions, metric: 'l2' })
      const make = gaussians(dimensions)
      const codes = new CodeList(space, ZEROS)
      /** In standard errors. */
      const errors = []
      for (let round = 0; round < 20; round++) {
        const query = make()
        // Records lean towards the query, since an estimate that merely shrinks would pass on unrelated ones.
        const records = Array.from({ length: 20 }, () => make().map((x, i) => x + 0.5 * query[i]))
        for (const [slot, record] of records.entries()) {
          holdRotated(space, record, POINT)
          codes.add(slot, POINT, 0)
        }
        holdRotated(space, query, PROBE)
        assert.equal(codes.estimate(0, codes.aimAt(PROBE), 1), records.length)
        const { floats, words } = space.kernel
        for (const [slot, record] of records.entries()) {
          const [estimate, lower] = [floats[OUT / 4 + slot], floats[OUT_LOWER / 4 + slot]]
          assert.equal(words[OUT_SLOTS / 4 + slot], slot)
          errors.push((estimate - squaredDistance(query, record)) / (estimate - lower))
        }
        codes.clear()
      }
      const meanOf = (values) => values.reduce((a, b) => a + b) / values.length
      assertClose(meanOf(errors), 0, 0.3)
      assertClose(Math.sqrt(meanOf(errors.map((error) => error ** 2))), 0.9, 0.25)
      assert.ok(Math.max(...errors) < 4)
    })
  }
})
