import assert from 'node:assert/strict'
import { widthForOldHolder } from '../../src/core/old-peers.ts'

describe('the width that a holder of format 1 is told', () => {
  it('grows with the recall and k', () => {
    assert.equal(widthForOldHolder(0.95, 10), 59)
    assert.ok(widthForOldHolder(0.8, 10) < 42 && widthForOldHolder(0.99, 10) > 120 && widthForOldHolder(1, 10) < 500)
    assert.ok(widthForOldHolder(0.01, 1000) >= 1000)
  })
})
