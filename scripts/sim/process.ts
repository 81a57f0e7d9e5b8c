import type { Cancel } from '../../src/core/ports.ts'
import type { Scheduler } from './scheduler.ts'

/** One run of a peer, from its start to its crash. All that happens to the peer passes through `after`. */
export class Process {
  alive = true
  /** Told when the process ends. */
  readonly watchers = new Set<() => void>()
  private readonly scheduler: Scheduler
  /** What fell due while it was frozen. */
  private held: Array<() => void> | undefined

  constructor(scheduler: Scheduler) {
    this.scheduler = scheduler
  }

  get frozen(): boolean {
    return this.held !== undefined
  }

  after(delayMs: number, callback: () => void): Cancel {
    let wanted = true
    const event = this.scheduler.schedule(delayMs, () => this.enter(() => wanted && callback()))
    return () => {
      wanted = false
      event.action = undefined
    }
  }

  /** Runs the callback now, after a thaw, or never. */
  enter(callback: () => void): void {
    if (this.held !== undefined) this.held.push(callback)
    else if (this.alive) callback()
  }

  /** Does the work in the process after a delay. Never settles if the process ends first. */
  later<T>(delayMs: number, work: () => T | Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.after(delayMs, () => {
        try {
          resolve(work())
        } catch (error) {
          reject(error)
        }
      })
    })
  }

  freeze(): void {
    if (this.alive) this.held ??= []
  }

  thaw(): void {
    for (const callback of this.held ?? []) this.after(0, callback)
    this.held = undefined
  }

  end(): void {
    this.alive = false
    this.held = undefined
    for (const watcher of this.watchers) watcher()
    this.watchers.clear()
  }
}
