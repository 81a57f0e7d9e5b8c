import assert from 'node:assert/strict'
import { fuzzRound } from '../../scripts/fuzz/round.ts'

describe('fuzzed frames and epochs', () => {
  for (const [seed, from] of [
    [1, 'a member'],
    [4, 'a client'],
  ])
    it(`from ${from} are served or refused, and break nothing`, async () => {
      const { answers, faults } = await fuzzRound(seed, 1500, 150)
      assert.deepEqual(faults, [])
      for (const code of ['ok', 'ERR_INVALID_INPUT', 'ERR_FORMAT']) assert.ok(answers.get(code) > 20, code)
    })
})
