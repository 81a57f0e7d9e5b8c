import assert from 'node:assert/strict'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Disk } from '../../scripts/sim/disk.ts'
import { matrixLatency } from '../../scripts/sim/latency.ts'
import { Network } from '../../scripts/sim/network.ts'
import { Process } from '../../scripts/sim/process.ts'
import { Scheduler } from '../../scripts/sim/scheduler.ts'
import { ScopeNotFoundError, StorageError, TimeoutError, UnreachableError } from '../../src/core/errors.ts'
import { methods } from '../../src/core/methods.ts'

describe('the simulated world', () => {
  let scheduler
  const run = (work) => scheduler.run(work, 60_000, () => new Error('stuck'))
  beforeEach(() => {
    scheduler = new Scheduler(assert.ifError)
  })

  it('runs events in order, each with all that follows from it', async () => {
    const seen = []
    scheduler.after(5, async () => {
      for (let i = 0; i < 50; i++) await null
      seen.push('first')
    })
    scheduler.after(5, () => seen.push('second'))
    scheduler.after(1, () => seen.push('cancelled'))()
    scheduler.after(11, () => seen.push('too late'))
    await scheduler.sleep(10)
    assert.deepEqual([seen, scheduler.now], [['first', 'second'], 10])
  })

  it("holds a frozen process's timers until it thaws", async () => {
    const process = new Process(scheduler)
    process.freeze()
    scheduler.after(100, () => process.thaw())
    assert.equal(await run(process.later(1, () => scheduler.now)), 100)
  })

  it('loses only unsynced writes in a power cut, and refuses writes when full', async () => {
    const disk = new Disk(scheduler, () => 0)
    const storage = disk.open(new Process(scheduler))
    const write = (key, sync) => run(storage.write([{ key, value: Uint8Array.of(1) }], { sync }))
    await write('a', false)
    await write('b', true)
    await write('c', false)
    await run(storage.write([{ key: 'a' }], { sync: false }))
    disk.cutPower()
    disk.full = true
    await assert.rejects(write('d', true), StorageError)
    assert.deepEqual([...disk.entries.keys()].sort(), ['a', 'b'])
  })

  it('reads a matrix of round-trip times, and names a bad line', () => {
    const folder = mkdtempSync(join(tmpdir(), 'semord-rtt-'))
    const file = join(folder, 'rtt')
    writeFileSync(file, '0\t70\n70\t0\n')
    const latency = matrixLatency(1, file)
    assert.deepEqual(new Set(Array.from({ length: 20 }, (_, to) => latency(0, to))), new Set([0.2, 70]))
    writeFileSync(file, '0 1\n1 x\n')
    assert.throws(() => matrixLatency(1, file), /line 2/)
    rmSync(folder, { recursive: true })
  })

  describe('network', () => {
    let network, a, b, served
    const call = (scope, addresses = ['b']) =>
      run(network.call(a, { id: 'b', addresses }, methods.retrain, { scope }, { timeoutMs: 1000 }))
    beforeEach(() => {
      served = 0
      network = new Network({ scheduler, random: () => 0, latency: () => 20, encode: true, onError: assert.ifError })
      const dispatch = async (_, { scope }) => {
        served++
        if (scope === 'none') throw new ScopeNotFoundError('no such scope')
        return { epoch: 7 }
      }
      ;[a, b] = ['a', 'b'].map((id, number) => {
        return { id, number, address: id, process: new Process(scheduler), dispatch, connections: new Set() }
      })
      network.endpoints.set('b', b)
    })

    it('carries answers and errors in a round trip, and counts them', async () => {
      assert.deepEqual([await call('s'), Math.round(scheduler.now)], [{ epoch: 7 }, 20])
      assert.deepEqual(network.traffic.byMethod.get('retrain'), { messages: 2, bytes: 5 })
      await assert.rejects(call('none'), ScopeNotFoundError)
    })

    it('cuts one way', async () => {
      network.cuts.add((from) => from === 1)
      await assert.rejects(call('s'), TimeoutError)
      assert.equal(served, 1)
    })

    it('refuses an old address and a dead peer, and is silent for a dark one', async () => {
      await assert.rejects(call('s', ['old']), UnreachableError)
      b.process.end()
      await assert.rejects(call('s'), UnreachableError)
      b.dark = true
      await assert.rejects(call('s'), TimeoutError)
    })
  })
})
