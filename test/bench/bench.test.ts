import assert from 'node:assert/strict'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import fc from 'fast-check'
import { exactNeighbours, loadData, randomVectors } from '../../scripts/bench/common/data.ts'
import { peersAt, upTo } from '../../scripts/bench/common/measures.ts'
import { RESULTS } from '../../scripts/bench/common/paths.ts'
import { compare, METHOD_NAMES } from '../../scripts/bench/compare/compare.ts'
import { AXES, DeTree } from '../../scripts/bench/compare/de-tree.ts'
import { hopsOf } from '../../scripts/bench/compare/driver.ts'
import { PAGE, renderPage } from '../../scripts/bench/page/page.ts'
import { seededRandom } from '../../src/core/random.ts'
import { squaredDistance } from '../../src/core/vectors.ts'

const plainNeighbours = (base, rows, query) =>
  rows.toSorted((a, b) => squaredDistance(query, base[a]) - squaredDistance(query, base[b])).slice(0, 10)

function writeVecs(path, rows, Type) {
  const parts = rows.flatMap((row) => [Int32Array.of(row.length), Type.from(row)])
  writeFileSync(path, Buffer.concat(parts.map(({ buffer }) => Buffer.from(buffer))))
}

describe('the benchmarks', () => {
  const random = seededRandom(1)
  const [base, queries] = [randomVectors(1200, 4, random), randomVectors(24, 4, random)]
  const truth = queries.map((query) => plainNeighbours(base, upTo(base.length), query))
  let folder

  before(() => {
    folder = mkdtempSync(join(tmpdir(), 'semord-test-'))
    writeVecs(join(folder, 'base.fvecs'), base, Float32Array)
    writeVecs(join(folder, 'query.fvecs'), queries, Float32Array)
    writeVecs(join(folder, 'truth.ivecs'), truth, Int32Array)
  })
  after(() => rmSync(folder, { recursive: true }))

  it('find the same neighbours as a plain search', async () => {
    const property = fc.asyncProperty(fc.nat(), fc.integer({ min: 1, max: 700 }), async (seed, count) => {
      const [query, ...vectors] = randomVectors(count + 1, 9, seededRandom(seed))
      const rows = upTo(count).filter((row) => row % 5 !== 1)
      assert.deepEqual(await exactNeighbours(vectors, rows, [query]), [plainNeighbours(vectors, rows, query)])
    })
    await fc.assert(property, { seed: 1, numRuns: 10 })
  })

  it('keep the tuning queries apart, and find the truth anew for a slice', async () => {
    const whole = await loadData(folder, { queries: 5 })
    assert.deepEqual(whole.tuning, { vectors: queries.slice(0, 5), truth: truth.slice(0, 5) })
    assert.deepEqual(whole.report, { vectors: queries.slice(12, 17), truth: truth.slice(12, 17) })
    const slice = await loadData(folder, { records: 100, queries: 1 })
    assert.deepEqual(slice.report.truth, [plainNeighbours(base, upTo(100), queries[12])])
  })

  it('read a curve between its points, and count parallel calls as one hop', () => {
    const curve = [1, 2, 4].map((peers, i) => ({ peers, recall: [0.25, 0.5, 0.75][i] }))
    const read = [0.1, 0.625, 0.8].map((recall) => peersAt(curve, recall))
    assert.deepEqual(read, [1, 3, undefined])
    assert.equal(hopsOf([0, 0, 1, 5, 5].map((began) => ({ began, ended: began + 4 }))), 2)
  })

  it('put each point in the bucket that is nearest to it', () => {
    const points = new Float32Array(300 * AXES).map(seededRandom(2))
    const tree = new DeTree(points, 8)
    for (const row of upTo(300)) assert.ok(tree.nearest(points.subarray(row * AXES), 1)[0].rows.includes(row))
    assert.equal(tree.nearest(points, Infinity).flatMap(({ rows }) => [...rows]).length, 300)
  })

  for (const name of METHOD_NAMES.filter((each) => each !== 'semord-3')) {
    it(`take ${name} to the default recall, and count what it sends`, async () => {
      const data = await loadData(folder, { queries: 12 })
      const { curve, matched } = await compare(data, name, { peers: 3, index: 'scan', seed: 1, out: folder })
      assert.ok(peersAt(curve, 0.95) <= 3)
      assert.ok(matched.regional.messages > 0 && matched.regional.bytes > 0)
      assert.ok(matched.global.latency.p95 > matched.cluster.latency.p95)
    })
  }

  it('make their page from the saved results, and claim nothing without them', () => {
    const page = readFileSync(PAGE, 'utf8')
    assert.equal(renderPage(page, RESULTS), page)
    assert.doesNotMatch(renderPage(page, folder), /\| `passages` \d/)
  })
})
