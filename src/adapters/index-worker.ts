// The entry point of an index thread. It links, searches and saves the graphs that it is given.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads'
import { sum } from '../core/collections.ts'
import { messageOf } from '../core/errors.ts'
import type { LogFields, Logger } from '../core/ports.ts'
import { ExitLatch } from './exit-latch.ts'
import type { HnswIndex } from './hnsw-index.ts'
import { hnswIndexes } from './hnsw-indexes.ts'
import type { Shape } from './hnsw-space.ts'

export interface ThreadData {
  folder: string
  /** One shared number: the bytes that were sent and are not linked yet. The sender adds, and the thread takes off. */
  backlog: BigInt64Array
  /** For an `ExitLatch`. */
  latch: Int32Array
}

/** Without a vector, a removal. Vectors are prepared. */
export type Edit = { name: string; label: number; vector?: Float32Array }

export type Question =
  | { kind: 'open'; name: string; shape: Shape }
  | { kind: 'labels' | 'destroy'; name: string }
  | { kind: 'search'; name: string; query: Float32Array; k: number; ef: number; allowed?: Float64Array }
  | { kind: 'close' }

export type ToThread = { edits: Edit[] } | { id: number; question: Question }

export type FromThread =
  | { id: number; answer: unknown }
  | { id: number; error: string }
  | { level: keyof Logger; fields: LogFields; message: string }

const port = parentPort as MessagePort
const { folder, backlog, latch: latchState } = workerData as ThreadData
const latch = new ExitLatch(latchState)
const tell = (message: FromThread): void => port.postMessage(message)
const logAt = (level: keyof Logger) => (fields: LogFields, message: string) => tell({ level, fields, message })
const log = { debug: logAt('debug'), info: logAt('info'), warn: logAt('warn'), error: logAt('error') }

let reportedBytes = 0

function reportBacklog(takenBytes: number = 0): void {
  const bytes = indexes.backlogBytes()
  Atomics.add(backlog, 0, BigInt(bytes - reportedBytes - takenBytes))
  reportedBytes = bytes
}

const indexes = hnswIndexes(folder, log, (work) => {
  latch.hold(work)
  reportBacklog()
})
/** Everything for one index waits on the same promise, and so keeps its order. */
const opened = new Map<string, Promise<HnswIndex>>()

async function edit({ name, label, vector }: Edit): Promise<void> {
  const index = await opened.get(name)
  if (vector === undefined) latch.hold(() => index?.remove(label))
  else index?.addPrepared(label, vector)
}

async function answer(question: Question): Promise<unknown> {
  if (question.kind === 'close') return indexes.close()
  const { name } = question
  switch (question.kind) {
    case 'open':
      return void (await opened.set(name, indexes.open(name, question.shape)).get(name))
    case 'labels':
      return (await opened.get(name))?.labels() ?? []
    case 'destroy':
      opened.delete(name)
      return indexes.destroy(name).then(() => reportBacklog())
    case 'search': {
      const { query, k, ef, allowed } = question
      const index = await opened.get(name)
      return latch.hold(() => index?.search(query, k, ef, allowed && new Set(allowed))) ?? []
    }
  }
}

port.on('message', (message: ToThread) => {
  if ('edits' in message) {
    const bytes = sum(message.edits, ({ vector }) => vector?.byteLength ?? 0)
    return void Promise.all(message.edits.map(edit)).then(() => reportBacklog(bytes))
  }
  answer(message.question)
    .then(
      (result) => tell({ id: message.id, answer: result }),
      (error: unknown) => tell({ id: message.id, error: messageOf(error) }),
    )
    // Node hands over a thousand messages before its event loop turns, so steady searches would starve the linking.
    .then(() => indexes.catchUp())
})
