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
import { seededRandom } from '../../src/core/random.ts'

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

  describe('disk', () => {
    const SECTOR = 512
    const sectors = (count, value) => Buffer.alloc(count * SECTOR, value)
    function opened(seed = 1) {
      const disk = new Disk(seededRandom(seed))
      const process = new Process(scheduler)
      return { disk, process, files: disk.open(process) }
    }
    function contentsOf(files, name) {
      const bytes = Buffer.alloc(files.list().get(name))
      assert.ok(files.read(name, 0, bytes))
      return bytes
    }

    it('reads what was written, and nothing beyond the end', () => {
      const { files } = opened()
      files.write('a', 2, Uint8Array.of(1, 2, 3))
      files.truncate('a', 4)
      files.write('a', 5, Uint8Array.of(4))
      files.write('b', 0, Uint8Array.of(9))
      files.rename('a', 'b')
      assert.deepEqual([...contentsOf(files, 'b')], [0, 0, 1, 2, 0, 4])
      assert.deepEqual([files.read('b', 5, new Uint8Array(2)), files.read('a', 0, new Uint8Array(1))], [false, false])
      files.remove('b')
      assert.equal(files.list().size, 0)
    })

    it('keeps what was synced through a power cut, and tears the rest by sectors', async () => {
      const seen = new Set()
      for (let seed = 1; seed <= 100; seed++) {
        const { disk, files } = opened(seed)
        files.write('log', 0, sectors(2, 1))
        await run(files.sync('log'))
        files.write('log', SECTOR, sectors(4, 2))
        files.write('draft', 0, sectors(1, 3))
        disk.cutPower()

        const log = contentsOf(files, 'log')
        const values = Array.from({ length: Math.ceil(log.length / SECTOR) }, (_, i) => log[i * SECTOR])
        assert.ok(log.length >= 2 * SECTOR && log.every((byte, at) => byte === values[Math.floor(at / SECTOR)]))
        assert.match(values.join(''), /^1[12][02]{0,3}$/)
        if (values.join('') === '11') seen.add('all lost')
        if (values.join('') === '12222') seen.add('all kept')
        if (values.join('').includes('02')) seen.add('a hole')
        if (log.length % SECTOR > 0) seen.add('a ragged end')
        if (!files.list().has('draft')) seen.add('a missing file')

        disk.cutPower()
        assert.deepEqual(contentsOf(files, 'log'), log)
      }
      assert.deepEqual([...seen].sort(), ['a hole', 'a missing file', 'a ragged end', 'all kept', 'all lost'])
    })

    it('may undo a truncation that was not synced', async () => {
      const disk = new Disk(() => 0)
      const files = disk.open(new Process(scheduler))
      files.write('log', 0, sectors(2, 1))
      await run(files.sync('log'))
      files.truncate('log', 10)
      disk.cutPower()
      assert.deepEqual(contentsOf(files, 'log'), sectors(2, 1))
    })

    it('takes a part of a write when it is full, and then refuses', () => {
      const { disk, files } = opened()
      disk.full = true
      assert.throws(() => files.write('log', 0, sectors(4, 1)), StorageError)
      const log = contentsOf(files, 'log')
      assert.ok(log.length > 0 && log.length < 4 * SECTOR && log.every((byte) => byte === 1))
    })

    it('rots by single bits', () => {
      const { disk, files } = opened()
      for (const name of ['a', 'b']) files.write(name, 0, sectors(1, 0))
      disk.rot(9)
      const bits = ['a', 'b'].map((name) => [...contentsOf(files, name)].map((byte) => byte.toString(2)).join(''))
      assert.equal(bits.join('').replaceAll('0', '').length, 9)
      assert.ok(bits.every((ofFile) => ofFile.includes('1')))
    })

    it('is not changed by a process that has ended', () => {
      const { process, files } = opened()
      files.write('a', 0, Uint8Array.of(1))
      process.end()
      files.write('a', 0, Uint8Array.of(2, 2))
      files.truncate('a', 0)
      files.rename('a', 'b')
      files.remove('a')
      assert.deepEqual([[...files.list().keys()], [...contentsOf(files, 'a')]], [['a'], [1]])
    })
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
