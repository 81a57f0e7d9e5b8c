import assert from 'node:assert/strict'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Command } from 'commander'
import { exactNeighbours, randomVectors } from '../../scripts/bench/common/data.ts'
import { countingTies } from '../../scripts/bench/common/grader.ts'
import { mean, upTo } from '../../scripts/bench/common/measures.ts'
import { AWKWARD_SETS } from '../../scripts/bench/lone/awkward.ts'
import { missesOf } from '../../scripts/bench/lone/figures.ts'
import { recallCommand } from '../../scripts/bench/lone/recall.ts'
import { SizedFilters } from '../../scripts/bench/lone/sized-filters.ts'
import { loneTables } from '../../scripts/bench/page/lone-tables.ts'
import { readAll } from '../../scripts/bench/page/saved.ts'
import { seededRandom } from '../../src/core/random.ts'
import { distance, METRICS } from '../../src/core/vectors.ts'
import { compileFilter } from '../../src/filter/index.ts'

describe('the benchmarks of one peer', () => {
  for (const [name, make] of Object.entries(AWKWARD_SETS)) {
    it(`find the truth of the ${name} set under each metric`, async () => {
      const { base, queries } = make({ records: 1500, queries: 8 }, seededRandom(1))
      assert.equal(base.length, 1500)
      for (const metric of METRICS) {
        const truth = await exactNeighbours(base, upTo(base.length), queries, { k: 30, metric })
        for (const [i, query] of queries.entries()) {
          const distances = base.map((vector) => distance(metric, query, vector))
          const found = truth[i].map((row) => distances[row])
          assert.deepEqual(found, distances.toSorted((a, b) => a - b).slice(0, 30))
        }
      }
    })
  }

  it('count a row that ties with the last true neighbour, and count it once', () => {
    const base = [1, 2, 2, 3].map((value) => Float32Array.of(value))
    const grade = countingTies({ base, metric: 'l2' }, { vectors: [Float32Array.of(0)], truth: [[0, 1]] }, 2)
    assert.equal(grade([0, 2], 0), 1)
    assert.equal(grade([0, 3], 0), 0.5)
    assert.equal(grade([2, 2], 0), 0.5)
  })

  it('flag a recall that is too low, and one that is measured wrongly or not at all', () => {
    const misses = (recall, measured) => missesOf({ asked: 0.95 }, { recall, measured })
    assert.deepEqual(misses(0.94, 0.96), [])
    assert.deepEqual(misses(0.93, 0.93), ['recall'])
    assert.deepEqual(misses(0.95, 1), ['measuredRecall'])
    assert.deepEqual(misses(0.95, null), ['measuredRecall'])
  })

  it('make filters that the share asked for passes, anywhere or far from the query', () => {
    const [query, ...base] = randomVectors(1001, 4, seededRandom(1))
    const filters = new SizedFilters({ base, metric: 'l2' }, seededRandom(2))
    for (const share of [0.01, 0.1, 0.5]) {
      const [anywhere, far] = ['independent', 'far'].map((layout) => {
        const { filter, passes } = filters.next(layout, share, query)
        const matches = compileFilter(filter)
        assert.ok(filters.tags.every((tags) => passes(tags) === matches('id', tags)))
        const passing = base.filter((_, row) => passes(filters.tags[row]))
        assert.ok(Math.abs(passing.length - 1000 * share) <= 5 + 50 * share, `${layout}: ${passing.length}`)
        return mean(passing.map((vector) => distance('l2', query, vector)))
      })
      assert.ok(far > 1.15 * anywhere)
    }
  })

  it('measure the recall of the built package, and make a table of it', async () => {
    const out = mkdtempSync(join(tmpdir(), 'semord-test-'))
    try {
      const program = new Command()
      recallCommand(program)
      const options = '--data copies --records 300 --queries 20 --metrics dot --ks 10 --recalls 0.9'.split(' ')
      await program.parseAsync(['recall', ...options, '--out', out], { from: 'user' })
      assert.match(loneTables(readAll(out))['lone-recall'](), /`copies` 300 \| (0\.[89]|1\.0)/)
    } finally {
      rmSync(out, { recursive: true })
    }
  })
})
