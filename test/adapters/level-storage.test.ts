import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import fc from 'fast-check'
import { LevelStorage } from '../../src/adapters/level-storage.ts'
import { StorageError } from '../../src/core/errors.ts'

async function scanned(storage, prefix) {
  const all = []
  for await (const some of storage.scan(prefix)) all.push(...some.map(([key, value]) => [key, [...value]]))
  return all
}

describe('LevelStorage', () => {
  let folder
  beforeEach(async () => {
    folder = await mkdtemp(join(tmpdir(), 'semord-level-'))
  })
  afterEach(() => rm(folder, { recursive: true }))

  it('behaves as an ordered map, whatever the keys', async () => {
    const storage = await LevelStorage.open(folder)
    const model = new Map()
    const key = fc.string({ unit: fc.constantFrom('a', 'b', '/', 'é', '\uffff', '😀'), minLength: 1, maxLength: 3 })
    const change = fc.record({ key, value: fc.option(fc.uint8Array({ maxLength: 3 }), { nil: undefined }) })
    const property = fc.asyncProperty(fc.array(fc.array(change), { maxLength: 4 }), key, async (writes, prefix) => {
      await Promise.all(writes.map((changes, i) => storage.write(changes, { sync: i === 3 })))
      for (const { key, value } of writes.flat()) value ? model.set(key, [...value]) : model.delete(key)
      const expected = [...model].filter(([key]) => key.startsWith(prefix))
      expected.sort(([a], [b]) => Buffer.compare(Buffer.from(a), Buffer.from(b)))
      assert.deepEqual(await scanned(storage, prefix), expected)
      const [value] = await storage.getMany([prefix])
      assert.deepEqual(value && [...value], model.get(prefix))
    })
    await fc.assert(property, { seed: 1, numRuns: 60 })
    await storage.close()
  })

  it('finishes its writes before it closes, and refuses later ones', async () => {
    const storage = await LevelStorage.open(folder)
    const written = storage.write([{ key: 'a', value: Uint8Array.of(1) }], { sync: false })
    await Promise.all([written, storage.write([], { sync: true }), storage.close()])
    await assert.rejects(storage.write([], { sync: true }), StorageError)
    await assert.rejects(storage.getMany(['a']), StorageError)
    const reopened = await LevelStorage.open(folder)
    assert.deepEqual(await scanned(reopened, ''), [['a', [1]]])
    await reopened.close()
  })

  // A limit on file size cuts a write short just as a full disk does, and needs no rights to mount one.
  if (process.platform === 'linux')
    it('reads while writes fail, writes again when there is room, and loses nothing that it acknowledged', async () => {
      const limit = (bytes) => execFileSync('prlimit', [`--pid=${process.pid}`, `--fsize=${bytes}:`])
      const storage = await LevelStorage.open(folder)
      const acknowledged = []
      let next = 0
      const write = async () => {
        const key = `row ${next++}`
        await storage.write([{ key, value: new Uint8Array(100_000) }], { sync: true })
        acknowledged.push(key)
      }
      const succeeds = () => write().then(Boolean.bind(null, 1), (error) => assert.ok(error instanceof StorageError))
      limit(1_050_000)
      try {
        while (await succeeds());
        await new Promise((resolve) => setTimeout(resolve, 300))
        await assert.rejects(write(), StorageError)
        assert.equal((await storage.getMany(acknowledged)).filter(Boolean).length, 10)
      } finally {
        limit('unlimited')
      }
      while (!(await succeeds())) await new Promise((resolve) => setTimeout(resolve, 50))
      for (let i = 0; i < 5; i++) await write()
      await storage.close()
      const reopened = await LevelStorage.open(folder)
      assert.equal((await reopened.getMany(acknowledged)).filter(Boolean).length, 16)
      await reopened.close()
    })
})
