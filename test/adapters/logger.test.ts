import assert from 'node:assert/strict'
import { createLogger } from '../../src/adapters/logger.ts'

describe('the logger', () => {
  it("writes one line of JSON for each entry at its level, in which users' text cannot steer a terminal", async () => {
    const lines = []
    const log = await createLogger('info', (line) => lines.push(line))
    const scope = 'a\n\u001b[2J\u009b\u202e%s'
    log.debug({}, 'hidden')
    log.warn({ scope }, 'shown')
    assert.equal(lines.length, 1)
    assert.match(lines[0], /^[ -~]+\n$/)
    const { time, ...entry } = JSON.parse(lines[0])
    assert.deepEqual(entry, { level: 'warn', scope, msg: 'shown' })
    assert.ok(Date.parse(time) > 0)
  })
})
