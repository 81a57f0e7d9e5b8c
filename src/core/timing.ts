export interface Timing {
  /** Between rounds of heartbeats. Most background work is paced in multiples of it. */
  heartbeatMs: number
  /** How long a small call may take before its receiver is suspected. */
  callTimeoutMs: number
  /** How long a search may take before its peer is routed around. */
  hedgeMs: number
  /** Another holder is asked sooner, once the search is far slower than recent ones; but not before this. */
  minHedgeMs: number
  /** How long a read or write keeps trying while the ring changes under it. */
  operationMs: number
  /** How long a silent peer keeps its place before its data is copied anew. */
  graceMs: number
  /** Has no effect: deletions are remembered until a vacuum. */
  tombstoneMs: number
  /** How long owner hints and directory entries are used without being read again. */
  cacheMs: number
}

const DAY_MS = 24 * 60 * 60 * 1000

const lan: Timing = {
  heartbeatMs: 1000,
  callTimeoutMs: 5000,
  hedgeMs: 500,
  minHedgeMs: 10,
  operationMs: 30_000,
  graceMs: 60_000,
  tombstoneMs: 7 * DAY_MS,
  cacheMs: 60_000,
}

export const TIMING_PRESETS: Record<'lan' | 'wan', Timing> = {
  lan,
  wan: { ...lan, heartbeatMs: 3000, callTimeoutMs: 15_000, hedgeMs: 1500, operationMs: 60_000, graceMs: 300_000 },
}
