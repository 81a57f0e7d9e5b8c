import { bytesOfNamed } from '../../api/records.ts'
import type { Scope } from '../../api/scope.ts'
import type { StoredRecord } from '../../api/types.ts'
import { stringifyJson } from '../../core/json.ts'
import { BATCH_BYTES, BATCH_ROWS } from '../../core/limits.ts'

const BATCHES_IN_FLIGHT = 3
// What a small record costs beyond its bytes, as objects on the heap.
const RECORD_OVERHEAD_BYTES = 1024

export type Written = Omit<StoredRecord, 'vector'> & { vector?: Float32Array }

export function sizeOf({ vector, vectors, payload }: Pick<Written, 'vector' | 'vectors' | 'payload'>): number {
  return (vector?.byteLength ?? 0) + bytesOfNamed(vectors) + stringifyJson(payload).length + RECORD_OVERHEAD_BYTES
}

/**
 * Stores a stream of records in bounded memory. A batch goes out as soon as there is room for it, so a slow
 * stream is stored row by row, and a fast one in full batches.
 */
export class Writer {
  /** How many of the first records are known to be stored, and how many of those had new ids. */
  stored = 0
  inserted = 0
  readonly #scope: Pick<Scope, 'upsert'>
  /** Oldest first. Each ends after those before it, and never rejects. */
  readonly #flights: Array<{ ids: Set<string>; ended: Promise<void> }> = []
  #waiting: Written[] = []
  #waitingBytes = 0
  #failure: { error: unknown } | undefined

  constructor(scope: Pick<Scope, 'upsert'>) {
    this.#scope = scope
  }

  async write(records: Written[]): Promise<void> {
    for (const record of records) {
      while (this.#waitingBytes >= BATCH_BYTES || this.#waiting.length >= BATCH_ROWS) await this.#advance()
      this.#waiting.push(record)
      this.#waitingBytes += sizeOf(record)
    }
    this.#throwIfFailed()
    this.#send()
  }

  async flush(): Promise<void> {
    while (this.#waiting.length > 0 || this.#flights.length > 0) await this.#advance()
    this.#throwIfFailed()
  }

  async #advance(): Promise<void> {
    if (!this.#send()) await this.#flights[0]?.ended
    this.#throwIfFailed()
  }

  #throwIfFailed(): void {
    if (this.#failure !== undefined) throw this.#failure.error
  }

  #send(): boolean {
    const batch = this.#waiting
    if (batch.length === 0 || this.#flights.length >= BATCHES_IN_FLIGHT || this.#failure !== undefined) return false
    // The later of two rows with one id must win, so it waits until the earlier is stored.
    if (this.#flights.some(({ ids }) => batch.some(({ id }) => ids.has(id)))) return false
    this.#waiting = []
    this.#waitingBytes = 0
    const ids = new Set(batch.map(({ id }) => id))
    this.#flights.push({ ids, ended: this.#store(batch, this.#flights.at(-1)?.ended) })
    return true
  }

  async #store(batch: Written[], earlier?: Promise<void>): Promise<void> {
    const [outcome] = await Promise.allSettled([this.#scope.upsert(batch), earlier])
    if (outcome.status === 'rejected') this.#failure ??= { error: outcome.reason }
    else if (this.#failure === undefined) {
      this.stored += batch.length
      this.inserted += outcome.value.inserted
    }
    this.#flights.shift()
    this.#send()
  }
}
