// The entry point of a training thread: one set in, one answer out.
import { getPriority, setPriority } from 'node:os'
import { parentPort, workerData } from 'node:worker_threads'
import { messageOf, SemordError } from '../core/errors.ts'
import { trainVHash } from '../vhash/train.ts'
import type { TrainingSet } from '../vhash/trainer.ts'

export type TrainingAnswer = { artifact: Uint8Array } | { code: string; message: string }

function answer(set: TrainingSet): TrainingAnswer {
  try {
    return { artifact: trainVHash(set) }
  } catch (error) {
    // An error loses its class between threads, so ours cross by their code.
    if (error instanceof SemordError) return { code: error.code, message: messageOf(error) }
    throw error
  }
}

// Lets queries go first. Only on Linux does a priority belong to the thread, and not to the whole process.
if (process.platform === 'linux') setPriority(Math.min(19, getPriority() + (workerData.isServing ? 12 : 5)))
parentPort?.postMessage(answer(workerData))
