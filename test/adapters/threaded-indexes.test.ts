import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { promisify } from 'node:util'
import fc from 'fast-check'
import { ThreadedIndexes } from '../../src/adapters/threaded-indexes.ts'
import { seededRandom } from '../../src/core/random.ts'
import { distance, METRICS } from '../../src/core/vectors.ts'

const NAME = '00000000000000aa'
const DIMENSIONS = 4096
const random = seededRandom(1)
const pool = Array.from({ length: 100 }, () => Float32Array.from({ length: DIMENSIONS }, () => random() - 0.5))
const labelsOf = (found) => found.map(({ label }) => label)

describe('indexes on threads', () => {
  let folder, indexes, logged
  const note = (fields, message) => logged.push(`${message} ${JSON.stringify(fields)}`)
  const log = { debug: note, info: note, warn: note, error: note }
  const open = (metric = 'l2', name = NAME) => indexes.open(name, { dimensions: DIMENSIONS, metric })

  async function idle() {
    while (indexes.backlogBytes() > 0) await pause(2)
  }
  async function filled(count, metric = 'l2', name = NAME) {
    const index = await open(metric, name)
    for (let label = 0; label < count; label++) index.add(label, pool[label])
    return index
  }

  beforeEach(() => {
    folder = mkdtempSync(join(tmpdir(), 'semord-index-'))
    logged = []
    indexes = new ThreadedIndexes(folder, log, 2)
  })
  afterEach(async () => {
    await indexes.close()
    rmSync(folder, { recursive: true })
  })

  it('start no thread for an empty index, and no more than were allowed for the others', async () => {
    const empty = await open()
    empty.remove(0)
    assert.deepEqual([await empty.labels(), await empty.search(pool[0], 1, 10)], [[], []])
    await indexes.destroy(NAME)
    empty.add(0, pool[0])
    assert.equal(indexes.threads.length, 0)
    for (const digit of '123') await filled(1, 'l2', digit.repeat(16))
    assert.equal(indexes.threads.length, 2)
  })

  for (const metric of METRICS) {
    it(`give the same distances under ${metric} before linking and after it`, async () => {
      const index = await open(metric)
      const check = async () => {
        const found = await index.search(pool[3], 2, 100, new Set([3, 5]))
        assert.deepEqual(labelsOf(found), [3, 5])
        for (const hit of found) assert.ok(Math.abs(hit.distance - distance(metric, pool[3], pool[hit.label])) < 1e-3)
      }
      for (let label = 0; label < 100; label++) index.add(label, pool[label])
      assert.equal(indexes.backlogBytes(), 100 * 4 * DIMENSIONS)
      await check()
      await idle()
      await check()
      assert.equal(indexes.backlogBytes(), 0)
    })
  }

  it('agree with a plain set through adds, removals and destruction in any order', async () => {
    const steps = fc.array(fc.tuple(fc.constantFrom('add', 'add', 'remove', 'idle'), fc.nat(70)), { maxLength: 8 })
    const property = fc.asyncProperty(steps, async (steps) => {
      await indexes.destroy(NAME)
      assert.equal(indexes.backlogBytes(), 0)
      const index = await open()
      const held = new Set()
      let next = 0
      for (const [step, count] of steps) {
        if (step === 'idle') await idle()
        for (let i = 0; step === 'add' && i < count; i++) {
          held.add(++next)
          index.add(next, pool[next % pool.length])
        }
        for (const label of step === 'remove' ? [...held].slice(0, count) : []) {
          held.delete(label)
          index.remove(label)
        }
        const found = labelsOf(await index.search(pool[0], 1000, 10))
        assert.deepEqual([new Set(found), found.length, new Set(await index.labels())], [held, held.size, held])
      }
    })
    await fc.assert(property, { seed: 1, numRuns: 8 })
  })

  it('save a graph on closing, load it again, and delete its files with it', async () => {
    await filled(100)
    await idle()
    await indexes.close()
    indexes = new ThreadedIndexes(folder, log, 1)
    const index = await open()
    assert.equal((await index.labels()).length, 100)
    assert.match(logged.join(), /loaded an index graph.*100/)
    await indexes.destroy(NAME)
    assert.deepEqual(readdirSync(folder), [])
    assert.deepEqual(await index.search(pool[0], 1, 10), [])
  })

  it('delete the files of a graph that is not open, or whose thread has died', async () => {
    for (const name of [NAME, '1'.repeat(16)]) await filled(10, 'l2', name)
    await idle()
    await indexes.close()
    indexes = new ThreadedIndexes(folder, log, 1)
    await indexes.destroy('1'.repeat(16))
    assert.deepEqual([readdirSync(folder).length, indexes.threads.length], [2, 0])
    await (await open()).labels()
    await indexes.threads[0].worker.terminate()
    await indexes.destroy(NAME)
    assert.deepEqual(readdirSync(folder), [])
  })

  it('go on linking while searches never pause', async () => {
    const index = await filled(100)
    for (let label = 100; label < 400; label++)
      index.add(
        label,
        pool[label % 100].map((value) => value + label / 1e3),
      )
    let searches = 0
    const search = async () => {
      for (; indexes.backlogBytes() > 0 && searches < 2000; searches++) await index.search(pool[0], 10, 10)
    }
    await Promise.all(Array.from({ length: 16 }, search))
    // Left to the event loop, each slice of linking would wait for a thousand.
    assert.equal(indexes.backlogBytes(), 0)
  })

  it('let the process exit in the middle of linking', async () => {
    const program = `
      import { ThreadedIndexes } from ${JSON.stringify(new URL('../../dist/adapters/threaded-indexes.js', import.meta.url))}
      const indexes = new ThreadedIndexes(process.argv[1], { info() {} }, 4)
      for (const digit of '1234') {
        const index = await indexes.open(digit.repeat(16), { dimensions: 8192, metric: 'l2' })
        for (let i = 0; i < 200; i++) index.add(i, new Float32Array(8192).fill(i))
      }
      for (const index of indexes.opened.values()) await index.labels()
      process.exit(0)`
    const { stderr } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', program, folder])
    assert.equal(stderr, '')
  })

  it('fail searches, and hold no writer back, once a thread has died', async () => {
    const index = await filled(100)
    await indexes.threads[0].worker.terminate()
    index.add(100, pool[0])
    await assert.rejects(index.search(pool[0], 1, 10), /an index thread has ended; restart this peer/)
    assert.equal(indexes.backlogBytes(), 0)
  })
})
