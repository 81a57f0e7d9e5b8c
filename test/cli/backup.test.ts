import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { mkdir, readdir, readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { mock } from 'node:test'
import { gunzipSync, gzipSync } from 'node:zlib'
import { Scope } from '../../src/api/scope.ts'
import { BackupFile } from '../../src/cli/backup/reader.ts'
import { restoreScope } from '../../src/cli/backup/restore.ts'
import { UnavailableError } from '../../src/index.ts'
import { assertFails, launch, semord } from '../support/cli.ts'
import { byId } from '../support/format-1.ts'
import { clusteredRecords, startSwarm, waitFor } from '../support/swarm.ts'

const NAME = '../notes\n\u001b[0m é'
const SETTINGS = {
  dimensions: 4,
  metric: 'cosine',
  replicas: 1,
  recordsPerPeer: 100,
  index: 'graph',
  tenant: 'cluster',
  whenCutOff: 'refuse',
}
const ODD = {
  id: 'a "b"\r\n\u2028😀',
  vector: [-0, 1e17, 1e-45, -0.1].map(Math.fround),
  payload: JSON.parse('{"__proto__": {"sha256": 1}, "text": "\\u0085\\ud800\\n", "": [null, 0.1]}'),
}

describe('backup and restore', () => {
  const records = [...clusteredRecords(300, 4), ODD, { id: 'big', vector: [1, 1, 1, 1], payload: { n: 2n ** 63n } }]
  let swarm
  let node
  let made
  /** The backup. */
  let text
  const pathOf = (name) => join(swarm.folder, name)
  const run = (args, input = '') => semord(args, { input, env: { SEMORD_PEER: swarm.address } })
  const described = async (name) => (await node.scopes()).find((scope) => scope.name === name)
  const contentsOf = async (name) => byId((await (await node.scope(name)).page({ limit: 1000 })).records)

  async function restore(bytes, name) {
    await writeFile(pathOf('given'), bytes)
    const file = new BackupFile(pathOf('given'))
    return restoreScope(node, file, name).finally(() => file.close())
  }

  before(async () => {
    swarm = await startSwarm(2)
    node = swarm.nodes[0]
    const scope = await node.scope(NAME, SETTINGS)
    await scope.upsert([...records, { id: 'deleted', vector: [1, 2, 3, 4] }])
    await scope.delete(['deleted'])
    await scope.setLabel('__proto__', 'two\nlines')
    await scope.createIndex('text', { type: 'text' })
    made = await run(['backup', pathOf('notes.gz'), '--scope', NAME, '--json'])
    text = gunzipSync(await readFile(pathOf('notes.gz'))).toString()
  })
  afterEach(() => mock.restoreAll())
  after(() => swarm.close())

  it('bring a dropped scope back whole, with its settings, labels and indexes', async () => {
    assert.deepEqual(made.json(), [{ file: pathOf('notes.gz'), scope: NAME, records: 302 }])
    const before = await described(NAME)
    assert.deepEqual(Object.keys(before.labels), ['__proto__', 'payload-index:text'])
    await node.drop(NAME)
    const restored = await run(['restore', pathOf('notes.gz'), '--json'])
    assert.deepEqual(restored.json(), [{ scope: NAME, inserted: 302, replaced: 0 }], restored.stderr)
    assert.deepEqual(await described(NAME), { ...before, ...SETTINGS, epoch: 1 })
    assert.deepEqual(await contentsOf(NAME), byId(records))
  })

  it('go through a pipe, under another name, while the scope takes writes', async () => {
    const busy = await node.scope('busy', { dimensions: 4, recordsPerPeer: 2000 })
    const many = clusteredRecords(1200, 4)
    await busy.upsert(many)
    const backup = launch(['backup', '-', '--scope', 'busy'], { SEMORD_PEER: swarm.address })
    for (let turn = 0; backup.child.exitCode === null; turn++) {
      const { id, vector } = many[(turn * 7) % many.length]
      await busy.update(id, { vector: vector.map((x) => -x) })
    }
    const { code, stdout, stderr } = await backup.ended
    assert.deepEqual([code, stderr], [0, 'Backed up 1,200 records of "busy".\n'])
    assert.equal(
      (await run(['restore', '-', '--scope', 'copy'], stdout)).stdout,
      'Restored 1,200 records into "copy".\n',
    )
    const copied = (await (await node.scope('copy')).page({ limit: 3000 })).records
    assert.deepEqual(byId(copied.map((record) => ({ ...record, vector: record.vector.map(Math.abs) }))), byId(many))
  })

  it('refuse a file that is cut off, damaged, newer or no backup, and create nothing', async () => {
    const lines = text.split('\n').slice(0, -1)
    const joined = (some) => `${some.join('\n')}\n`
    const zipped = gzipSync(text)
    const refusals = [
      ['', /it is empty/],
      [joined(lines.slice(1)), /does not begin as a file of `semord backup`/],
      [text.slice(0, 60), /first line is cut off/],
      [joined(lines.slice(0, -1)), /cut off: it has no end with a checksum, after 302 records/],
      [`${joined(lines.slice(0, 9))}{"id"`, /cut off or damaged in its last line, 10/],
      [text.slice(0, -5), /cut off or damaged in its last line, 304/],
      [zipped.subarray(0, -4), /it is cut off/],
      [Buffer.concat([zipped.subarray(0, -8), Buffer.alloc(8)]), /gzip is damaged/],
      [joined(lines.toSpliced(5, 1)), /has 301 records, not as many/],
      [joined(lines.with(5, '{"id":"x","vector":[1]}')), /line 6 is damaged: the vector of record "x" has 1 dim/],
      [text.replace('"n":17,', '"n":71,'), /checksum is wrong/],
      [text.replace('"cosine"', '"dot"'), /checksum is wrong/],
      [Buffer.from(text, 'latin1'), /not Unicode text/],
      [text + text, /goes on after its end, in line 305/],
      ['{"semordBackup":2,"other":"layout"}\n', /has backup format 2, and this version reads format 1/],
    ]
    for (const [bytes, message] of refusals) {
      await assert.rejects(restore(bytes, 'never'), (error) => {
        assert.match(error.message, /^cannot restore "given": .* \(nothing was restored\)$/)
        assert.match(error.message, message)
        return true
      })
    }
    assert.equal(await described('never'), undefined)
    assertFails(await semord(['restore', pathOf('given'), '--dry-run']), 1, /"given": it has backup format 2/)
  })

  it('take a copy with other line ends or in UTF-16, and have a checksum that other tools can check', async () => {
    const windows = `\ufeff${text.replaceAll('\n', '\r\n')}`
    assert.equal((await restore(windows, 'windows')).inserted, 302)
    assert.equal((await restore(Buffer.from(windows, 'utf16le'), 'windows')).replaced, 302)
    assert.deepEqual(await contentsOf('windows'), byId(records))
    const end = text.lastIndexOf('\n', text.length - 2) + 1
    const sha256 = createHash('sha256').update(text.slice(0, end)).digest('hex')
    assert.deepEqual(JSON.parse(text.slice(end)), { records: 302, sha256 })
  })

  it('leave alone a scope with other settings or labels', async () => {
    const others = [{ dimensions: 5 }, { recordsPerPeer: 7 }, { index: 'cells' }, { tenant: null }]
    for (const [i, other] of others.entries()) {
      const scope = await node.scope(`other${i}`, { ...SETTINGS, ...other })
      const message = new RegExp(`exists with ${Object.keys(other)[0]} .*, and the backup has`)
      await assert.rejects(restore(text, scope.name), { code: 'ERR_SCOPE_EXISTS', message })
      assert.deepEqual([await scope.count(), await scope.labels()], [0, {}])
    }
    await (await node.scope('labelled', SETTINGS)).setLabel('__proto__', 'mine')
    await assert.rejects(restore(text, 'labelled'), /the label "__proto__" as "mine"/)
  })

  it('say so when a restore stops halfway, and finish it when run again', async () => {
    const upsert = mock.method(Scope.prototype, 'upsert')
    upsert.mock.mockImplementationOnce(() => Promise.reject(new UnavailableError('holders are away')), 1)
    await assert.rejects(restore(text, 'twice'), /holders are away \(scope "twice" is only partly restored/)
    assert.deepEqual(await restore(text, 'twice'), { scope: 'twice', inserted: 46, replaced: 256 })
    assert.deepEqual(await contentsOf('twice'), byId(records))
  })

  it('keep the last backup, and leave no other file, when a part of the scope is away', async () => {
    const small = await startSwarm(2, { timing: { heartbeatMs: 100, graceMs: 60_000, operationMs: 3000 } })
    try {
      await (await small.nodes[0].scope('s', { dimensions: 4, replicas: 1 })).upsert(records)
      await mkdir(pathOf('kept'))
      await writeFile(pathOf('kept/last.gz'), 'the last one')
      const args = ['backup', pathOf('kept/last.gz'), '--scope', 's', '--peer', small.address]
      assertFails(await semord(args), 1, /exists already; --overwrite replaces it/)
      await small.stop(1)
      assertFails(await semord([...args, '--overwrite']), 1, /\(no backup was made\)/)
      assert.deepEqual(await readdir(pathOf('kept')), ['last.gz'])
      assert.equal(await readFile(pathOf('kept/last.gz'), 'utf8'), 'the last one')
    } finally {
      await small.close()
    }
  })

  it('save what a peer that is cut off has only when asked to', async () => {
    const small = await startSwarm(1, { timing: { heartbeatMs: 100, graceMs: 2000 } })
    const other = launch([
      'start',
      '--json',
      `--data=${small.dataOf(1)}`,
      '--listen=/ip4/127.0.0.1/tcp/0',
      `--bootstrap=${small.address}`,
    ])
    try {
      const scope = await small.nodes[0].scope('s', { dimensions: 4 })
      await other.firstJson()
      await waitFor(async () => (await small.nodes[0].status({ wait: true })).peers.length === 2)
      await scope.upsert(records)
      other.child.kill('SIGKILL')
      await waitFor(async () => (await scope.page()).stale)
      const args = ['backup', '-', '--scope', 's', '--peer', small.address]
      const refused = await semord(args)
      assert.deepEqual([refused.code, refused.stdout], [1, ''])
      assert.match(refused.stderr, /the backup would be stale; --allow-stale .* \(no backup was made\)/)
      const allowed = await semord([...args, '--allow-stale'])
      assert.deepEqual([allowed.code, allowed.json().at(-1).records], [0, 302])
      assert.match(allowed.stderr, /^STALE/)
    } finally {
      other.child.kill('SIGKILL')
      await other.ended
      await small.close()
    }
  })
})
