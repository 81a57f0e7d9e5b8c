import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { mkdir, mkdtemp, rm, stat } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { FolderFiles } from '../../src/adapters/folder-files.ts'
import { seededRandom } from '../../src/core/random.ts'

describe('FolderFiles', () => {
  let folder
  let files
  beforeEach(async () => {
    folder = await mkdtemp(join(tmpdir(), 'semord-files-'))
    files = new FolderFiles(folder)
  })
  afterEach(() => {
    files.close()
    return rm(folder, { recursive: true })
  })

  function read(name, position, length) {
    const bytes = Buffer.alloc(length)
    return files.read(name, position, bytes) ? bytes : undefined
  }

  it('behaves as a map of byte strings, with more files than it keeps open', () => {
    const random = seededRandom(1)
    const below = (limit) => Math.floor(random() * limit)
    const model = new Map()
    const resized = (name, size) => Buffer.concat([model.get(name) ?? Buffer.alloc(0), Buffer.alloc(size)], size)
    for (let step = 0; step < 2000; step++) {
      const [name, other, at, choice] = [`a${below(200)}`, `a${below(200)}`, below(100), random()]
      if (choice < 0.7) {
        const bytes = Buffer.alloc(1 + below(100), step)
        files.write(name, at, bytes)
        model.set(name, resized(name, Math.max(model.get(name)?.length ?? 0, at + bytes.length)))
        model.get(name).set(bytes, at)
      } else if (choice < 0.8) {
        files.truncate(name, at)
        model.set(name, resized(name, at))
      } else if (choice < 0.9 && model.has(name) && name !== other) {
        files.rename(name, other)
        model.set(other, model.get(name)).delete(name)
      } else {
        files.remove(name)
        model.delete(name)
      }
      const whole = model.get(other)
      assert.deepEqual(read(other, at, 20), whole?.length >= at + 20 ? whole.subarray(at, at + 20) : undefined)
    }
    assert.ok(model.size > 128)
    assert.deepEqual(new Map(Array.from(files.list(), ([name, size]) => [name, read(name, 0, size)])), model)
  })

  it('makes files that only their owner can read', async () => {
    files.write('a', 0, Uint8Array.of(1))
    assert.equal((await stat(join(folder, 'a'))).mode & 0o777, 0o600)
  })

  it('finishes a sync that is under way when it closes, and refuses all later calls', async () => {
    files.write('a', 0, Uint8Array.of(1))
    const synced = files.sync('a')
    files.close()
    await synced
    const closed = { code: 'ERR_STORAGE', message: /closed/ }
    assert.throws(() => files.write('a', 0, Uint8Array.of(2)), closed)
    assert.throws(() => read('a', 0, 1), closed)
    assert.throws(() => files.remove('a'), closed)
    await assert.rejects(files.sync('a'), closed)
  })

  it('does not take a failure to read for bytes that are gone', async () => {
    await mkdir(join(folder, 'a'))
    assert.throws(() => read('a', 0, 1), { code: 'ERR_STORAGE' })
  })

  // A limit on file size cuts a write short just as a full disk does, and needs no rights to mount one.
  if (process.platform === 'linux')
    it('reports a write that is cut short, reads on, and writes again when there is room', () => {
      const limit = (bytes) => execFileSync('prlimit', [`--pid=${process.pid}`, `--fsize=${bytes}:`])
      const bytes = Buffer.alloc(2_000_000, 1)
      limit(1_000_000)
      try {
        assert.throws(() => files.write('a', 0, bytes), { code: 'ERR_STORAGE' })
        assert.deepEqual(read('a', 0, 10), bytes.subarray(0, 10))
      } finally {
        limit('unlimited')
      }
      files.write('a', 0, bytes)
      assert.ok(read('a', 0, bytes.length).equals(bytes))
    })
})
