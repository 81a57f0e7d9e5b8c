import { firstBatch } from '../core/collections.ts'
import type { Env } from '../core/scheduler.ts'

/** A turn holds no query up for long, on this peer or on those that it calls. */
const TURN = { rows: 128, bytes: 256 * 1024 }
/** After a turn, moving rests this many times as long as that took. */
const REST = 4
/** In heartbeats. A turn's work is bounded, so one that took longer than this allows for was waiting. */
const LONGEST_REST = 0.2

/** Moves records at full speed on an idle peer, and in short turns with rests on one that serves queries. */
export class MovePace {
  constructor(
    private readonly env: Env,
    readonly isServing: () => boolean,
  ) {}

  /** Does the work for all the items, in order. Resolves to the results of the turns that did not fail. */
  async inTurns<T, R>(
    items: T[],
    work: (some: T[]) => Promise<R[]>,
    bytesOf: (item: T) => number = () => 0,
  ): Promise<R[]> {
    const { scheduler } = this.env
    const results: R[] = []
    for (let done = 0; done < items.length; ) {
      const began = scheduler.now()
      const turn = this.isServing()
        ? firstBatch(items.slice(done, done + TURN.rows), bytesOf, TURN.bytes)
        : items.slice(done)
      done += turn.length
      await scheduler.spawn(
        'rehome',
        work(turn).then((some) => results.push(...some)),
      )
      await this.rest(scheduler.now() - began)
    }
    return results
  }

  private async rest(workedMs: number): Promise<void> {
    const { scheduler, timing } = this.env
    scheduler.throwIfStopped()
    if (this.isServing()) await scheduler.sleep(Math.min(REST * workedMs, LONGEST_REST * timing.heartbeatMs))
  }
}
