import assert from 'node:assert/strict'
import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setImmediate as turn } from 'node:timers/promises'
import fc from 'fast-check'
import { hnswIndexes } from '../../src/adapters/hnsw-indexes.ts'
import { seededRandom } from '../../src/core/random.ts'
import { sha256 } from '../../src/core/sha256.ts'
import { distance, METRICS } from '../../src/core/vectors.ts'

const NAME = '00000000000000aa'
const range = (count, from = 0) => Array.from({ length: count }, (_, i) => from + i)

describe('hnswIndexes', () => {
  let folder, indexes, logged, random
  const note = (fields, message) => logged.push(`${message} ${JSON.stringify(fields)}`)
  const log = { debug: note, info: note, warn: note, error: note }
  const vectorOf = (dimensions) => Float32Array.from({ length: dimensions }, () => random() - 0.5)
  const diskBytes = () => readdirSync(folder).reduce((sum, file) => sum + statSync(join(folder, file)).size, 0)
  const labelsOf = (found) => found.map(({ label }) => label)

  async function idle() {
    while (indexes.backlogBytes() > 0 || indexes.slice !== undefined) await turn()
  }
  async function filled(vectors, metric = 'l2') {
    const index = await indexes.open(NAME, { dimensions: vectors[0].length, metric })
    for (const [label, vector] of vectors.entries()) index.add(label, vector)
    await idle()
    return index
  }
  async function reopen(dimensions, metric = 'l2', meanwhile = () => {}) {
    await indexes.close()
    meanwhile()
    logged.length = 0
    indexes = hnswIndexes(folder, log)
    return indexes.open(NAME, { dimensions, metric })
  }

  beforeEach(() => {
    folder = mkdtempSync(join(tmpdir(), 'semord-index-'))
    logged = []
    random = seededRandom(1)
    indexes = hnswIndexes(folder, log)
  })
  afterEach(async () => {
    await indexes.close()
    rmSync(folder, { recursive: true })
  })

  it('makes no graph and no file for an empty index', async () => {
    const index = await indexes.open(NAME, { dimensions: 4, metric: 'l2' })
    await idle()
    assert.deepEqual([await index.search(new Float32Array(4), 5, 10), index.graph], [[], undefined])
    await indexes.close()
    assert.deepEqual(readdirSync(folder), [])
  })

  it('links even one vector, under any safe label', async () => {
    const index = await indexes.open(NAME, { dimensions: 4, metric: 'l2' })
    index.add(2 ** 50 + 1, Float32Array.of(3, 4, 0, 0))
    await idle()
    assert.equal(index.graph.size, 1)
    assert.deepEqual(await (await reopen(4)).search(new Float32Array(4), 5, 10), [{ label: 2 ** 50 + 1, distance: 5 }])
  })

  it('finds a freak under dot, and does not fit the sphere to it even if it comes first', async () => {
    const index = await filled([Float32Array.of(1e6, 0, 0, 0)], 'dot')
    const query = Float32Array.of(1, 0, 0, 0)
    assert.deepEqual(await index.search(query, 1, 10), [{ label: 0, distance: -1e6 }])
    for (const label of range(100, 1)) index.add(label, vectorOf(4))
    await idle()
    assert.ok(index.graph.points.radius < 2 && index.graph.size > 90)
    assert.deepEqual(await index.search(query, 1, 10), [{ label: 0, distance: -1e6 }])
  })

  it('finds a vector before it is linked', async () => {
    const index = await indexes.open(NAME, { dimensions: 512, metric: 'l2' })
    const vectors = range(600).map(() => vectorOf(512))
    for (const [label, vector] of vectors.entries()) index.add(label, vector)
    assert.equal(indexes.backlogBytes(), 600 * 512 * 4)
    assert.deepEqual(await index.search(vectors[599], 1, 10), [{ label: 599, distance: 0 }])
  })

  for (const metric of METRICS) {
    it(`has high recall and true distances under ${metric}, with growing norms`, async () => {
      const vectors = range(5000).map((i) => vectorOf(8).map((value) => (value + 0.3) * (1 + i / 500)))
      const index = await filled(vectors.slice(0, 2100), metric)
      for (const label of range(2900, 2100)) index.add(label, vectors[label])
      await idle()
      let right = 0
      for (const query of range(30).map(() => vectorOf(8))) {
        const truth = Float64Array.from(vectors, (vector) => distance(metric, query, vector))
        const tenth = truth.toSorted()[9]
        for (const found of await index.search(query, 10, 48)) {
          assert.ok(Math.abs(found.distance - truth[found.label]) < 1e-5)
          if (truth[found.label] <= tenth) right++
        }
      }
      assert.ok(right >= 294, `${right} of 300`)
    })
  }

  it('puts the zero vector at distance 1 under cosine', async () => {
    const vectors = [new Float32Array(8), ...range(2100).map(() => vectorOf(8))]
    const index = await filled(vectors, 'cosine')
    assert.deepEqual(await index.search(vectors[1], 1, 10, new Set([0])), [{ label: 0, distance: 1 }])
    const found = await index.search(vectors[0], 3, 10)
    assert.deepEqual(
      found.map((hit) => hit.distance),
      [1, 1, 1],
    )
  })

  it("gives k after a query's 100 nearest are deleted, and all of a few allowed", async () => {
    const index = await filled(range(2500).map(() => vectorOf(8)))
    const query = vectorOf(8)
    const gone = labelsOf(await index.search(query, 100, 200))
    for (const label of gone) index.remove(label)
    assert.equal(labelsOf(await index.search(query, 10, 10)).filter((label) => !gone.includes(label)).length, 10)
    for (const count of [10, 40]) {
      const allowed = index.labels().slice(0, count)
      const found = await index.search(query, count, 10, new Set([...allowed, gone[0]]))
      assert.deepEqual(new Set(labelsOf(found)), new Set(allowed))
    }
    assert.equal((await index.search(query, 5000, 10)).length, 2400)
  })

  it('is not trapped by duplicates', async () => {
    const twin = vectorOf(8)
    const vectors = range(3000).map((i) => (i % 10 === 0 ? vectorOf(8) : twin))
    const index = await filled(vectors)
    assert.equal((await index.search(twin, 1000, 10)).filter((hit) => hit.distance === 0).length, 1000)
    for (const i of range(300)) {
      const near = vectors[i * 10].map((value) => value + 1e-4)
      assert.deepEqual(labelsOf(await index.search(near, 1, 32)), [i * 10])
    }
  })

  it('finds every live vector by itself after heavy deletes and updates', async () => {
    const vectors = range(4000).map(() => vectorOf(16))
    const index = await filled(vectors)
    for (const label of range(4000)) {
      if (label % 2 === 0 || label % 3 === 0) index.remove(label)
      if (label % 6 === 3) index.add(vectors.push(vectorOf(16)) - 1, vectors.at(-1))
      if (label % 100 === 0) await turn()
    }
    assert.equal(index.labels().length, 2000)
    for (const label of index.labels()) assert.deepEqual(labelsOf(await index.search(vectors[label], 1, 1)), [label])
  })

  it('levels off on disk under churn, and drops its files when empty', async () => {
    const index = await filled(range(2100).map(() => vectorOf(4)))
    await index.save()
    const first = diskBytes()
    for (const round of range(8)) {
      for (const label of range(1000, round * 1000)) {
        index.remove(label)
        index.add(label + 2100, vectorOf(4))
      }
      await idle()
    }
    await index.save()
    assert.ok(diskBytes() < 1.6 * first)
    for (const label of index.labels().slice(5)) index.remove(label)
    await idle()
    assert.equal((await index.search(vectorOf(4), 10, 10)).length, 5)
    for (const label of index.labels()) index.remove(label)
    await idle()
    await indexes.close()
    assert.deepEqual(readdirSync(folder), [])
  })

  it('agrees with a plain set through adds, removals and saves in any order', async () => {
    const pool = range(150).map(() => vectorOf(4096))
    const steps = fc.array(fc.tuple(fc.constantFrom('add', 'add', 'remove', 'save', 'idle'), fc.nat(99)), {
      size: 'medium',
      maxLength: 12,
    })
    const property = fc.asyncProperty(steps, async (steps) => {
      await indexes.destroy(NAME)
      const index = await indexes.open(NAME, { dimensions: 4096, metric: 'l2' })
      const held = new Set()
      let next = 0
      for (const [step, count] of steps) {
        if (step === 'save') void index.save()
        if (step === 'idle') await idle()
        for (const _ of step === 'add' ? range(count) : []) {
          held.add(++next)
          index.add(next, pool[next % pool.length])
        }
        for (const label of step === 'remove' ? [...held].slice(0, count) : []) {
          held.delete(label)
          index.remove(label)
        }
        await turn()
        const found = labelsOf(await index.search(pool[0], 1000, 10))
        assert.deepEqual([new Set(found), found.length, new Set(index.labels())], [held, held.size, held])
      }
    })
    await fc.assert(property, { seed: 1, numRuns: 8 })
  })

  describe('files', () => {
    const file = (ending) => join(folder, `${NAME}.${ending}`)
    const flip = (path) =>
      writeFileSync(
        path,
        readFileSync(path).map((byte, i) => (i === 500 ? ~byte : byte)),
      )
    let index, vectors
    beforeEach(async () => {
      vectors = range(2100).map(() => vectorOf(2))
      index = await filled(vectors)
    })

    it('are loaded after a restart, with removals made during a save', async () => {
      assert.match(logged.join(), /anew/)
      const saving = index.save()
      while (index.graph.toHide === undefined) await turn()
      index.remove(7)
      assert.notEqual((await index.search(vectors[7], 1, 10))[0].label, 7)
      await saving
      const before = await index.search(vectors[7], 10, 32)
      index = await reopen(2)
      assert.match(logged.join(), /loaded an index graph.*2099/)
      assert.deepEqual(await index.search(vectors[7], 10, 32), before)
      for (const label of range(1000, 3000)) index.add(label, vectorOf(2))
      await idle()
      assert.equal(index.labels().length, 3099)
      assert.doesNotMatch(logged.join(), /anew/)
    })

    const newer = () => {
      const text = readFileSync(file('labels')).subarray(32).toString('latin1')
      const body = Buffer.from(text.replace('"version":1', '"version":2'), 'latin1')
      writeFileSync(file('labels'), Buffer.concat([sha256(body), body]))
    }
    for (const [fault, reason, ...opening] of [
      ['a damaged graph', /graph is damaged/, 2, 'l2', () => flip(file('hnsw'))],
      ['damaged labels', /labels are damaged/, 2, 'l2', () => flip(file('labels'))],
      ['a missing graph', /ENOENT/, 2, 'l2', () => rmSync(file('hnsw'))],
      ['a newer version', /version 2/, 2, 'l2', newer],
      ['other dimensions', /other dimensions/, 3, 'l2'],
      ['another metric', /another metric/, 2, 'dot'],
    ]) {
      it(`with ${fault} open empty`, async () => {
        assert.deepEqual((await reopen(...opening)).labels(), [])
        assert.match(logged.join(), reason)
      })
    }

    it('stay as they were when a save fails', async () => {
      await index.save()
      index.remove(0)
      mkdirSync(file('hnsw.new'))
      await index.save()
      assert.match(logged.join(), /could not save/)
      assert.equal((await index.search(vectors[1], 1, 10))[0].label, 1)
      assert.equal((await reopen(2)).labels().length, 2100)
    })

    it('are not replaced by one that a full disk cut short', async () => {
      await index.save()
      index.remove(0)
      const { points } = index.graph
      const write = points.write.bind(points)
      points.write = (path) => write(path).then(() => truncateSync(path, statSync(path).size - 1))
      await index.save()
      assert.match(logged.join(), /only part of it/)
      assert.equal((await reopen(2)).labels().length, 2100)
      assert.equal(readdirSync(folder).length, 2)
    })

    it('go with their index', async () => {
      void index.save()
      await indexes.destroy(NAME)
      assert.deepEqual(readdirSync(folder), [])
      assert.deepEqual(await index.search(vectors[0], 1, 10), [])
    })
  })
})
