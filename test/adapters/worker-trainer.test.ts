import assert from 'node:assert/strict'
import { once } from 'node:events'
import { workerTrainer } from '../../src/adapters/worker-trainer.ts'
import { InvalidInputError } from '../../src/core/errors.ts'
import { trainVHash } from '../../src/vhash/train.ts'
import { clumps, trainingSet } from '../support/training-sets.ts'

const small = (seed = 1) => trainingSet(clumps(100, 4), { seed })

describe('workerTrainer', () => {
  it('gives the bytes of training in place, with one thread at a time and none left', async () => {
    const threads = []
    const earlierEnded = []
    const note = (worker) => {
      earlierEnded.push(threads.every(({ threadId }) => threadId === -1))
      threads.push(worker)
    }
    process.on('worker', note)
    try {
      const trainer = workerTrainer()
      const artifacts = await Promise.all([1, 2].map((seed) => trainer.train(small(seed))))
      assert.deepEqual(artifacts, [trainVHash(small(1)), trainVHash(small(2))])
      assert.deepEqual(earlierEnded, [true, true])
      assert.ok(threads.every(({ threadId }) => threadId === -1))
    } finally {
      process.off('worker', note)
    }
  })

  it('keeps the class of an error', async () => {
    await assert.rejects(workerTrainer().train({ ...small(), arcs: 0 }), InvalidInputError)
  })

  it('gives up a waiting job and a running one, and goes on', async () => {
    const trainer = workerTrainer()
    const [running, waiting] = [new AbortController(), new AbortController()]
    const first = trainer.train(trainingSet(clumps(20_000, 16)), running.signal)
    const second = trainer.train(small(), waiting.signal)
    await once(process, 'worker')
    waiting.abort(new Error('not needed'))
    await assert.rejects(second, /not needed/)
    running.abort(new Error('stopping'))
    await assert.rejects(first, /stopping/)
    await assert.rejects(trainer.train(small(), running.signal), /stopping/)
    assert.deepEqual(await trainer.train(small()), trainVHash(small()))
  })
})
