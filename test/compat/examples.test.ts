import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { cp, mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { launch } from '../support/cli.ts'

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
