import type { Scheduler } from './scheduler.ts'

/** The longest that a piece of work keeps the event loop from a waiting query. */
const SLICE_MS = 1

/** Cuts long work into slices: `if (slices.isOver()) await slices.next()`. */
export class Slices {
  /** Time spent in the slices that have ended. */
  workedMs = 0
  private began: number

  /** `restMs` says how long to wait between two slices; with 0, only until waiting I/O has run. */
  constructor(
    private readonly scheduler: Scheduler,
    private readonly restMs: (sliceMs: number) => number = () => 0,
  ) {
    this.began = scheduler.now()
  }

  isOver(): boolean {
    return this.scheduler.now() - this.began >= SLICE_MS
  }

  async next(): Promise<void> {
    const sliceMs = this.scheduler.now() - this.began
    this.workedMs += sliceMs
    await this.scheduler.sleep(this.restMs(sliceMs))
    this.began = this.scheduler.now()
  }
}
