import assert from 'node:assert/strict'
import { bareRow } from '../../src/core/rows.ts'
import { expectLog } from '../../src/store/log.ts'
import { Rig, rowOf, SCOPES } from './rig.ts'

const ROWS = Array.from({ length: 40 }, (_, n) => rowOf(`r${n}`, 1))

describe('a damaged store', () => {
  let rig
  beforeEach(async () => {
    rig = new Rig()
    await rig.start()
    await rig.claimAll()
    for (const row of ROWS) await rig.put(row)
  })

  const addressOf = (id) => rig.store.records.table.get(SCOPES[0], id).address
  const missing = () => ROWS.filter(({ id }) => rig.read(id) === undefined).map(({ id }) => id)
  const named = () => rig.store.damage.lost.records.map(({ id }) => id)

  async function assertStartsUnharmed() {
    await rig.start()
    assert.deepEqual([missing(), rig.store.damage.exists, rig.claimsAll], [[], false, true])
  }

  it('loses nothing to a flip in either copy of its bounds', async () => {
    for (const position of [0, 9, 20, 4096, 4105, 4116]) {
      rig.flip('bounds', position)
      await assertStartsUnharmed()
      await rig.put(rowOf('other', 1 + position))
    }
  })

  it('does not take damage for a torn write when its bounds are lost too', async () => {
    rig.flipInLog(addressOf('r38') - 1)
    rig.files.remove('bounds')
    await rig.start()
    assert.deepEqual([missing(), rig.store.damage.lost.unknown, rig.claimsAll], [['r38'], true, false])
  })

  it('does not take damage for a torn write a heartbeat before a power cut', async () => {
    rig.upkeep.start()
    await rig.beats(2)
    for (let version = 1; version <= 8; version++) {
      await rig.run(rig.store.damage.clear())
      await rig.put(rowOf('last', version))
      await rig.beats(1)
      rig.cutPower()
      rig.flipInLog(addressOf('last') + 1)
      await rig.start()
      assert.deepEqual([rig.read('last'), rig.store.damage.exists], [undefined, true])
      rig.upkeep.start()
      await rig.beats(3)
    }
  })

  it('says so when a log that is known to have been there has gone altogether', async () => {
    for (const name of rig.files.list().keys()) rig.files.remove(name)
    expectLog(rig.files)
    assert.equal((await rig.start()).damage.lost.unknown, true)
  })

  it('reads the whole log in place of a checkpoint of zeros', async () => {
    await rig.stop()
    rig.files.write('checkpoint', 0, rig.bytesOf('checkpoint').fill(0))
    await assertStartsUnharmed()
  })

  it('names the records of a missing segment at its start, before any is read', async () => {
    await rig.stop()
    rig.files.remove(rig.segments[2])
    await rig.start()
    const early = named()
    assert.ok(early.length > 0 && !rig.claimsAll)
    assert.deepEqual(early, missing())
  })

  it('revives no record whose removal is lost, even on a full disk', async () => {
    const tombstone = { ...bareRow(rowOf('r0', 2)), deleted: true }
    await rig.run(rig.store.locators.merge([tombstone]))
    await rig.run(rig.store.records.settle([tombstone]))
    rig.flipInLog(rig.store.log.end - 1)
    rig.disk.full = true
    await rig.start()
    assert.deepEqual([missing(), rig.store.damage.lost.unknown, rig.claimsAll], [['r0'], true, false])
  })

  it('finds the entry after a bad head in one pass, whatever the contents between them', async () => {
    // In UTF-8 this is a kind's code, and then a length of 65,793.
    await rig.put({ ...rowOf('large', 1), payload: 'à\x01\x01\x01'.repeat(100_000) }, rowOf('next', 1))
    rig.flipInLog(addressOf('large') - 1)
    rig.bytesRead = 0
    const began = process.cpuUsage()
    await rig.start()
    assert.deepEqual([rig.read('large'), rig.read('next')], [undefined, rowOf('next', 1)])
    assert.ok(rig.bytesRead < 1.1 * rig.store.log.end, `read ${rig.bytesRead} bytes`)
    assert.ok(process.cpuUsage(began).user < 1e6)
  })

  it('has the scrub find a record that nobody reads', async () => {
    rig.flipInLog(addressOf('r7'))
    rig.upkeep.start()
    await rig.beats(35)
    assert.deepEqual([named(), rig.store.records.table.get(SCOPES[0], 'r7')], [['r7'], undefined])
  })

  it('keeps an epoch through a flip anywhere in its entries', async () => {
    const body = Uint8Array.of(1, 2, 3, 4)
    for (let offset = 0, size = 1; offset < size; offset += 3) {
      const { end } = rig.store.log
      await rig.run(rig.store.state.write(`epoch/${1000 + offset}`, body))
      size = rig.store.log.end - end
      rig.flipInLog(end + offset)
      assert.deepEqual((await rig.start()).state.read(`epoch/${1000 + offset}`), body)
    }
  })

  it('has the scrub renew the damaged copy of an epoch', async () => {
    const body = Uint8Array.of(1, 2, 3, 4)
    const flipCopy = (copy) => rig.flipInLog(rig.store.state.values.get('epoch/1').contents.address + 4 * copy)
    await rig.run(rig.store.state.write('epoch/1', body))
    flipCopy(0)
    rig.upkeep.start()
    await rig.beats(35)
    flipCopy(1)
    assert.deepEqual(rig.store.state.read('epoch/1'), body)
  })
})
