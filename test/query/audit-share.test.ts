import assert from 'node:assert/strict'
import { seededRandom } from '../../src/core/random.ts'
import { RecallAudits } from '../../src/query/recall-audits.ts'

describe("the share of a scope's queries that is audited", () => {
  it('is all at the start of each epoch, and then one in a hundred', () => {
    // Time stands still, so every query that is chosen stays due.
    const scheduler = { now: () => 0, spawn: () => new Promise(() => {}), sleep: () => new Promise(() => {}) }
    const env = { scheduler, timing: { heartbeatMs: 1 }, random: seededRandom(1) }
    const audits = new RecallAudits({ env }, undefined, undefined, { next: () => 1n })
    const scope = { draining: [], active: { tag: 0n } }
    const request = { values: new Float32Array(1), k: 1, filter: '', exact: false }
    const shareOf = (queries) => {
      const before = audits.of(scope).auditsDue
      for (let i = 0; i < queries; i++) audits.consider(scope, request, { hits: [], peers: [], expectedRecall: 1 })
      return (audits.of(scope).auditsDue - before) / queries
    }
    assert.equal(shareOf(1000), 1)
    assert.ok(Math.abs(shareOf(10_000) - 0.01) < 0.003)
    scope.active = { tag: 1n }
    assert.equal(shareOf(1000), 1)
  })
})
