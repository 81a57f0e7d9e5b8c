import assert from 'node:assert/strict'
import { BANDS, Efforts, EXACT, evidenceFor, observe } from '../../src/engine/effort.ts'

const TOP = 13
const halving = (first: number) => Array.from({ length: TOP + 1 }, (_, effort) => first / 2 ** effort)

function effortsFor(misses: number[], count = 96) {
  const stored = BANDS.map(() => evidenceFor(TOP))
  for (const evidence of stored) for (let i = 0; i < count; i++) observe(evidence, misses)
  return new Efforts(stored)
}

function audited(efforts: Efforts, misses: number[], count = 500) {
  for (let i = 0; i < count; i++) efforts.observe(10, misses)
  return efforts
}

describe('efforts', () => {
  it('rise with the recall, and are enough for it on the evidence, for any k', () => {
    const efforts = effortsFor(halving(0.4))
    for (const k of [1, 3, 10, 100, 1000]) {
      let lower = 0
      for (const recall of [0.01, 0.5, 0.8, 0.95, 0.99]) {
        const { effort, expected } = efforts.plan(k, recall, true)
        assert.ok(effort >= lower && effort <= TOP, `effort ${effort}`)
        assert.ok(0.4 / 2 ** effort <= 1 - recall)
        assert.ok(expected >= recall && expected <= 1)
        lower = effort
      }
    }
  })

  it('give way to a scan for a recall of 1, and where the top effort misses too much', () => {
    assert.deepEqual(effortsFor([0]).plan(10, 1, true), EXACT)
    assert.deepEqual(effortsFor(Array(TOP + 1).fill(0.2)).plan(10, 0.9, true), EXACT)
  })

  it('are higher on little evidence', () => {
    assert.ok(effortsFor([0], 2).plan(10, 0.95, true).effort > effortsFor([0], 400).plan(10, 0.95, true).effort)
  })

  it('follow real queries both ways, but not under a filter or for another k', () => {
    const fresh = effortsFor(halving(0.05))
    const harder = audited(effortsFor(halving(0.05)), halving(0.8))
    const easier = audited(effortsFor(halving(0.05)), halving(0.01))
    assert.ok(0.8 / 2 ** harder.plan(10, 0.99, true).effort <= 0.0105)
    assert.ok(easier.plan(10, 0.99, true).effort < fresh.plan(10, 0.99, true).effort)
    assert.deepEqual(easier.plan(10, 0.99, false), fresh.plan(10, 0.99, false))
    assert.deepEqual(easier.plan(100, 0.99, true), fresh.plan(100, 0.99, true))
  })
})
