import { inBackground, nextTurn } from './event-loop.ts'

const MAX_TIMER_MS = 2 ** 31 - 1
// A timer this late means that our own event loop stalled, which is no fault of the peers that we wait for.
const STALL_MS = 250

/** Expires many items with one timer, which in steady use fires about once per timeout and not once per item. */
export class Deadlines<T extends { deadline: number }> {
  readonly items = new Set<T>()
  private timer?: NodeJS.Timeout
  private dueAt = Number.POSITIVE_INFINITY
  private excused = false

  constructor(private readonly expire: (item: T) => void) {}

  add(item: T): void {
    this.items.add(item)
    if (item.deadline < this.dueAt) this.arm(item.deadline)
  }

  stop(): void {
    clearTimeout(this.timer)
    this.dueAt = Number.POSITIVE_INFINITY
  }

  private arm(dueAt: number): void {
    clearTimeout(this.timer)
    this.dueAt = dueAt
    const delayMs = Math.min(Math.max(1, Math.ceil(dueAt - performance.now())), MAX_TIMER_MS)
    // Timers run before I/O: one more turn lets answers that have already arrived in first.
    this.timer = inBackground(setTimeout(() => nextTurn(() => this.fire()), delayMs))
  }

  private fire(): void {
    const now = performance.now()
    this.excused = !this.excused && now - this.dueAt > STALL_MS
    if (this.excused) {
      this.arm(now + STALL_MS)
      return
    }
    this.stop()
    let next = Number.POSITIVE_INFINITY
    for (const item of this.items) {
      if (item.deadline <= now) this.expire(item)
      else next = Math.min(next, item.deadline)
    }
    if (next < this.dueAt) this.arm(next)
  }
}
