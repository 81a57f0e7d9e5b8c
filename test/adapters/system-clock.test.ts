import assert from 'node:assert/strict'
import { systemClock } from '../../src/adapters/system-clock.ts'

describe('the system clock', () => {
  it('calls back unless cancelled, and does not take a delay of months for none', async () => {
    const fired = []
    systemClock.after(0, () => fired.push('now'))
    systemClock.after(0, () => fired.push('cancelled'))()
    systemClock.after(1, () => fired.push('cancelled'))()
    const cancel = systemClock.after(2 ** 33, () => fired.push('months'))
    await new Promise((resolve) => systemClock.after(10, () => systemClock.after(0, resolve)))
    cancel()
    assert.deepEqual(fired, ['now'])
  })
})
