import assert from 'node:assert/strict'
import { StorageError } from '../../src/core/errors.ts'
import { Model } from './model.ts'
import { Rig, rowOf } from './rig.ts'

const SEEDS = Number(process.env.STORE_SEEDS ?? 40)

async function eachSeed(count, test) {
  for (let seed = 1; seed <= count; seed++) {
    const rig = new Rig(seed)
    await test(rig, new Model(rig)).catch((cause) => assert.fail(new Error(`seed ${seed} fails`, { cause })))
  }
}

/** Some starts are cut short in their turn. */
async function restart(rig) {
  do {
    rig.callsLeft = rig.random() < 0.4 ? 1 + Math.floor(20 * rig.random() ** 2) : Number.POSITIVE_INFINITY
    await rig.start()
    if (!rig.alive && rig.random() < 0.5) rig.cutPower()
  } while (!rig.alive)
  rig.callsLeft = Number.POSITIVE_INFINITY
  rig.upkeep.start()
}

const HARMS = {
  flip: (rig, name, at) => rig.flip(name, at, Math.floor(8 * rig.random())),
  cut: (rig, name, at) => rig.files.truncate(name, at),
  remove: (rig, name) => rig.files.remove(name),
  zero(rig, name, at) {
    const start = at - (at % 512)
    rig.files.write(name, start, new Uint8Array(Math.min(512, rig.files.list().get(name) - start)))
  },
}

function harmAnyFile(rig) {
  const [name, size] = rig.pick([...rig.files.list()].filter(([, size]) => size > 0))
  rig.pick([HARMS.flip, ...Object.values(HARMS)])(rig, name, Math.floor(size * rig.random()))
}

describe('Store', () => {
  it('keeps all that it acknowledged through stops, kills, power cuts and a full disk, and sees no damage', async () => {
    let compacted = 0
    await eachSeed(SEEDS, async (rig, model) => {
      await restart(rig)
      await rig.claimAll()
      for (let life = 0; life < 8; life++) {
        rig.callsLeft = 1 + Math.floor(250 * rig.random())
        for (let steps = 30 * rig.random(); steps > 0 && rig.alive; steps--) {
          rig.disk.full = rig.random() < (rig.disk.full ? 0.6 : 0.08)
          await model.step()
          if (rig.alive && rig.random() < 0.1) model.assertExact()
        }
        if (rig.alive && !rig.disk.full && rig.random() < 0.4) await rig.stop()
        if (rig.random() < 0.6) rig.cutPower()
        await restart(rig)
        assert.deepEqual(model.adopt(), [])
        assert.deepEqual([rig.store.damage.exists, rig.claimsAll], [false, true])
      }
      if (rig.store.log.start > 0) compacted++
    })
    assert.ok(compacted > SEEDS / 2, `only ${compacted} runs compacted their log`)
  })

  it('starts with any one or two files damaged, serves nothing wrong, says what it lost, and recovers', async () => {
    const outcomes = { lost: 0, unharmed: 0 }
    await eachSeed(4 * SEEDS, async (rig, model) => {
      await restart(rig)
      await rig.claimAll()
      for (let steps = 5 + 40 * rig.random(); steps > 0; steps--) await model.step()
      if (rig.random() < 0.5) await rig.stop()
      rig.kill()
      harmAnyFile(rig)
      if (rig.segments.length > 0 && rig.random() < 0.5) harmAnyFile(rig)
      // Only the data folder can tell a log that has gone altogether from a new one.
      if ([...rig.files.list().keys()].every((name) => name === 'bounds')) return
      await rig.syncAll()

      rig.disk.full = rig.random() < 0.2
      await restart(rig)
      // An epoch's body is fetched again from other peers when it is missed.
      const isLost = model.adopt().some((name) => !name.startsWith('epoch/'))
      const isSaid = () => rig.store.damage.exists && !rig.claimsAll
      assert.ok(!isLost || isSaid(), 'a loss is not said')
      outcomes[isLost ? 'lost' : 'unharmed']++

      rig.disk.full = false
      await rig.beats(10)
      for (let steps = 0; steps < 5; steps++) await model.step()
      rig.cutPower()
      await restart(rig)
      assert.deepEqual(model.adopt(), [])
      assert.ok(!isLost || isSaid(), 'a loss is forgotten')

      await rig.run(rig.store.damage.clear())
      await rig.claimAll()
      await rig.beats(3)
      assert.equal(rig.upkeep.busy, false)
      await restart(rig)
      model.assertExact()
      assert.deepEqual([rig.store.damage.exists, rig.claimsAll], [false, true])
    })
    assert.ok(Math.min(outcomes.lost, outcomes.unharmed) > SEEDS / 2, JSON.stringify(outcomes))
  })

  it('does not acknowledge a repeated write that a killed process left unsynced', () =>
    eachSeed(8, async (rig) => {
      await rig.start()
      rig.callsLeft = 2
      await rig.put(rowOf('a', 1))
      assert.equal(rig.alive, false)
      await rig.start()
      await rig.put(rowOf('a', 1))
      rig.cutPower()
      await rig.start()
      assert.deepEqual(rig.read('a'), rowOf('a', 1))
    }))

  it('sees no damage after a kill at any point of its first start, and a power cut after the second', () =>
    eachSeed(24, async (rig) => {
      rig.callsLeft = rig.pick([1, 2, 3])
      await rig.start()
      await rig.start()
      await rig.put(rowOf('a', 1))
      rig.cutPower()
      await rig.start()
      assert.deepEqual([rig.read('a'), rig.store.damage.exists], [rowOf('a', 1), false])
    }))

  it('refuses writes while the disk is full, and reads on', async () => {
    const rig = new Rig()
    await rig.start()
    await rig.put(rowOf('a', 1))
    rig.disk.full = true
    await assert.rejects(rig.put(rowOf('a', 2)), StorageError)
    assert.deepEqual(rig.read('a'), rowOf('a', 1))
  })

  it('finishes a stop during which a value was to be kept, and keeps it', async () => {
    const rig = new Rig()
    const { state } = await rig.start()
    rig.scheduler.stop()
    await assert.rejects(
      state.keep('key', () => Uint8Array.of(1)),
      { code: 'ERR_CLOSED' },
    )
    await rig.stop()
    assert.deepEqual((await rig.start()).state.read('key'), Uint8Array.of(1))
  })

  it('keeps the later of two values that share a write', async () => {
    const rig = new Rig()
    const { state } = await rig.start()
    await rig.run(Promise.all([1, 2].map((n) => state.write('key', Uint8Array.of(n)))))
    assert.deepEqual(state.read('key'), Uint8Array.of(2))
  })
})
