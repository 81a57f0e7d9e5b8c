import { BATCH_BYTES, BATCH_ROWS } from './limits.ts'

export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>()
  for (const item of items) {
    const key = keyOf(item)
    const group = groups.get(key)
    if (group === undefined) groups.set(key, [item])
    else group.push(item)
  }
  return groups
}

export function* chunks<T>(items: readonly T[], size: number): Generator<T[]> {
  for (let i = 0; i < items.length; i += size) yield items.slice(i, i + size)
}

/** The leading items that fit one message: at least one. */
export function firstBatch<T>(items: readonly T[], bytesOf: (item: T) => number, maxBytes: number = BATCH_BYTES): T[] {
  let count = 0
  for (let bytes = 0; count < items.length && count < BATCH_ROWS && bytes < maxBytes; count++) {
    bytes += bytesOf(items[count])
  }
  return items.slice(0, count)
}

/** How many items pass the test, where all that do come before all that do not. */
export function countLeading<T>(items: readonly T[], test: (item: T) => boolean): number {
  let low = 0
  let high = items.length
  while (low < high) {
    const middle = (low + high) >> 1
    if (test(items[middle])) low = middle + 1
    else high = middle
  }
  return low
}

export function sum<T>(items: Iterable<T>, amountOf: (item: T) => number): number {
  let total = 0
  for (const item of items) total += amountOf(item)
  return total
}

/** Like Promise.all, but it lets all the work end before it reports the first failure. */
export async function allDone<T>(work: Iterable<Promise<T>>): Promise<T[]> {
  return (await Promise.allSettled(work)).map((outcome) => {
    if (outcome.status === 'rejected') throw outcome.reason
    return outcome.value
  })
}

/** Lets callers that want the same thing at the same time share one run. */
export class SharedRuns<K, V> {
  private readonly running = new Map<K, Promise<V>>()

  get size(): number {
    return this.running.size
  }

  has(key: K): boolean {
    return this.running.has(key)
  }

  /** Joins the run under way, or begins one. */
  join(key: K, work: () => Promise<V>): Promise<V> {
    let run = this.running.get(key)
    if (run === undefined) {
      run = work().finally(() => this.running.delete(key))
      this.running.set(key, run)
    }
    return run
  }

  /** Shares only a run that begins after this call, for callers that must see what has happened so far. */
  async joinNext(key: K, work: () => Promise<V>): Promise<V> {
    if (this.has(key)) await this.running.get(key)?.catch(() => {})
    return this.join(key, work)
  }
}

/** A list of listeners. */
export class Signal<Args extends unknown[] = []> {
  private readonly listeners: Array<(...args: Args) => void> = []

  on(listener: (...args: Args) => void): void {
    this.listeners.push(listener)
  }

  emit(...args: Args): void {
    for (const listener of this.listeners) listener(...args)
  }
}

/** Work that has begun and not ended. */
export class UnderWay {
  private readonly running = new Set<Promise<unknown>>()

  track<T>(work: Promise<T>): Promise<T> {
    const end = (): boolean => this.running.delete(work)
    this.running.add(work)
    work.then(end, end)
    return work
  }

  /** Resolves once all that is under way now has ended, however. */
  async ended(): Promise<void> {
    await Promise.allSettled([...this.running])
  }
}
