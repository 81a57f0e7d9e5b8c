import { Worker } from 'node:worker_threads'
import { errorFromCode } from '../core/errors.ts'
import type { Trainer, TrainingSet } from '../vhash/trainer.ts'
import type { TrainingAnswer } from './train-worker.ts'

// The same path from src and from dist.
const ENTRY = new URL('../../dist/adapters/train-worker.js', import.meta.url)

/** Trains one set at a time, each in a thread of its own that ends with the job, so that its memory is given back. */
export function workerTrainer(): Trainer {
  let queue: Promise<unknown> = Promise.resolve()
  return {
    train(set: TrainingSet, signal?: AbortSignal): Promise<Uint8Array> {
      return new Promise((resolve, reject) => {
        signal?.throwIfAborted()
        // A job that is still waiting gives up at once, not when its turn comes.
        const giveUp = (): void => reject(signal?.reason)
        signal?.addEventListener('abort', giveUp, { once: true })
        queue = queue
          .then(() => trainInThread(set, signal))
          .then(resolve, reject)
          .finally(() => signal?.removeEventListener('abort', giveUp))
      })
    },
  }
}

/** Settles only once the thread has gone. */
function trainInThread(set: TrainingSet, signal: AbortSignal | undefined): Promise<Uint8Array> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted()
    const { buffer, byteLength } = set.vectors
    const ownsBuffer = buffer instanceof ArrayBuffer && buffer.byteLength === byteLength
    // The parent's flags are left out: a loader would slow the start, and --input-type would stop it.
    const worker = new Worker(ENTRY, { workerData: set, transferList: ownsBuffer ? [buffer] : [], execArgv: [] })
    const stop = (): void => void worker.terminate()
    signal?.addEventListener('abort', stop, { once: true })
    let answer: TrainingAnswer | undefined
    let failure: unknown
    worker.once('message', (message: TrainingAnswer) => {
      answer = message
    })
    worker.once('error', (error) => {
      failure = error
    })
    worker.once('exit', (code) => {
      signal?.removeEventListener('abort', stop)
      if (answer === undefined) reject(failure ?? new Error(`the training thread ended with code ${code}`))
      else if ('artifact' in answer) resolve(answer.artifact)
      else reject(errorFromCode(answer.code, answer.message))
    })
  })
}
