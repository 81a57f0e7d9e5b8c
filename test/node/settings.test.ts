import assert from 'node:assert/strict'
import { settingsOf } from '../../src/node/settings.ts'

describe('single time-outs', () => {
  it('leave the others as the network has them', () => {
    const timingWith = (more) => settingsOf({ data: 'peer', open: true, timing: { heartbeatMs: 100 }, ...more }).timing
    assert.deepEqual([timingWith({}).graceMs, timingWith({ public: true }).graceMs], [60_000, 300_000])
    assert.equal(timingWith({ public: true }).heartbeatMs, 100)
  })
})
