import assert from 'node:assert/strict'
import { existsSync } from 'node:fs'
import { readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { FolderFiles } from '../../src/adapters/folder-files.ts'
import { StorageError } from '../../src/core/errors.ts'
import { createNode } from '../../src/index.ts'
import { copyFixture, expected } from '../support/format-1.ts'
import { QUICK_TIMING } from '../support/swarm.ts'

const RECORDS = expected.scopes.flatMap(({ records }) => records).length

describe('the migration of a format-1 folder', () => {
  let data
  beforeEach(async () => {
    data = await copyFixture()
  })
  afterEach(() => rm(data, { recursive: true }))

  const format = async () => JSON.parse(await readFile(join(data, 'semord.json'), 'utf8')).format

  async function startAndStop() {
    const node = await createNode({ data, timing: QUICK_TIMING })
    const { peers } = await node.status().finally(() => node.close())
    return { records: peers[0].records, damage: peers[0].damage }
  }

  it('does not take a folder without its manifest for a new one', async () => {
    await rm(join(data, 'semord.json'))
    assert.deepEqual(await startAndStop(), { records: RECORDS, damage: [] })
    assert.deepEqual([await format(), existsSync(join(data, 'store'))], [2, false])
  })

  it('says what to do about a store that cannot be opened, and leaves it as it is', async () => {
    const current = join(data, 'store', 'CURRENT')
    const sound = await readFile(current)
    await writeFile(current, 'nonsense')
    await assert.rejects(startAndStop(), { code: 'ERR_FORMAT', message: /is damaged.*from a backup.*on an empty one/ })
    assert.equal(await format(), 1)
    await writeFile(current, sound)
    assert.deepEqual(await startAndStop(), { records: RECORDS, damage: [] })
  })

  it('gives the room back when the disk fills, and succeeds later', async () => {
    const { write } = FolderFiles.prototype
    FolderFiles.prototype.write = function (name, position, bytes) {
      if (position > 10_000) throw new StorageError('the disk is full')
      write.call(this, name, position, bytes)
    }
    try {
      await assert.rejects(startAndStop(), /the disk is full/)
    } finally {
      FolderFiles.prototype.write = write
    }
    assert.deepEqual([await format(), await readdir(join(data, 'log'))], [1, []])
    assert.deepEqual(await startAndStop(), { records: RECORDS, damage: [] })
  })

  it('reports an unsound entry as damage, and keeps the rest', async () => {
    const db = new ClassicLevel(join(data, 'store'))
    const [key] = await db.keys({ gt: 'vector/', limit: 1 }).all()
    await db.del(key).finally(() => db.close())
    const { records, damage } = await startAndStop()
    assert.deepEqual([records, damage.length], [RECORDS - 1, 1])
  })
})
