import assert from 'node:assert/strict'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { assertFails, semord } from '../support/cli.ts'
import { startSwarm } from '../support/swarm.ts'

const idsOf = (records) => records.map(({ id }) => id)
const terms = (index, value) => ({ indices: [index], values: [value] })

describe('words and named vectors at the command line', () => {
  const records = [
    {
      id: 'a',
      vector: [1, 0],
      vectors: { title: [2 ** 20], terms: terms(7, 0.1) },
      payload: { text: 'hiking boots', doc: 1 },
    },
    { id: 'b', vectors: { terms: terms(7, 2) }, payload: { text: 'error E1042', doc: 1, vectors: 'mine' } },
    { id: 'c', vectors: {}, payload: { text: 'a hike', doc: 2 } },
    { id: 'd', vector: [0, 1], payload: { doc: 2 } },
  ]
  const declared = ['--named', 'title=1:dot', '--sparse', 'terms:idf', '--keywords', 'text', '--stem', 'english']
  let swarm
  const run = (args, input = '') => semord(args, { input, env: { SEMORD_PEER: swarm.address } })
  async function results(args, input = '') {
    const { code, stderr, json } = await run(args[0] === 'export' ? args : [...args, '--json'], input)
    assert.equal(code, 0, stderr)
    return json()
  }
  const exported = (scope) => results(['export', '-s', scope, '--order-by', 'id'])
  const found = async (scope, ...args) => idsOf((await results(['query', '-s', scope, ...args]))[0].hits)
  before(async () => {
    swarm = await startSwarm(1)
    // The first row has no unnamed vector.
    const lines = [1, 0, 2, 3].map((n) => JSON.stringify(records[n])).join('\n')
    await results(['insert', '-', '-s', 'notes', ...declared], lines)
  })
  after(() => swarm.close())

  it('exports what went in, and restores it with its settings', async () => {
    assert.deepEqual(await exported('notes'), records)
    const backup = join(swarm.folder, 'notes.backup')
    await results(['backup', backup, '-s', 'notes'])
    for (let time = 0; time < 2; time++) await results(['restore', backup, '-s', 'copy'])
    assert.deepEqual(await exported('copy'), records)
    assert.deepEqual(await found('copy', '--words', 'hikes'), ['a', 'c'])
  })

  it('searches by words, by a named vector, fused and in groups', async () => {
    assert.deepEqual(await found('notes', '--words', 'hikes', '--vector', '[1,0]', '-k', '1'), ['a'])
    assert.deepEqual(await found('notes', '--using', 'terms', '--id', 'a'), ['b', 'a'])
    const { stdout } = await run(['query', '-s', 'notes', '--words', 'e1042 hike', '--group-by', 'doc'])
    assert.match(stdout, /^GROUP +ID +SCORE +PAYLOAD\n1 +b .*\n +a .*\n2 +c .*\n2 groups from 1 peer/)
    assertFails(await run(['query', '-s', 'notes', '--id', 'b']), 1, /the vector of record "b" is missing/)
    assertFails(await run(['query', '-s', 'notes', '--words', 'x', '--fusion', 'rrf']), 2, /--fusion needs/)
  })

  it('says what a new scope lacks when no row has an unnamed vector', async () => {
    const path = join(swarm.folder, 'bare.jsonl')
    await writeFile(path, '{"id":"x","vectors":{},"payload":{"text":"first words"}}\n')
    for (const options of [[], ['--without-vector']])
      assertFails(await run(['insert', path, '-s', 'bare', ...options]), 1, /needs --keywords, --named or --sparse/)
    await results(['insert', path, '-s', 'bare', '--keywords', 'text'])
    assert.deepEqual(idsOf(await exported('bare')), ['x'])
  })

  it('reads a table of texts with no vector, and columns by the names of vectors', async () => {
    const path = join(swarm.folder, 'texts.csv')
    await writeFile(path, 'id,text,title\nx,first words,"[1,2]"\ny,other words,\n')
    await results(['insert', path, '-s', 'texts', '--without-vector', '--named', 'title=2'])
    await results(['configure', '-s', 'texts', '--keywords', 'text'])
    await results(['update', 'y', '-s', 'texts', '--vectors', '{"title":[3,4]}'])
    assert.deepEqual(await exported('texts'), [
      { id: 'x', vectors: { title: [1, 2] }, payload: { text: 'first words' } },
      { id: 'y', vectors: { title: [3, 4] }, payload: { text: 'other words' } },
    ])
    await writeFile(path, 'id,text,title\nz,fine,"[1,2]"\nw,short,[1]\n')
    assertFails(
      await run(['insert', path, '-s', 'texts']),
      1,
      /row 2 .*vector "title" of record "w".*nothing was stored/,
    )
  })
})
