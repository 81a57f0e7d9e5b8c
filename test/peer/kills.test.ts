import assert from 'node:assert/strict'
import { execFileSync, spawnSync } from 'node:child_process'
import { cpSync, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { batchOf } from '../support/doomed-load.mjs'
import { byId, expected } from '../support/format-1.ts'
import { clusteredRecords, QUICK_TIMING, startSwarm, waitFor } from '../support/swarm.ts'

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url))

describe('a lone peer', () => {
  let swarm
  let data
  before(() => void execFileSync(process.execPath, [pathOf('../../scripts/setup.mjs')]))
  beforeEach(async () => {
    swarm = await startSwarm(0, { timing: { ...QUICK_TIMING, heartbeatMs: 20 } })
    data = swarm.dataOf(0)
  })
  afterEach(() => swarm.close())

  /** Returns how many batches were acknowledged. */
  function runUntilKilled(steps) {
    const args = [pathOf('../support/doomed-peer.mjs'), data, ...steps]
    const { signal, stdout, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8', timeout: 50_000 })
    assert.equal(signal, 'SIGKILL', `the moment never came: ${stderr}`)
    return stdout.split('\n').length - 1
  }

  async function everyRecord(scope) {
    const { hits, partial } = await scope.query(new Float32Array(scope.dimensions), {
      k: 1000,
      exact: true,
      withVectors: true,
    })
    assert.equal(partial, false)
    return hits
  }

  async function assertNoDamage(node) {
    assert.deepEqual((await node.status()).peers[0].damage, [])
  }

  const LOAD_MOMENTS = {
    'its first split, before the cell is divided': ['Cells.halve'],
    'a later split, with half the records placed again': ['Cells.halve:3', 'Cells.put:60'],
    'the remaking of a cell among replaced records': ['Cells.remove', 'Cells.centre'],
    'a compaction, while it copies records': ['RecordStore.copy:20'],
    'a compaction, before its checkpoint is in place': ['Upkeep.compactOldest', 'FolderFiles.rename'],
    'a compaction, before the bounds move': ['Log.dropOldest:2'],
    'a compaction, before the old segment goes': ['Log.dropOldest:2', 'FolderFiles.remove'],
  }

  for (const [moment, steps] of Object.entries(LOAD_MOMENTS))
    it(`keeps all that it acknowledged through kill -9 during ${moment}`, async () => {
      const acknowledged = runUntilKilled(steps)
      const written = byId(Array.from({ length: acknowledged }, (_, batch) => batchOf(batch)).flat())
      const underWay = byId(batchOf(acknowledged))
      assert.ok(written.size > 0)

      const node = await swarm.start()
      const scope = await node.scope('load')
      const found = await scope.get([...written.keys()])
      assert.equal(found.length, written.size)
      for (const [id, record] of byId(found)) {
        assert.deepEqual(record, (record.payload.batch === acknowledged ? underWay : written).get(id))
      }
      await waitFor(async () => !(await node.status()).peers[0].pending.includes('indexing'))
      // A little aside, so that it is the index that finds a record, and not its vector's checksum.
      for (const { id, vector } of found.filter((_, i) => i % 8 === 0)) {
        const { hits, partial } = await scope.query(
          vector.map((x) => x + 0.001),
          { k: 1, recall: 0.999 },
        )
        assert.deepEqual([hits[0].id, partial], [id, false])
      }
      await assertNoDamage(node)
    })

  it('keeps a folder of format 1 through kill -9 at one step of its migration after another', async () => {
    const STEPS = [
      ['LocatorStore.merge'],
      ['RecordStore.put', 'FolderFiles.sync'],
      ['FolderFiles.remove:2'],
      ['DataFolder.save'],
      ['DataFolder.tidy'],
    ]
    cpSync(pathOf('../fixtures/format-1/folder'), data, { recursive: true })
    for (const steps of STEPS) {
      assert.equal(runUntilKilled(steps), 0)
      const copy = swarm.dataOf(swarm.nodes.length + 1)
      cpSync(data, copy, { recursive: true })
      const node = await swarm.start(undefined, { data: copy })
      assert.equal(node.peerId, expected.peerId)
      for (const { description, records, deleted } of expected.scopes) {
        const scope = await node.scope(description.name)
        assert.deepEqual(byId(await everyRecord(scope)), byId(records))
        assert.deepEqual(byId(await scope.get([...records.map(({ id }) => id), ...deleted])), byId(records))
      }
      await assertNoDamage(node)
      assert.ok(!readdirSync(copy).includes('store'))
      await swarm.stop(swarm.nodes.length - 1)
    }
  })

  it('levels off on the disk over 50 rounds of adding and deleting 1,000 records', async () => {
    const node = await swarm.start()
    const scope = await node.scope('s', { dimensions: 32 })
    const sizeOf = (name) => statSync(join(data, 'log', name)).size
    const sizes = []
    for (let round = 1; round <= 50; round++) {
      const records = clusteredRecords(1000, 32, round)
      await scope.upsert(records)
      await scope.delete(records.map(({ id }) => id))
      if (round % 10 > 0) continue
      await swarm.settled()
      sizes.push(readdirSync(join(data, 'log')).reduce((sum, name) => sum + sizeOf(name), 0))
    }
    // A round writes about 600 kB.
    assert.ok(Math.max(...sizes) < 1_000_000, `bytes after every ten rounds: ${sizes}`)
  })
})
