import type { Overlay } from '../ring/overlay.ts'
import { quantile } from '../vhash/score.ts'
import type { Ask } from './coverage.ts'

const MAX_LOADS = 1024
/** The delay is measured anew over every so many queries. */
const QUERIES_PER_MEASURE = 100
/** Times the 95th percentile, so that hardly a query in a hundred asks twice. */
const HEDGE_FACTOR = 3

/** What an ingress has seen of how quick searches are: when to give up on a peer, and which peer to prefer. */
export class Pace {
  private readonly loads = new Map<string, number>()
  private underWay = 0
  private usualMs = 0
  private slowMs = Number.POSITIVE_INFINITY
  private readonly recentMs: number[] = []

  constructor(private readonly net: Overlay) {}

  /** No other query is under way. */
  get isAlone(): boolean {
    return this.underWay <= 1
  }

  /** When a peer that has not answered is routed around. If everything is slow, that would only make it slower. */
  get doubtMs(): number {
    const { hedgeMs, callTimeoutMs } = this.net.env.timing
    return Math.min(Math.max(hedgeMs, 3 * this.usualMs), callTimeoutMs / 2)
  }

  /** When another holder is asked as well. */
  get hedgeMs(): number {
    return Math.min(Math.max(HEDGE_FACTOR * this.slowMs, this.net.env.timing.minHedgeMs), this.doubtMs)
  }

  /**
   * A busy peer's queue is worth about a tenth of a millisecond for each search a second. But a lone query gains
   * nothing by leaving this peer, in whose queue it waits anyway.
   */
  readonly cost = (id: string): number => {
    if (id === this.net.ring.self.id && this.isAlone) return 0
    return (this.net.messenger.roundTripMs(id) ?? this.usualMs) + (this.loads.get(id) ?? 0) / 10
  }

  /** Counts the query as under way meanwhile. */
  async during<T>(query: () => Promise<T>): Promise<T> {
    this.underWay++
    try {
      return await query()
    } finally {
      this.underWay--
    }
  }

  /** Of a query that scanned nothing. */
  noteTime(tookMs: number): void {
    this.usualMs += (Math.min(tookMs, 4 * this.doubtMs) - this.usualMs) / 16
    if (this.recentMs.push(tookMs) === QUERIES_PER_MEASURE) this.slowMs = quantile(this.recentMs.splice(0), 0.95)
  }

  noteLoads(asks: Iterable<Ask>): void {
    if (this.loads.size > MAX_LOADS) this.loads.clear()
    for (const ask of asks) if (ask.state === 'answered') this.loads.set(ask.peer.id, ask.answer.load)
  }
}
