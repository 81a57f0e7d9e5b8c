import { BusyError } from '../core/errors.ts'
import type { Change, Storage } from '../core/ports.ts'
import type { Scheduler } from '../core/scheduler.ts'

const MAX_QUEUED_BYTES = 64 * 1024 * 1024
const MAX_QUEUED_STEPS = 16_384

/** The changes of one commit. */
export class Transaction {
  readonly changes: Change[] = []
  sync = false
  /** What each key will hold once this commits, so that later steps build on earlier ones. */
  readonly staged = new Map<string, unknown>()
  readonly effects: Array<() => void> = []
}

interface Queued {
  step: (tx: Transaction) => unknown
  bytes: number
  resolve: (result: never) => void
  reject: (error: unknown) => void
}

/**
 * The one way to the disk. Steps that arrive together share a write, and memory changes only after that write:
 * so whatever a peer says it has is on its disk, and a write that fails changes nothing.
 */
export class Journal {
  private queue: Queued[] = []
  private queuedBytes = 0
  private flushing: Promise<void> | undefined

  constructor(
    readonly storage: Storage,
    private readonly scheduler: Scheduler,
  ) {}

  /** The step must not throw once it has staged anything. */
  run<T>(step: (tx: Transaction) => T, bytes: number = 0): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      this.scheduler.throwIfStopped()
      if (this.queue.length >= MAX_QUEUED_STEPS || (bytes > 0 && this.queuedBytes > MAX_QUEUED_BYTES)) {
        throw new BusyError('this peer has too many writes waiting for its disk')
      }
      this.queuedBytes += bytes
      this.queue.push({ step, bytes, resolve, reject })
      this.flushing ??= this.flush()
    })
  }

  write(changes: Change[], sync: boolean): Promise<void> {
    return this.run((tx) => {
      for (const change of changes) tx.changes.push(change)
      tx.sync ||= sync
    })
  }

  async read(key: string): Promise<Uint8Array | undefined> {
    return (await this.storage.getMany([key]))[0]
  }

  /** Saves a piece of state as it is when its turn comes, once however often this was called meanwhile. */
  keep(key: string, encode: () => Uint8Array): Promise<void> {
    return this.run((tx) => {
      if (tx.staged.has(key)) return
      tx.staged.set(key, true)
      tx.changes.push({ key, value: encode() })
      tx.sync = true
    })
  }

  /** Resolves once memory shows every write that was queued before this call, or that write has failed. */
  async barrier(): Promise<void> {
    if (this.flushing !== undefined) await this.run(() => {}).catch(() => {})
  }

  /** Resolves once the queue is empty. */
  async idle(): Promise<void> {
    await this.flushing
  }

  private async flush(): Promise<void> {
    // Calls that came in together should share the first write too.
    await this.scheduler.sleep(0).catch(() => {})
    while (this.queue.length > 0) {
      const batch = this.queue
      this.queue = []
      await this.commit(batch)
      for (const { bytes } of batch) this.queuedBytes -= bytes
    }
    this.flushing = undefined
  }

  private async commit(batch: Queued[]): Promise<void> {
    const tx = new Transaction()
    try {
      const results = batch.map(({ step }) => step(tx))
      if (tx.changes.length > 0) await this.storage.write(tx.changes, { sync: tx.sync })
      for (const effect of tx.effects) effect()
      for (const [i, { resolve }] of batch.entries()) resolve(results[i] as never)
    } catch (error) {
      for (const { reject } of batch) reject(error)
    }
  }
}
