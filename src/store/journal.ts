import { BusyError } from '../core/errors.ts'
import type { Scheduler } from '../core/scheduler.ts'
import { type Change, ChangeWriter } from './changes.ts'
import type { Log } from './log.ts'

const MAX_QUEUED_BYTES = 64 * 1024 * 1024
const MAX_QUEUED_STEPS = 16_384

/** The changes of one commit. */
export class Transaction {
  sync = false
  readonly effects: Array<() => void> = []
  private readonly stages = new Map<object, Map<unknown, unknown>>()

  constructor(private readonly writer: ChangeWriter) {}

  /** What each of an owner's keys will hold once this commits, so that later steps build on earlier ones. */
  staged<K, V>(owner: object): Map<K, V> {
    return (this.stages.get(owner) ?? this.stages.set(owner, new Map()).get(owner)) as Map<K, V>
  }

  /** As `ChangeWriter.add`. */
  add(change: Change, vector?: Uint8Array, payload?: Uint8Array): void {
    this.writer.add(change, vector, payload)
  }
}

interface Queued {
  step: (tx: Transaction) => unknown
  bytes: number
  resolve: (result: never) => void
  reject: (error: unknown) => void
}

/**
 * The one way to the log. Steps that arrive together share a write, and memory changes only after that write:
 * so whatever a peer says it has is on its disk, and a write that fails changes nothing.
 */
export class Journal {
  private queue: Queued[] = []
  private queuedBytes = 0
  private readonly writer = new ChangeWriter()
  /** Commits and holds take turns. */
  private turn: Promise<unknown> = Promise.resolve()
  private uncommitted = 0
  private isGathering = false

  constructor(
    private readonly log: Log,
    private readonly scheduler: Scheduler,
  ) {}

  /** Steps wait for the event loop to turn, and not for the disk. */
  get isAboutToWrite(): boolean {
    return this.isGathering
  }

  /** The step must not throw once it has staged anything. */
  run<T>(step: (tx: Transaction) => T, bytes: number = 0): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      this.scheduler.throwIfStopped()
      if (this.queue.length >= MAX_QUEUED_STEPS || (bytes > 0 && this.queuedBytes > MAX_QUEUED_BYTES)) {
        throw new BusyError('this peer has too many writes waiting for its disk')
      }
      this.queuedBytes += bytes
      this.uncommitted++
      if (this.queue.push({ step, bytes, resolve, reject }) === 1) this.hold(() => this.commitQueue())
    })
  }

  /** As `run`, in a transaction that has nothing else. */
  runAlone(step: (tx: Transaction) => void): Promise<void> {
    return this.hold(() => this.commit(step))
  }

  /** Does the work while nothing is written, and so while memory shows exactly what the log has. */
  hold<T>(work: () => Promise<T>): Promise<T> {
    const done = this.turn.then(work)
    this.turn = done.catch(() => {})
    return done
  }

  /** Resolves once memory shows every write that was queued before this call, or that write has failed. */
  async barrier(): Promise<void> {
    if (this.uncommitted > 0) await this.turn
  }

  private async commitQueue(): Promise<void> {
    // Calls that came in together should share the write.
    this.isGathering = true
    await this.scheduler.sleep(0).catch(() => {})
    this.isGathering = false
    const batch = this.queue
    this.queue = []
    try {
      const results = await this.commit((tx) => batch.map(({ step }) => step(tx)))
      for (const [i, { resolve }] of batch.entries()) resolve(results[i] as never)
    } catch (error) {
      for (const { reject } of batch) reject(error)
    }
    for (const { bytes } of batch) this.queuedBytes -= bytes
    this.uncommitted -= batch.length
  }

  private async commit<T>(step: (tx: Transaction) => T): Promise<T> {
    const { writer, log } = this
    const tx = new Transaction(writer.reset(log.end))
    const result = step(tx)
    if (writer.length > 0) await log.append(writer.bytes, tx.sync).finally(() => writer.reset(0))
    for (const effect of tx.effects) effect()
    return result
  }
}
