import assert from 'node:assert/strict'
import fc from 'fast-check'
import { batchesOf, mapSome, patiently } from '../../src/api/calls.ts'
import { BusyError, UnavailableError } from '../../src/core/errors.ts'
import { BATCH_BYTES, BATCH_ROWS } from '../../src/core/limits.ts'
import { methods } from '../../src/core/methods.ts'

describe('the calls of the library', () => {
  function failing(...errors) {
    const calls = { made: 0 }
    const operate = patiently(async () => {
      if (calls.made++ < errors.length) throw errors[calls.made - 1]
      return 'done'
    })
    return { calls, operate }
  }

  it('are repeated while the peer is busy', async () => {
    const { calls, operate } = failing(new BusyError('full'), new BusyError('full'))
    assert.equal(await operate(methods.status, {}), 'done')
    assert.equal(calls.made, 3)
  })

  it('are not repeated after any other failure', async () => {
    const { calls, operate } = failing(new UnavailableError('no majority'))
    await assert.rejects(operate(methods.status, {}), UnavailableError)
    assert.equal(calls.made, 1)
  })

  it("end with the signal's reason during a pause", async () => {
    const controller = new AbortController()
    const call = failing(new BusyError('full')).operate(methods.status, {}, controller.signal)
    controller.abort(new Error('enough'))
    await assert.rejects(call, /enough/)
  })

  it('are split in order, and no batch passes the bytes by more than its last value', () => {
    const property = fc.property(fc.array(fc.nat(BATCH_BYTES / 2), { maxLength: 50 }), (sizes) => {
      const batches = batchesOf(sizes, (size) => size)
      assert.deepEqual(batches.flat(), sizes)
      for (const batch of batches) assert.ok(batch.slice(0, -1).reduce((a, b) => a + b, 0) < BATCH_BYTES)
    })
    fc.assert(property, { seed: 1 })
    const lengths = batchesOf(Array(BATCH_ROWS + 1).fill(0), () => 1).map((batch) => batch.length)
    assert.deepEqual(lengths, [BATCH_ROWS, 1])
  })

  it('start no more batches after a failure, and wait for those under way', async () => {
    const finished = []
    const run = mapSome([0, 1, 2, 3], 2, async (n) => {
      if (n === 0) throw new Error('first')
      await new Promise(setImmediate)
      finished.push(n)
    })
    await assert.rejects(run, /first/)
    assert.deepEqual(finished, [1])
  })
})
