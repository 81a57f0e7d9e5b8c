import assert from 'node:assert/strict'
import { assertFails, semord } from '../support/cli.ts'
import { startSwarm } from '../support/swarm.ts'

describe('edits at the command line', () => {
  let swarm
  let scope
  const run = (args, input = '') => semord([...args, '--scope', 's'], { input, env: { SEMORD_PEER: swarm.address } })
  before(async () => {
    swarm = await startSwarm(1)
    scope = await swarm.nodes[0].scope('s', { dimensions: 2 })
  })
  after(() => swarm.close())

  it('change keys and the vector of the version that get has shown, once', async () => {
    await scope.upsert([{ id: 'a', vector: [1, 0], payload: { keep: 1, draft: true, 'a.b': 1 } }])
    const [{ version }] = (await run(['get', 'a', '--with-versions', '--json'])).json()
    const sets = ['n=3', 'zip=01234', 'text="3"', 'url=x?a=b', 'sha=12e999', 'tags=["x"]', '{"big": 9007199254740993}']
    const args = ['update', 'a', '--if-version', version, '--vector', '[0, 2]', '--unset', 'draft', '--unset', '"a.b"']
    const [updated] = (await run([...args, ...sets.flatMap((set) => ['--set', set]), '--json'])).json()
    const payload = {
      keep: 1,
      n: 3,
      zip: '01234',
      text: '3',
      url: 'x?a=b',
      sha: '12e999',
      tags: ['x'],
      big: 2n ** 53n + 1n,
    }
    assertFails(await run(args), 1, new RegExp(`record "a" has version ${updated.version}, not ${version}`))
    assert.deepEqual(await scope.get(['a'], { withVersions: true }), [
      { ...updated, vector: Float32Array.of(0, 2), payload },
    ])
  })

  it('refuse a wrong call, and a record that is missing', async () => {
    const refusals = [
      [[], 2, /give something to change/],
      [['--set', 'seen'], 2, /--set takes key=value/],
      [['--set', 'at.x=1'], 2, /--set takes top-level keys/],
      [['--payload', '{}', '--if-version', '7'], 2, /--if-version must be a version/],
      [['--payload', '{}'], 1, /there is no record "none"/],
    ]
    for (const [args, code, message] of refusals) assertFails(await run(['update', 'none', ...args]), code, message)
  })

  it('insert only the rows whose ids are free, and the first of two with one id', async () => {
    await scope.upsert([{ id: 'taken', vector: [0, 0] }])
    const rows = ['taken', 'new', 'new'].map((id, i) => `${JSON.stringify({ id, vector: [i, 1] })}\n`)
    const result = await run(['insert', '-', '--if-absent', '--json'], rows.join(''))
    assert.deepEqual(result.json(), [{ inserted: 1, existing: 2 }])
    assert.deepEqual(
      (await scope.get(['taken', 'new'])).flatMap(({ vector }) => [...vector]),
      [0, 0, 1, 1],
    )
  })
})
