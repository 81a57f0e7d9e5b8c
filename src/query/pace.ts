import type { Overlay } from '../ring/overlay.ts'
import type { Ask } from './coverage.ts'

const MAX_LOADS = 1024

/** What an ingress has seen of how quick searches are: when to give up on a peer, and which peer to prefer. */
export class Pace {
  private readonly loads = new Map<string, number>()
  private usualMs = 0

  constructor(private readonly net: Overlay) {}

  /** When everything is slow, asking more peers would only make it slower. */
  get hedgeMs(): number {
    const { hedgeMs, callTimeoutMs } = this.net.env.timing
    return Math.min(Math.max(hedgeMs, 3 * this.usualMs), callTimeoutMs / 2)
  }

  /** A busy peer's queue is worth about a tenth of a millisecond for each search a second. */
  readonly cost = (id: string): number =>
    (this.net.messenger.roundTripMs(id) ?? this.usualMs) + (this.loads.get(id) ?? 0) / 10

  /** Of a query that scanned nothing. */
  noteTime(tookMs: number): void {
    this.usualMs += (Math.min(tookMs, 4 * this.hedgeMs) - this.usualMs) / 16
  }

  noteLoads(asks: Iterable<Ask>): void {
    if (this.loads.size > MAX_LOADS) this.loads.clear()
    for (const ask of asks) if (ask.state === 'answered') this.loads.set(ask.peer.id, ask.answer.load)
  }
}
