import assert from 'node:assert/strict'
import { toStatus } from '../../src/api/output.ts'
import { statusLines } from '../../src/cli/status-view.ts'
import { StatusResponse } from '../../src/generated/messages.ts'

describe('the status for people', () => {
  it("shows each peer's format, and its damage as printable text", () => {
    const peers = [
      { peerId: 'first', token: 1n, reachable: true },
      { peerId: 'second', token: 2n, reachable: true, format: 2, damage: ['3 records of "a\u001b[2J" are lost'] },
    ]
    const lines = statusLines(toStatus(StatusResponse.decode(StatusResponse.encode({ peers }))))
    assert.match(lines.slice(2, 5).join('\n'), /FORMAT.*\n…first .* 1\n…second .* 2$/)
    assert.deepEqual(lines.slice(5), ['', 'Damage on peer second:', '  3 records of "a\\u001b[2J" are lost'])
  })
})
