import assert from 'node:assert/strict'
import { contains, locatorKey } from '../../src/core/keys.ts'
import { bareRow } from '../../src/core/rows.ts'
import { fingerprintOf } from '../../src/store/entries.ts'
import { PAGES } from '../../src/store/state.ts'
import { Rig, SCOPES } from './rig.ts'

const [SCOPE] = SCOPES
const RING = { start: 0n, end: 0n }
const HALF = { start: 3n << 62n, end: 1n << 62n }

const rowAt = (id, time, deleted, key = 0n) =>
  bareRow({ scope: SCOPE, id, time: BigInt(time), writer: 7n, epoch: key, key, deleted })
const plain = (rows) => rows.map(({ id, time, deleted, key }) => `${id} ${time} ${deleted} ${key}`).sort()

function assertSame({ locators: { table } }, model, ids) {
  const rows = [...model.values()].map((row) => ({ ...row, home: locatorKey(SCOPE, row.id) }))
  assert.deepEqual(plain(ids.flatMap((id) => table.get(SCOPE, id) ?? [])), plain(rows))
  for (const range of [RING, HALF]) {
    const within = rows.filter(({ home }) => contains(range, home))
    assert.equal(
      table.digest(3, range).total,
      within.reduce((all, row) => all ^ fingerprintOf(row), 0n),
    )
    assert.deepEqual(plain(table.entriesIn(3, range)), plain(within))
    const buckets = { bits: 8, numbers: Array.from({ length: 64 }, (_, i) => i) }
    const low = within.filter(({ home }) => home % 256n < 64)
    assert.deepEqual(plain(table.inBuckets(3, range, buckets)), plain(low))
  }
  const lowest = rows.sort((a, b) => (a.home < b.home ? -1 : 1)).slice(0, 20)
  assert.deepEqual(plain(table.lowest(SCOPE, RING, 20)), plain(lowest))
}

describe('tombstones on disk', () => {
  const ids = Array.from({ length: 120 }, (_, i) => `é${i}`.repeat(1 + (i % 3)))

  it('are one table with the locators in memory, through writes, removals and kills in a burial', async () => {
    for (let seed = 1; seed <= 8; seed++) {
      const rig = new Rig(seed)
      const model = new Map()
      await rig.start()
      rig.upkeep.start()
      for (let time = 1; time <= 30; time++) {
        const some = ids.filter(() => rig.random() < 0.2)
        const { locators } = rig.store
        if (time % 7 === 0) {
          await rig.run(locators.remove(some.flatMap((id) => locators.table.get(SCOPE, id) ?? [])))
          await rig.run(rig.store.log.sync())
          for (const id of some) model.delete(id)
        } else {
          const rows = some.map((id) => rowAt(id, time, rig.random() < 0.8, BigInt(rig.random() < 0.1)))
          await rig.run(locators.merge(rows))
          await rig.run(locators.markSwept([...locators.unswept]))
          for (const row of rows) model.set(row.id, row)
        }
        rig.callsLeft = time % 3 === 0 ? 1 + Math.floor(6 * rig.random()) : Number.POSITIVE_INFINITY
        await rig.beats(3)
        rig.callsLeft = Number.POSITIVE_INFINITY
        if (!rig.alive) {
          rig.cutPower()
          await rig.start()
          rig.upkeep.start()
        }
        assertSame(rig.store, model, ids)
      }
      assert.ok(rig.store.locators.graves.pagesOf(SCOPE) > 4 && !rig.store.damage.exists, `seed ${seed}`)
    }
  })

  it('take back the claims when a page fails its checksum, also after a restart', async () => {
    const rig = new Rig()
    const store = await rig.start()
    await rig.claimAll()
    await rig.run(store.locators.merge(ids.map((id) => rowAt(id, 1, true))))
    await rig.run(store.locators.bury(SCOPE, store.locators.resting(SCOPE)))
    rig.flipInLog(store.state.values.get(store.state.keys(PAGES)[1]).contents.address + 9)
    const found = ids.flatMap((id) => store.locators.table.get(SCOPE, id) ?? [])
    assert.ok(found.length < ids.length && found.every(({ time }) => time === 1n))
    assert.equal(rig.claimsAll, false)
    rig.upkeep.start()
    await rig.beats(2)
    await rig.start()
    assert.deepEqual([rig.claimsAll, rig.store.damage.exists], [false, true])
  })
})
