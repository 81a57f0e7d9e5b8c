import { ClosedError, messageOf } from './errors.ts'
import type { Cancel, Clock, Logger, Random } from './ports.ts'
import type { Timing } from './timing.ts'

/** What nearly every part of a peer needs. */
export interface Env {
  scheduler: Scheduler
  timing: Timing
  random: Random
  log: Logger
}

export interface Loop {
  /** Runs the step soon, or once more if it is running. */
  wake(): void
}

/** Owns a peer's timers and background work, so that one call stops them all. */
export class Scheduler {
  private readonly timers = new Set<{ cancel: Cancel; onStop?: () => void }>()
  private readonly stopping = new AbortController()

  constructor(
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {}

  get signal(): AbortSignal {
    return this.stopping.signal
  }

  now(): number {
    return this.clock.elapsedMs()
  }

  throwIfStopped(): void {
    this.signal.throwIfAborted()
  }

  after(delayMs: number, callback: () => void, onStop?: () => void): Cancel {
    if (this.signal.aborted) {
      onStop?.()
      return () => {}
    }
    const timer = {
      onStop,
      cancel: this.clock.after(delayMs, () => {
        this.timers.delete(timer)
        callback()
      }),
    }
    this.timers.add(timer)
    return () => {
      this.timers.delete(timer)
      timer.cancel()
    }
  }

  sleep(delayMs: number): Promise<void> {
    return new Promise((resolve, reject) => this.after(delayMs, resolve, () => reject(this.signal.reason)))
  }

  /** Waits for the work, but no longer than the limit. Its outcome is ignored, and it goes on either way. */
  waitAtMost(limitMs: number, work: Promise<unknown>): Promise<void> {
    return new Promise((resolve) => {
      const cancel = this.after(limitMs, resolve, resolve)
      const done = (): void => {
        cancel()
        resolve()
      }
      work.then(done, done)
    })
  }

  /** Lets work run unawaited. Failures that faults explain are logged quietly, any others loudly. */
  spawn(task: string, work: Promise<unknown>): Promise<void> {
    return work.then(
      () => {},
      (error: unknown) => {
        if (this.signal.aborted) return
        const code = (error as { code?: string } | undefined)?.code
        if (code === 'ERR_STORAGE' || code === 'ERR_FORMAT') this.log.warn({ task }, messageOf(error))
        else if (code !== undefined) this.log.debug({ task, code }, messageOf(error))
        else this.log.error({ task, stack: String((error as Error | undefined)?.stack) }, messageOf(error))
      },
    )
  }

  /** Runs the step again and again, never twice at once, with a pause after each run. */
  loop(task: string, pauseMs: number, step: () => Promise<void> | void): Loop {
    const wakeMs = pauseMs / 20
    let cancel: Cancel | undefined
    let woken = false
    const run = async (): Promise<void> => {
      cancel = undefined
      woken = false
      await this.spawn(task, Promise.resolve().then(step))
      cancel = this.after(woken ? wakeMs : this.untilBeat(pauseMs), run)
    }
    cancel = this.after(0, run)
    return {
      wake: (): void => {
        if (woken) return
        woken = true
        if (cancel === undefined) return
        cancel()
        cancel = this.after(wakeMs, run)
      },
    }
  }

  /** About that long, but ending on a multiple of it, so that an idle process wakes once for all its loops. */
  private untilBeat(periodMs: number): number {
    const leftMs = periodMs - (this.now() % periodMs)
    return leftMs < periodMs / 2 ? leftMs + periodMs : leftMs
  }

  stop(): void {
    this.stopping.abort(new ClosedError('the peer has stopped'))
    for (const timer of this.timers) {
      timer.cancel()
      timer.onStop?.()
    }
    this.timers.clear()
  }
}
