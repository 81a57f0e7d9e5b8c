import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { LockedError } from '../../src/adapters/folder-lock.ts'
import { parseJson } from '../../src/core/json.ts'
import { hex } from '../../src/core/keys.ts'
import { BATCH_BYTES } from '../../src/core/limits.ts'
import { compareStamps } from '../../src/core/rows.ts'
import { vectorBytes, vectorFrom } from '../../src/core/vectors.ts'
import { scopeIdOf } from '../../src/directory/scope-entry.ts'
import { Format1Record, ScopeEntry } from '../../src/generated/messages.ts'
import { decodeRecordHead } from '../../src/upgrade/format-1-entries.ts'
import { Format1Store } from '../../src/upgrade/format-1-store.ts'
import { byId, copyFixture, expected } from '../support/format-1.ts'

const RECORDS = expected.scopes.flatMap(({ records }) => records).length
const NONSENSE = Uint8Array.of(0x0a, 0xff, 0xff)

describe('Format1Store', () => {
  let data
  beforeEach(async () => {
    data = await copyFixture()
  })
  afterEach(() => rm(data, { recursive: true }))

  async function batchesOf(source) {
    const batches = []
    for await (const batch of source) batches.push(batch)
    return batches
  }

  async function readAll() {
    const store = await Format1Store.open(data)
    try {
      const state = new Map<string, Uint8Array>((await batchesOf(store.state())).flat())
      const locators = (await batchesOf(store.locators())).flat()
      const batches = await batchesOf(store.records())
      return { state, locators, batches, records: batches.flat(), skipped: store.skipped }
    } finally {
      await store.close()
    }
  }

  async function withLevel(task) {
    const db = new ClassicLevel<string, Uint8Array>(join(data, 'store'), { valueEncoding: 'view', compression: false })
    return task(db).finally(() => db.close())
  }

  const entriesOf = (db, prefix) => db.iterator({ gt: `${prefix}/`, lt: `${prefix}0` }).all()

  it('reads all that the fixture holds', async () => {
    const { state, locators, records, skipped } = await readAll()
    assert.deepEqual([skipped, records.length], [0, RECORDS])
    const keys = (prefix) => [...state.keys()].filter((key) => key.startsWith(prefix))
    assert.deepEqual(keys('peer/'), ['peer/claims', 'peer/ring', 'peer/time'])
    const entries = keys('scope/').map((key) => ScopeEntry.decode(state.get(key)))
    assert.deepEqual(
      entries.filter(({ dropped }) => dropped).map(({ name }) => name),
      expected.dropped,
    )

    for (const { description, deleted, records: written } of expected.scopes) {
      const entry = entries.find(({ name }) => name === description.name)
      const scope = scopeIdOf(entry)
      assert.equal(state.has(`epoch/${hex(scope)}/${hex(entry.epochs[0].tag)}`), description.epoch > 0)
      const rows = records.map(({ row }) => row).filter((row) => row.scope === scope)
      const read = rows.map(({ id, vector, payload }) => ({
        id,
        vector: vectorFrom(vector),
        payload: parseJson(payload || '{}'),
      }))
      assert.deepEqual(byId(read), byId(written))

      const own = new Map(locators.filter((row) => row.scope === scope).map((row) => [row.id, row]))
      assert.equal(own.size, written.length + deleted.length)
      for (const id of deleted) assert.ok(own.get(id).deleted)
      for (const row of rows) assert.equal(compareStamps(own.get(row.id), row), 0)
    }
    assert.ok(records.every(({ confirmed }) => confirmed))
  })

  it('changes no entry', async () => {
    const before = await withLevel((db) => db.iterator().all())
    await readAll()
    assert.deepEqual(await withLevel((db) => db.iterator().all()), before)
  })

  it('skips and counts each unsound entry, and reads the rest', async () => {
    const sound = await readAll()
    const spoilt = await withLevel(async (db) => {
      const heads = (await entriesOf(db, 'record'))
        .map(([key, value]) => ({ key, value, ...decodeRecordHead(key, value) }))
        .filter(({ payloadBytes }) => payloadBytes > 0)
      const edit = async (key, change) => db.put(key, change(Buffer.from(await db.get(key))))
      const faults = [
        ({ key }) => db.put(key, NONSENSE),
        ({ key }) => db.put(key, new Uint8Array(0)),
        ({ key }) => db.put(key, heads.at(-1).value),
        ({ vectorKey }) => db.del(vectorKey),
        ({ vectorKey }) => edit(vectorKey, (bytes) => bytes.subarray(4)),
        ({ vectorKey }) => edit(vectorKey, (bytes) => bytes.subarray(1)),
        ({ vectorKey }) => edit(vectorKey, (bytes) => vectorBytes(vectorFrom(bytes).fill(Number.NaN))),
        ({ payloadKey }) => db.del(payloadKey),
        ({ payloadKey }) => db.put(payloadKey, Buffer.from('{}')),
        ({ payloadKey }) => edit(payloadKey, (bytes) => bytes.fill('{')),
        ({ payloadKey }) => edit(payloadKey, (bytes) => bytes.fill(0xff, 2, 3)),
      ]
      for (const [i, fault] of faults.entries()) await fault(heads[i])
      await db.put((await entriesOf(db, 'locator'))[0][0], NONSENSE)
      await db.put('peer/claims', NONSENSE)
      return heads.slice(0, faults.length).map(({ row }) => row.id)
    })
    const { state, locators, records, skipped } = await readAll()
    assert.equal(skipped, spoilt.length + 2)
    assert.deepEqual(
      records,
      sound.records.filter(({ row }) => !spoilt.includes(row.id)),
    )
    assert.deepEqual(locators, sound.locators.slice(1))
    assert.deepEqual([state.has('peer/claims'), state.size], [false, sound.state.size - 1])
  })

  it('keeps the records of a scope whose entry is unsound', async () => {
    const scopes = await withLevel(async (db) => {
      const entries = await entriesOf(db, 'scope')
      for (const [key] of entries) await db.put(key, NONSENSE)
      return entries.length
    })
    const { records, skipped } = await readAll()
    assert.deepEqual([records.length, skipped], [RECORDS, scopes])
  })

  it('reads around a table that LevelDB cannot', async () => {
    const table = (await readdir(join(data, 'store'))).find((name) => name.endsWith('.ldb'))
    const path = join(data, 'store', table)
    await writeFile(path, (await readFile(path)).fill(0))
    const { records, skipped } = await readAll()
    // All of the last scope was written to the log.
    const ids = records.map(({ row }) => row.id)
    assert.ok(expected.scopes.at(-1).records.every(({ id }) => ids.includes(id)))
    assert.ok(skipped > 0 && records.length < RECORDS)
  })

  it('bounds a batch by its bytes, and says which records are unconfirmed', async () => {
    const payload = Buffer.from(JSON.stringify({ text: 'x'.repeat(500_000) }))
    await withLevel(async (db) => {
      for (const [key, value] of (await entriesOf(db, 'record')).slice(0, 20)) {
        const record = { ...Format1Record.decode(value), confirmed: false, payloadBytes: payload.length }
        await db.put(key, Format1Record.encode(record))
        await db.put(decodeRecordHead(key, value).payloadKey, payload)
      }
    })
    const { batches, records } = await readAll()
    assert.deepEqual([records.length, records.filter(({ confirmed }) => !confirmed).length], [RECORDS, 20])
    for (const batch of batches)
      assert.ok(batch.reduce((bytes, { row }) => bytes + row.payload.length, 0) <= BATCH_BYTES + payload.length)
  })

  it('is refused while another process has the store, as an old peer does', async () => {
    const script = `new (require('classic-level').ClassicLevel)(process.argv[1]).open().then(() => console.log('open'))
      process.stdin.resume()`
    const child = spawn(process.execPath, ['-e', script, join(data, 'store')], { stdio: ['pipe', 'pipe', 'inherit'] })
    try {
      await once(child.stdout, 'data')
      await assert.rejects(Format1Store.open(data), LockedError)
    } finally {
      child.kill('SIGKILL')
      await once(child, 'exit')
    }
    assert.equal((await readAll()).records.length, RECORDS)
  })

  it('names a store that cannot be opened, and makes none that is missing', async () => {
    await writeFile(join(data, 'store', 'CURRENT'), 'nonsense')
    await assert.rejects(Format1Store.open(data), { code: 'ERR_FORMAT', message: /store in .* is damaged/ })
    await rm(join(data, 'store'), { recursive: true })
    await assert.rejects(Format1Store.open(data), { code: 'ERR_FORMAT' })
    assert.ok(!(await readdir(data)).includes('store'))
  })
})
