import type { Cancel } from '../../src/core/ports.ts'

/** Real timers and signals get a turn after this many events. */
const EVENTS_PER_TURN = 8192
const RESOLVED = Promise.resolve()

export interface Event {
  at: number
  order: number
  /** Cleared to cancel. */
  action: (() => void) | undefined
}

/**
 * Virtual time. One event runs at a time, and every promise that it resolves runs to its next wait before the
 * next event does. Time moves only while someone waits in `run`, so code between two such calls takes no time.
 */
export class Scheduler {
  now = 0
  events = 0
  private readonly heap: Event[] = []
  private order = 0
  private waiters = 0
  private pumping = false
  private readonly onError: (error: unknown) => void

  constructor(onError: (error: unknown) => void) {
    this.onError = onError
  }

  schedule(delayMs: number, action: () => void): Event {
    const event: Event = { at: this.now + Math.max(delayMs, 0), order: this.order++, action }
    const { heap } = this
    let at = heap.length
    for (; at > 0 && heap[(at - 1) >> 1].at > event.at; at = (at - 1) >> 1) heap[at] = heap[(at - 1) >> 1]
    heap[at] = event
    return event
  }

  after(delayMs: number, action: () => void): Cancel {
    const event = this.schedule(delayMs, action)
    return () => {
      event.action = undefined
    }
  }

  /** Lets time pass until the work is done. Rejects if that takes more than `limitMs` of virtual time. */
  run<T>(work: Promise<T>, limitMs: number, late: () => Error): Promise<T> {
    this.waiters++
    this.resume()
    let cancel: Cancel
    return new Promise<T>((resolve, reject) => {
      cancel = this.after(limitMs, () => reject(late()))
      work.then(resolve, reject)
    }).finally(() => {
      cancel()
      this.waiters--
    })
  }

  sleep(ms: number): Promise<void> {
    this.waiters++
    this.resume()
    return new Promise((resolve) => {
      this.schedule(ms, () => {
        this.waiters--
        resolve()
      })
    })
  }

  private resume(): void {
    if (this.pumping) return
    this.pumping = true
    RESOLVED.then(this.whenDrained)
  }

  // A tick that is queued from a microtask runs once there are no microtasks left.
  private readonly whenDrained = (): void => process.nextTick(this.step)

  private readonly step = (): void => {
    const action = this.waiters > 0 ? this.next() : undefined
    if (action === undefined) {
      this.pumping = false
      return
    }
    try {
      action()
    } catch (error) {
      this.onError(error)
    }
    if (++this.events % EVENTS_PER_TURN === 0) setImmediate(this.step)
    else RESOLVED.then(this.whenDrained)
  }

  private next(): (() => void) | undefined {
    const { heap } = this
    while (heap.length > 0) {
      const first = heap[0]
      const last = heap.pop() as Event
      if (heap.length > 0) this.sink(last)
      if (first.action === undefined) continue
      this.now = first.at
      return first.action
    }
    return undefined
  }

  private sink(event: Event): void {
    const { heap } = this
    let at = 0
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && before(heap[child + 1], heap[child])) child++
      if (!before(heap[child], event)) break
      heap[at] = heap[child]
      at = child
    }
    heap[at] = event
  }
}

function before(a: Event, b: Event): boolean {
  return a.at < b.at || (a.at === b.at && a.order < b.order)
}
