import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { toStatus } from '../../src/api/output.ts'
import { statusLines } from '../../src/cli/status-view.ts'
import { StatusResponse } from '../../src/generated/messages.ts'

const linesOf = (status, reach = {}) =>
  statusLines(toStatus(StatusResponse.decode(StatusResponse.encode(status))), reach)

describe('the status for people', () => {
  it("shows each peer's format, and its damage as printable text", () => {
    const peers = [
      { peerId: 'first', token: 1n, reachable: true },
      { peerId: 'second', token: 2n, reachable: true, format: 2, damage: ['3 records of "a\u001b[2J" are lost'] },
    ]
    const lines = linesOf({ peers })
    assert.match(lines.slice(2, 5).join('\n'), /FORMAT.*\n…first .* 1\n…second .* 2$/)
    assert.deepEqual(lines.slice(5), ['', 'Damage on peer second:', '  3 records of "a\\u001b[2J" are lost'])
  })

  it('shows warnings under the summary, as printable text', () => {
    assert.equal(
      linesOf({ warnings: ['scope "a\u001b" was created twice'] })[1],
      'Warning: scope "a\\u001b" was created twice',
    )
  })

  it("shows a scope's tenant and its payload indexes", () => {
    const indexes = [
      { key: 'user', kind: 'values', declared: true, peers: 3, bytes: 12_000 },
      { key: 'a\nb', kind: 'words', peers: 1, bytes: 2e6 },
    ]
    const lines = linesOf({ scopes: [{ name: 'notes', tenant: 'user', indexes }] })
    assert.match(lines.at(-5), /^notes .* user$/)
    assert.deepEqual(lines.slice(-3), [
      'SCOPE  PAYLOAD INDEX  KIND    ORIGIN     PEERS  MEMORY',
      'notes  user           values  declared       3   12 kB',
      'notes  a\\u000ab       words   automatic      1    2 MB',
    ])
  })

  const suggestedFor = (name, suggestedTenant, reach = {}) =>
    linesOf({ scopes: [{ name, suggestedTenant }] }, reach).at(-1)

  it('suggests the command that sets a tenant, for the same swarm', () => {
    assert.equal(
      suggestedFor('notes', 'meta.user', { '--peer': '/ip4/127.0.0.1/tcp/1' }),
      '  semord configure --scope notes --tenant meta.user --peer /ip4/127.0.0.1/tcp/1',
    )
    assert.match(suggestedFor('a\0b', 'user'), /^ {2}set it with the library's configure/)
  })

  it('quotes names so that a shell reads them back and a terminal only shows them', () => {
    const [name, key] = ["it's $(echo x) `echo y` \\' é*\u001b[2J\n\u202e1", '-V; "a b"[]']
    const command = suggestedFor(name, key)
    assert.doesNotMatch(command, /[\p{Cc}\u202e]/u)
    const words = execFileSync('bash', ['-c', `semord() { printf '%s\\0' "$@"; }; ${command}`], { encoding: 'utf8' })
    assert.deepEqual(words.split('\0'), ['configure', '--scope', name, `--tenant=${key}`, ''])
  })
})
