import assert from 'node:assert/strict'
import { chmod, mkdtemp, readdir, rm, stat, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { DataFolder } from '../../src/adapters/data-folder.ts'

describe('DataFolder', () => {
  let path
  beforeEach(async () => {
    path = await mkdtemp(join(tmpdir(), 'semord-folder-'))
  })
  afterEach(() => rm(path, { recursive: true }))

  it('keeps an identity that only its owner can read, and the swarm that it joined', async () => {
    const first = await DataFolder.open(path)
    const key = await first.identity()
    assert.equal((await stat(join(path, 'identity.key'))).mode & 0o777, 0o600)
    first.check('any', 'one')
    await first.remember('ours', 'me')
    await first.close()
    await chmod(join(path, 'identity.key'), 0o644)

    const second = await DataFolder.open(path)
    assert.ok(key.equals(await second.identity()))
    assert.equal((await stat(join(path, 'identity.key'))).mode & 0o777, 0o600)
    assert.equal(second.swarm, 'ours')
    assert.throws(() => second.check('theirs', 'me'), /belongs to the swarm "ours", not "theirs"/)
    assert.throws(() => second.check('ours', 'you'), /belongs to the peer me/)
    await second.close()
  })

  it('admits one peer at a time', async () => {
    const first = await DataFolder.open(path)
    await assert.rejects(DataFolder.open(path), { code: 'ERR_STORAGE', message: /^the data folder .* is in use by/ })
    await first.close()
    await (await DataFolder.open(path)).close()
  })

  it('leaves a newer or damaged folder untouched', async () => {
    const manifests = { '{"format":2}': /has format 2.*upgrade/, '{"form': /damaged/, null: /damaged/ }
    for (const [text, message] of Object.entries(manifests)) {
      await writeFile(join(path, 'semord.json'), text)
      await assert.rejects(DataFolder.open(path), { code: 'ERR_FORMAT', message })
      assert.deepEqual(await readdir(path), ['semord.json'])
    }
  })

  it('names a file in place of a folder, and a damaged key', async () => {
    await writeFile(join(path, 'identity.key'), 'nonsense')
    await assert.rejects(DataFolder.open(join(path, 'identity.key')), /is not a folder/)
    const folder = await DataFolder.open(path)
    await assert.rejects(folder.identity(), /is not a libp2p private key/)
    await folder.close()
  })
})
