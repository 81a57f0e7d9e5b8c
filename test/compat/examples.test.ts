import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { cp, mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { listenHttp } from '../../src/http/index.ts'
import { launch } from '../support/cli.ts'
import { startSwarm } from '../support/swarm.ts'

const EXAMPLES = fileURLToPath(new URL('../../docs/examples', import.meta.url))
const linesOf = async (...args) => (await promisify(execFile)(process.execPath, args)).stdout.trimEnd().split('\n')

describe('the examples', () => {
  it('keep the memories of each user apart', async () => {
    assert.deepEqual(await linesOf(join(EXAMPLES, 'agent-memory.mjs')), [
      'ada: What to drink? -> Likes to drink green tea',
      'bo: What to drink? -> Likes to drink black coffee',
      'ada: Any plans? -> Takes the train to Turin on Friday',
      'bo: What to drink? -> nothing is known',
    ])
  })

  it("run inside one's own libp2p node", async () => {
    const [nearest, ping] = await linesOf(join(EXAMPLES, 'own-libp2p.mjs'))
    assert.equal(nearest, 'Nearest: orange, red')
    assert.match(ping, /^Ping: [\d.]+ ms$/)
  })

  it('search a folder by words and by meaning', async () => {
    const folder = await mkdtemp(join(tmpdir(), 'semord-test-'))
    try {
      await writeFile(
        join(folder, 'notes.txt'),
        'Code 42 stopped it.\n\nThe printer is out of paper.\n\nWe went hiking.',
      )
      const best = async (question) =>
        (await linesOf(join(EXAMPLES, 'search-folder.mjs'), folder, question)).filter((_, i, all) =>
          all[i - 1]?.startsWith('By'),
        )
      assert.deepEqual(await best('printer paper'), Array(3).fill('  notes.txt#1 The printer is out of paper.'))
      const [byWords, byMeaning, byBoth] = await best('hikes')
      assert.deepEqual([byWords, byBoth], Array(2).fill('  notes.txt#2 We went hiking.'))
      assert.notEqual(byMeaning, byWords)
    } finally {
      await rm(folder, { recursive: true })
    }
  })

  it('copy a collection with its indexes, and can do so again', async () => {
    const swarms = [await startSwarm(1), await startSwarm(1)]
    const servers = [await listenHttp({ port: 0 }), await listenHttp({ port: 0 })]
    try {
      for (const [at, server] of servers.entries()) server.serve(swarms[at].nodes[0])
      const records = Array.from({ length: 600 }, (_, n) => ({ id: `${n}`, vector: [n, 1], payload: { n } }))
      const original = await swarms[0].nodes[0].scope('my notes', { dimensions: 2, metric: 'dot' })
      await original.upsert(records)
      await original.createIndex('n', { type: 'integer' })
      const copy = () => linesOf(join(EXAMPLES, 'copy-collection.mjs'), ...servers.map(({ url }) => url), 'my notes')
      for (const lines of [await copy(), await copy()])
        assert.deepEqual(lines, ['The source has 600 points, and the copy 600.'])
      const copied = await swarms[1].nodes[0].scope('my notes', { dimensions: 2, metric: 'dot' })
      const ids = records.map(({ id }) => id)
      assert.deepEqual(await copied.get(ids), await original.get(ids))
      const { result } = await (await fetch(`${servers[1].url}/collections/my%20notes`)).json()
      assert.equal(result.payload_schema.n.data_type, 'integer')
    } finally {
      for (const running of [...servers, ...swarms]) await running.close()
    }
  })

  it('run LangChain on a cluster', async () => {
    // From here, the example finds LangChain.
    const copy = fileURLToPath(new URL('node_modules/.cache/examples', import.meta.url))
    await cp(EXAMPLES, copy, { recursive: true })
    const folder = await mkdtemp(join(tmpdir(), 'semord-test-'))
    const cluster = launch(['cluster', '--peers', '2', '--data', folder, '--port', '0', '--json'])
    try {
      assert.deepEqual(await linesOf(join(copy, 'langchain.mjs'), (await cluster.firstJson()).http), [
        'Best: Book a meeting room in the calendar (0.52)',
        'Best about travel: Book train tickets through the office',
      ])
    } finally {
      cluster.child.kill()
      await cluster.ended
      await rm(folder, { recursive: true })
    }
  })
})
