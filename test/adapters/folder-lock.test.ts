import assert from 'node:assert/strict'
import { once } from 'node:events'
import { closeSync, openSync } from 'node:fs'
import { cp, mkdtemp, readFile, rm, symlink, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join, relative } from 'node:path'
import { Worker } from 'node:worker_threads'
import { LockedError, lockFolder, tryLockByCommand } from '../../src/adapters/folder-lock.ts'
import { createNode } from '../../src/index.ts'
import { assertFails, launch } from '../support/cli.ts'
import { assertHolds } from '../support/contents.ts'
import { clusteredRecords, QUICK_TIMING } from '../support/swarm.ts'

const IN_USE = { code: 'ERR_STORAGE', message: /is in use by another peer/ }

describe('the lock of a data folder', () => {
  let root
  let data
  let cleanups
  beforeEach(async () => {
    root = await mkdtemp(join(tmpdir(), 'semord-lock-'))
    data = join(root, 'data')
    cleanups = []
  })
  afterEach(async () => {
    for (const cleanup of cleanups) await cleanup()
    await rm(root, { recursive: true })
  })

  async function open(path = data) {
    const node = await createNode({ data: path, timing: QUICK_TIMING })
    cleanups.push(() => node.close())
    return node
  }

  function startProcess() {
    const peer = launch(['start', '--json', '--data', data, '--listen', '/ip4/127.0.0.1/tcp/0'])
    const kill = () => {
      peer.child.kill('SIGKILL')
      return peer.ended
    }
    cleanups.push(kill)
    return { ...peer, kill }
  }

  async function assertProcessRefused() {
    const peer = startProcess()
    await assert.rejects(peer.firstJson(), /printed nothing/)
    assertFails(await peer.ended, 1, IN_USE.message)
  }

  /** With the built package, which is another copy of it than the one that these tests import. */
  async function openInThread() {
    const script = `const { parentPort, workerData: { library, data } } = require('node:worker_threads')
      import(library).then(({ createNode }) => createNode({ data }))
        .then(() => 'opened', (error) => error.message).then((outcome) => parentPort.postMessage(outcome))`
    const library = new URL('../../dist/index.js', import.meta.url).href
    const worker = new Worker(script, { eval: true, execArgv: [], workerData: { library, data } })
    cleanups.push(() => worker.terminate())
    const [outcome] = await once(worker, 'message')
    return { outcome, worker }
  }

  it('refuses every spelling of the path and then another process, and the first peer loses nothing', async () => {
    const first = await open()
    const records = clusteredRecords(100, 4)
    const scope = await first.scope('s', { dimensions: 4 })
    await scope.upsert(records.slice(0, 50))
    const link = join(root, 'link')
    await symlink(data, link)
    for (const path of [data, relative('.', data), link, `${data}/`, `${link}/.`])
      await assert.rejects(open(path), IN_USE)
    await assertProcessRefused()
    await scope.upsert(records.slice(50))
    await first.close()
    await assertHolds(await open(link), 's', records)
  })

  it('outlasts the reading and copying of the folder by its own process, and the copy is free', async () => {
    await (await open()).status({ wait: true })
    await readFile(join(data, 'lock'))
    await cp(data, join(root, 'copy'), { recursive: true })
    await assertProcessRefused()
    await (await lockFolder(join(root, 'copy'))).release()
  })

  it('holds between threads, and ends with the thread that has it', async () => {
    const first = await open()
    await assertProcessRefused()
    const refused = await openInThread()
    assert.match(refused.outcome, IN_USE.message)
    await refused.worker.terminate()
    await assert.rejects(open(), IN_USE)
    await first.close()

    const { outcome, worker } = await openInThread()
    assert.equal(outcome, 'opened')
    await assert.rejects(open(), IN_USE)
    await worker.terminate()
    await (await lockFolder(data)).release()
  })

  it('is free at once after kill -9, whatever has become of its file', async () => {
    const peer = startProcess()
    const { peerId } = await peer.firstJson()
    await assert.rejects(open(), IN_USE)
    await peer.kill()
    await writeFile(join(data, 'lock'), 'nonsense')
    assert.equal((await open()).peerId, peerId)
  })

  it('goes to one of many who ask at once, and a second release does not free the next holder', async () => {
    const tries = await Promise.allSettled(Array.from({ length: 8 }, () => lockFolder(data)))
    const [first, ...others] = tries.flatMap((it) => (it.status === 'fulfilled' ? [it.value] : []))
    assert.deepEqual(others, [])
    await first.release()
    const next = await lockFolder(data)
    await first.release()
    await assert.rejects(lockFolder(data), LockedError)
    await next.release()
  })

  if (process.platform === 'linux') {
    it('can be taken with the flock command', () => {
      const [first, second] = [0, 1].map(() => openSync(join(root, 'file'), 'w'))
      assert.deepEqual([tryLockByCommand(first), tryLockByCommand(second)], [true, false])
      closeSync(first)
      assert.equal(tryLockByCommand(second), true)
      closeSync(second)
    })
  }
})
