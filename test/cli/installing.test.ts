import assert from 'node:assert/strict'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { withMemorySettings } from '../../src/cli/memory-settings.ts'
import { assertFails, semord } from '../support/cli.ts'
import { startSwarm } from '../support/swarm.ts'

const NO_ADDONS = { NODE_OPTIONS: '--no-addons' }

describe('the command on a sparse machine', () => {
  let swarm
  before(async () => {
    swarm = await startSwarm(1)
  })
  after(() => swarm.close())

  it('is a client with no native code, and says what a peer lacks', async () => {
    const target = ['--scope', 's', '--peer', swarm.nodes[0].addresses[0], '--json']
    const input = '{"id": "a", "vector": [1, 2]}'
    const stored = await semord(['insert', '-', ...target], { input, env: NO_ADDONS })
    assert.deepEqual(stored.json(), [{ inserted: 1, replaced: 0 }])
    const data = join(swarm.folder, 'unborn')
    assertFails(await semord(['start', '--data', data], { env: NO_ADDONS }), 1, /hnswlib-node.*C\+\+ compiler/)
    assert.equal(existsSync(data), false)
  })

  it('names the temporary folder that it cannot write', async () => {
    const input = readFileSync(new URL('../fixtures/formats/types/named-index.parquet', import.meta.url))
    const env = { TMPDIR: join(swarm.folder, 'absent') }
    assertFails(await semord(['insert', '-', '--dry-run'], { input, env }), 1, /copied to .*absent.*set TMPDIR/)
  })

  it("gives a cluster's peers the memory settings, below the user's own", () => {
    const env = withMemorySettings({ NODE_OPTIONS: '--max-semi-space-size=9', MALLOC_ARENA_MAX: '7' })
    assert.match(env.NODE_OPTIONS, /^--max-semi-space-size=\d+ --v8-pool-size=\d+ --max-semi-space-size=9$/)
    assert.equal(env.MALLOC_ARENA_MAX, '7')
    assert.match(env.MALLOC_MMAP_THRESHOLD_, /^\d+$/)
  })
})
