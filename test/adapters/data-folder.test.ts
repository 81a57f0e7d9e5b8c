import assert from 'node:assert/strict'
import { chmod, mkdir, mkdtemp, readdir, readFile, rm, stat, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { generateKeyPair, privateKeyToProtobuf } from '@libp2p/crypto/keys'
import { peerIdFromPrivateKey } from '@libp2p/peer-id'
import { openFolder } from '../../src/upgrade/migration.ts'

const COPIES = ['semord.json', 'semord.json.spare', 'identity.key', 'identity.key.spare']

describe('DataFolder', () => {
  let path
  let warnings
  beforeEach(async () => {
    path = await mkdtemp(join(tmpdir(), 'semord-folder-'))
    warnings = []
  })
  afterEach(() => rm(path, { recursive: true }))

  const open = (folder = path) =>
    openFolder(folder, { debug() {}, info() {}, error() {}, warn: ({ file }) => warnings.push(file) })
  const read = (name) => readFile(join(path, name))
  const write = (name, bytes) => writeFile(join(path, name), bytes)

  /** What a peer does with its folder at a start. */
  async function start() {
    const folder = await open()
    try {
      const peerId = peerIdFromPrivateKey(await folder.identity()).toString()
      const { swarm } = folder
      folder.check(swarm ?? 'ours', peerId)
      await folder.remember('ours', peerId)
      return { peerId, swarm }
    } finally {
      await folder.close()
    }
  }

  async function flip(name, at, bit) {
    const bytes = await read(name)
    bytes[at] ^= 1 << bit
    await write(name, bytes)
  }

  it('keeps an identity that only its owner can read, and the swarm that it joined', async () => {
    const { peerId } = await start()
    await chmod(join(path, 'identity.key'), 0o644)
    assert.deepEqual(await start(), { peerId, swarm: 'ours' })
    for (const name of COPIES) assert.equal((await stat(join(path, name))).mode & 0o777, 0o600)
    assert.deepEqual(warnings, [])

    const folder = await open()
    assert.throws(() => folder.check('theirs', peerId), /belongs to the swarm "ours", not "theirs"/)
    assert.throws(() => folder.check('ours', 'you'), new RegExp(`belongs to the peer ${peerId}`))
    await folder.close()
  })

  it('admits one peer at a time', async () => {
    const first = await open()
    await assert.rejects(open(), { code: 'ERR_STORAGE', message: /^the data folder .* is in use by/ })
    await first.close()
    await (await open()).close()
  })

  it('leaves a newer folder untouched, and one whose only manifest is damaged', async () => {
    const manifests = { '{"format":3}': /has format 3.*upgrade/, '{"form': /damaged/, null: /damaged/ }
    for (const [text, message] of Object.entries(manifests)) {
      await write('semord.json', text)
      await assert.rejects(open(), { code: 'ERR_FORMAT', message })
      assert.deepEqual(await readdir(path), ['semord.json'])
    }
  })

  it('does not heal a newer manifest from the spare that it left behind', async () => {
    await start()
    const manifest = JSON.parse(`${await read('semord.json')}`)
    // All that a peer of format 1 looks at before it refuses.
    assert.equal(manifest.format, 2)
    for (const text of ['{"format":3}\n', JSON.stringify({ ...manifest, format: 3, checksum: 1 })]) {
      await write('semord.json', text)
      await assert.rejects(open(), /has format 3.*upgrade/)
      assert.equal(`${await read('semord.json')}`, text)
    }
  })

  for (const name of COPIES)
    it(`heals ${name} after a flipped bit, and when it is empty or missing`, async () => {
      const { peerId } = await start()
      const sound = await read(name)
      const format = '{"format":'.length
      const harms = [
        ...Array.from({ length: sound.length / 5 }, (_, i) => () => flip(name, 5 * i, i % 8)),
        ...Array.from({ length: 8 }, (_, bit) => () => flip(name, format, bit)),
        () => write(name, ''),
      ]
      for (const harm of [...harms, () => rm(join(path, name))]) {
        await harm()
        assert.deepEqual([await start(), await read(name)], [{ peerId, swarm: 'ours' }, sound])
      }
      assert.deepEqual(warnings, Array(harms.length).fill(join(path, name)))
    })

  it('refuses a key that was replaced on purpose, and keeps the spare of its own', async () => {
    const { peerId } = await start()
    const other = Buffer.from(privateKeyToProtobuf(await generateKeyPair('Ed25519')))
    await write('identity.key', other)
    await assert.rejects(start(), new RegExp(`belongs to the peer ${peerId}, not .*that peer's private key`))
    assert.deepEqual(await read('identity.key'), other)
    await rm(join(path, 'identity.key'))
    assert.equal((await start()).peerId, peerId)
  })

  it('names a file in place of a folder, and a damaged key that has no spare', async () => {
    await write('identity.key', 'nonsense')
    await assert.rejects(open(join(path, 'identity.key')), /is not a folder/)
    await assert.rejects(start(), /is not a libp2p private key/)
    await write('identity.key', privateKeyToProtobuf(await generateKeyPair('Ed25519')))
    await flip('identity.key', 10, 0)
    await assert.rejects(start(), /identity.key is damaged/)
  })

  it("leaves a user's own folders alone, whatever their names", async () => {
    for (const name of ['store', 'indexes']) await mkdir(join(path, name, 'mine'), { recursive: true })
    await start()
    await start()
    for (const name of ['store', 'indexes']) assert.deepEqual(await readdir(join(path, name)), ['mine'])
  })
})
