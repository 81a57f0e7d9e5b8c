import assert from 'node:assert/strict'
import { mock } from 'node:test'
import { FieldsRig, is, recordsOf, SCOPE } from './support.ts'

const PADDING = 'x'.repeat(1000)
const users = (count) =>
  recordsOf(count, (n) => ({ user: `u${n % 50}`, day: n % 7, unique: `the record ${n}`, PADDING }))
const savedFiles = (made) => [...made.rig.files.list().keys()].filter((name) => name.endsWith('.fields'))

describe('payload indexes', () => {
  it('read each payload once for all keys and callers, and none for a later filter', async () => {
    const made = await FieldsRig.of(users(200))
    const both = JSON.stringify({ must: [is('user', 'u1'), { key: '"day"', range: { gte: 3 } }] })
    const select = () => made.fields.select(SCOPE, both)
    const reads = mock.method(made.rig.store.records.contents, 'payload')
    await made.run(Promise.all([select(), select()]))
    assert.deepEqual(
      reads.mock.calls.map((call) => call.arguments[1]),
      made.rows.slots(),
    )
    assert.deepEqual(made.keys, ['user', 'day'])
    const later = { must: is('user', 'u2'), must_not: [is('day', 2), { is_empty: { key: 'day' } }] }
    assert.equal(await made.bytesReadBy(async () => assert.deepEqual(await made.found(later), ['52', '102', '152'])), 0)
  })

  it('let other work run whenever a slice of their building is over', async () => {
    const made = await FieldsRig.of(users(100))
    const reads = mock.method(made.rig.store.records.contents, 'payload')
    const seen = [0]
    const look = () => {
      seen.push(reads.mock.callCount())
      if (seen.at(-1) < 100) made.scheduler.after(0, look)
    }
    made.scheduler.after(0, look)
    await made.select(is('user', 'u1'))
    await made.rig.beats(1)
    // In this rig a slice has room for one payload. The filter and the background work have one each in a turn.
    assert.equal(seen.at(-1), 100)
    assert.ok(
      seen.every((count, i) => i === 0 || count - seen[i - 1] <= 2),
      `${seen}`,
    )
  })

  it('test only the records of the narrowest condition', async () => {
    const made = await FieldsRig.of(users(200))
    const selection = await made.select({ must: [{ key: 'day', range: { gte: 1 } }, is('user', 'u3'), is('day', 3)] })
    assert.deepEqual([...(await made.run(selection.candidates(100)))], [3, 53, 103, 153])
    assert.equal(await made.run(selection.candidates(3)), undefined)
  })

  it('are built in the background when declared, follow writes there, and go when withdrawn', async () => {
    const made = await FieldsRig.of(users(100))
    made.declared = ['user']
    made.fields.tend(SCOPE)
    assert.ok(made.fields.busy)
    await made.put([['new', { user: 'u1' }]])
    await made.rig.beats(1)
    assert.ok(!made.fields.busy)
    assert.equal(
      await made.bytesReadBy(async () => assert.deepEqual(await made.found(is('user', 'u1')), ['1', '51', 'new'])),
      0,
    )
    made.declared = []
    made.fields.tend(SCOPE)
    assert.deepEqual(made.keys, [])
  })

  it('are listed after a restart, loaded when needed, and mended only where records differ', async () => {
    const made = await FieldsRig.of(users(200))
    made.declared = ['user']
    await made.select(is('day', 1))
    await made.run(made.fields.save())
    const listed = made.fields.list(SCOPE)
    await made.remove(['1'])
    await made.put([['other', { user: 'u2', PADDING }]])
    await made.start()
    const idle = async () => {
      made.fields.tend(SCOPE)
      await made.rig.beats(1)
      assert.deepEqual(made.fields.list(SCOPE), listed)
    }
    assert.ok((await made.bytesReadBy(idle)) < 500)
    const ask = async () => assert.deepEqual(await made.found(is('user', 'u2')), ['other', '2', '52', '102', '152'])
    assert.ok((await made.bytesReadBy(ask)) < 20_000)
    await made.run(made.fields.destroy(SCOPE))
    assert.deepEqual([made.keys, savedFiles(made)], [[], []])
  })

  it('go with the last record', async () => {
    const made = await FieldsRig.of(users(3))
    await made.select(is('day', 1))
    await made.run(made.fields.save())
    assert.equal(savedFiles(made).length, 1)
    await made.remove(['0', '1', '2'])
    await made.run(made.fields.save())
    assert.deepEqual([made.keys, savedFiles(made)], [[], []])
  })

  for (const limits of [{ perScope: 4 }, { bytes: 30_000 }]) {
    it(`keep the useful one through endless new keys, within ${JSON.stringify(limits)}`, async () => {
      const made = await FieldsRig.of(users(20), limits)
      made.declared = ['unique']
      for (const user of ['u1', 'u2']) await made.select(is('user', user))
      for (let n = 0; n < 30; n++) {
        const should = Array.from({ length: 1 + (n % 12) }, (_, i) => is(`key${n}_${i}`, 1))
        assert.deepEqual(await made.found({ should: [...should, { has_id: ['4'] }] }), ['4'])
        const automatic = made.fields.list(SCOPE).filter(({ declared }) => !declared)
        assert.ok(automatic.length <= (limits.perScope ?? 7))
        assert.ok(automatic.reduce((sum, { bytes }) => sum + bytes, 0) <= (limits.bytes ?? Number.POSITIVE_INFINITY))
      }
      assert.deepEqual(made.keys.slice(0, 2), ['unique', 'user'])
    })
  }

  it('add only a few for one filter', async () => {
    const made = await FieldsRig.of(users(3))
    await made.select({ should: Array.from({ length: 100 }, (_, i) => is(`key${i}`, 1)) })
    assert.equal(made.keys.length, 8)
  })

  it('make room for a key that comes into use', async () => {
    const made = await FieldsRig.of(users(3), { perScope: 1 })
    for (const key of ['user', 'day']) for (let use = 0; use < 10; use++) await made.select(is(key, 1))
    assert.deepEqual(made.keys, ['day'])
  })

  it('drop one that outgrows the budget, and do not build it again unless it is declared', async () => {
    const made = await FieldsRig.of(users(400), { bytes: 16_000 })
    await made.select(is('day', 1))
    await made.select(is('day', 2))
    const filter = is('unique', 'the record 399')
    assert.deepEqual([await made.found(filter), made.keys], [['399'], ['day']])
    for (let use = 0; use < 10; use++) assert.equal(await made.bytesReadBy(() => made.select(filter)), 0)
    made.declared = ['unique']
    made.fields.tend(SCOPE)
    assert.deepEqual([await made.found(filter), made.keys], [['399'], ['day', 'unique']])
  })
})
