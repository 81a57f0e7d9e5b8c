import assert from 'node:assert/strict'
import { parseJson, stringifyJson } from '../../src/core/json.ts'
import { assertFails, launch, semord } from '../support/cli.ts'
import { letterCounts, startEmbedServer } from '../support/embed-server.ts'
import { startSwarm, waitFor } from '../support/swarm.ts'
import { EXPECTED, fixture, REFUSED, scratchFiles } from '../support/vector-files.ts'

const byId = (records) => records.toSorted((a, b) => (a.id < b.id ? -1 : 1))

describe('files through the command line', () => {
  const file = scratchFiles()
  let swarm
  before(async () => {
    swarm = await startSwarm(1)
  })
  after(() => swarm.close())

  const run = (args, input = '', env = {}) => semord([...args, '--peer', swarm.address, '--json'], { input, env })
  async function results(...call) {
    const { code, stderr, json } = await run(...call)
    assert.equal(code, 0, stderr)
    return json()
  }
  const scopeOf = (name) => swarm.nodes[0].scope(name)
  async function stored(name) {
    const records = []
    for await (const record of (await scopeOf(name)).scan()) records.push({ ...record, vector: [...record.vector] })
    return byId(records)
  }

  it("stores a spreadsheet's records, and finds them with an HDF5 file's queries and --where", async () => {
    await results(['insert', fixture('same/excel-german.csv'), '--scope', 'sheet'])
    assert.deepEqual(await stored('sheet'), byId(EXPECTED))
    const answers = await results([
      'query',
      '--scope',
      'sheet',
      '--file',
      fixture('same/ann-benchmarks.hdf5'),
      '--where',
      'text==1+1',
      '-k',
      '3',
    ])
    assert.ok(answers.length > 0)
    for (const { hits } of answers)
      assert.deepEqual(
        hits.map((hit) => hit.id),
        ['d'],
      )
  })

  it('stores nothing of a file whose last row is bad', async () => {
    const name = 'short-row-3.jsonl'
    assertFails(await run(['insert', fixture(`refused/${name}`), '--scope', 'bad']), 1, REFUSED[name])
    await assert.rejects(scopeOf('bad'), { code: 'ERR_SCOPE_NOT_FOUND' })
  })

  it('inserts an export as the same records', async () => {
    const payload = parseJson(
      '{"id":18446744073709551615,"vector":[1],"metadata":{"a":null},"__proto__":"\\u2028\\u0000"}',
    )
    const records = [
      { id: ' 007 ', vector: [0.1, 1e-45, -1e18].map(Math.fround), payload },
      { id: 'two\nlines', vector: [1 / 3, 0, 16_777_216].map(Math.fround), payload: {} },
    ]
    await (await swarm.nodes[0].scope('from', { dimensions: 3 })).upsert(records)
    const { stdout } = await run(['export', '--scope', 'from'])
    await results(['insert', '-', '--scope', 'to'], stdout)
    assert.deepEqual(await stored('to'), records)
  })

  it('finishes an insert of text that was killed halfway, when it is run again', async () => {
    const texts = Array.from({ length: 40 }, (_, at) => `${'a'.repeat(at)} note`)
    const path = file('notes.jsonl', texts.map((text) => stringifyJson({ text })).join('\n'))
    let stalled = true
    const server = await startEmbedServer((_request, count) => (stalled && count > 2 ? 'hang' : undefined))
    try {
      const args = [
        'insert',
        path,
        '--scope',
        'notes',
        '--embed-url',
        server.url,
        '--embed-model',
        'letters',
        '--embed-batch',
        '10',
      ]
      const first = launch([...args, '--peer', swarm.address])
      try {
        await waitFor(async () => (await (await scopeOf('notes')).count()) === 20, 'half of the rows')
      } finally {
        first.child.kill('SIGKILL')
        await first.ended
      }
      stalled = false
      assert.deepEqual(await results(args, '', { SEMORD_EMBED_KEY: 'local-key' }), [{ inserted: 20, replaced: 20 }])
      assert.equal(server.requests.at(-1).authorization, 'Bearer local-key')
      const expected = texts.map((text, at) => ({
        id: `notes.jsonl#${at}`,
        vector: letterCounts(text),
        payload: { text },
      }))
      assert.deepEqual(await stored('notes'), byId(expected))
    } finally {
      await server.close()
    }
  })
})
