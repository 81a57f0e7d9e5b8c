import { existsSync } from 'node:fs'
import { Worker } from 'node:worker_threads'
import { ClosedError, messageOf, StorageError } from '../core/errors.ts'
import type { Logger } from '../core/ports.ts'
import { ExitLatch } from './exit-latch.ts'
import type { Edit, FromThread, Question, ThreadData, ToThread } from './index-worker.ts'

// The same path from src and from dist.
const ENTRY = new URL('../../dist/adapters/index-worker.js', import.meta.url)
// The thread makes little garbage, and by default would keep 48 MB for it.
const YOUNG_GENERATION_MB = 6

/** Of the running threads. One listener serves them all, however many peers the process has. */
const latches = new Set<ExitLatch>()
process.on('exit', () => {
  for (const latch of latches) latch.shut()
})

/** False under Node's permission model without threads, and in a bundle that has left the thread's file out. */
export function canStartIndexThreads(): boolean {
  return process.permission?.has('worker') !== false && existsSync(ENTRY)
}

/** The event loop's end of an index thread. Edits and questions reach it in the order in which they were made. */
export class IndexThread {
  private readonly worker: Worker | undefined
  private readonly latch = new ExitLatch()
  private readonly backlog = new BigInt64Array(new SharedArrayBuffer(8))
  private readonly waiting = new Map<number, { resolve(answer: unknown): void; reject(error: Error): void }>()
  private edits: Edit[] = []
  private lastId = 0
  private ended: Error | undefined

  constructor(folder: string, log: Logger) {
    const workerData: ThreadData = { folder, backlog: this.backlog, latch: this.latch.state }
    const resourceLimits = { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB }
    const report = (error: unknown): void => log.error({ error: messageOf(error) }, 'an index thread failed')
    const ended = (): void => {
      latches.delete(this.latch)
      this.end(new StorageError('an index thread has ended; restart this peer, perhaps with --index-threads 0'))
    }
    try {
      // The parent's flags are left out: a loader would slow the start, and --input-type would stop it.
      this.worker = new Worker(ENTRY, { workerData, resourceLimits, execArgv: [] })
    } catch (error) {
      // Thrown on, it would have the index refilled again and again.
      report(error)
      ended()
      return
    }
    latches.add(this.latch)
    this.worker.on('message', (message: FromThread) => {
      if ('level' in message) return log[message.level](message.fields, message.message)
      const waiter = this.waiting.get(message.id)
      this.waiting.delete(message.id)
      if ('error' in message) waiter?.reject(new StorageError(`an index failed: ${message.error}`))
      else waiter?.resolve(message.answer)
    })
    this.worker.on('error', report).on('exit', ended)
  }

  get backlogBytes(): number {
    return this.ended === undefined ? Number(Atomics.load(this.backlog, 0)) : 0
  }

  /** The vector's buffer goes to the thread, and is empty here afterwards. */
  edit(edit: Edit): void {
    if (this.ended !== undefined) return
    Atomics.add(this.backlog, 0, BigInt(edit.vector?.byteLength ?? 0))
    if (this.edits.push(edit) === 1) queueMicrotask(() => this.flush())
  }

  ask<T>(question: Question): Promise<T> {
    if (this.ended !== undefined) return Promise.reject(this.ended)
    this.flush()
    return new Promise((resolve, reject) => {
      this.waiting.set(++this.lastId, { resolve: resolve as (answer: unknown) => void, reject })
      this.worker?.postMessage({ id: this.lastId, question } satisfies ToThread)
    })
  }

  /** Saves the graphs, and resolves once the thread has gone. */
  async close(): Promise<void> {
    await this.ask({ kind: 'close' }).catch(() => {})
    this.end(new ClosedError('the indexes are closed'))
    await this.worker?.terminate()
  }

  private flush(): void {
    const { edits } = this
    if (edits.length === 0) return
    this.edits = []
    const buffers = edits.flatMap(({ vector }) => (vector === undefined ? [] : [vector.buffer as ArrayBuffer]))
    this.worker?.postMessage({ edits } satisfies ToThread, buffers)
  }

  private end(reason: Error): void {
    this.ended ??= reason
    for (const { reject } of this.waiting.values()) reject(this.ended)
    this.waiting.clear()
  }
}
