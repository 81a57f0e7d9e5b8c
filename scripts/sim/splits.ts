import type { Fault, History } from './history.ts'

export interface Span {
  start: number
  end: number
}

/** A peer that is back for less than this may not have been noticed. */
const NOTICE_SHARE_OF_GRACE = 0.25

export function overlaps(a: Span, b: Span): boolean {
  return a.start <= b.end && b.start <= a.end
}

/**
 * The times at which a majority of some key's holders may have been out of a reader's reach for longer than the
 * grace period, so that each side carried on alone. They last until the sides have had time to merge.
 * The history does not say who holds what, so any peers count as holders of one key.
 */
export function splitsOf(history: History, replicas: number): Span[] {
  const { faults, graceMs, lagMs } = history
  const holders = Math.min(replicas, history.peers ?? replicas)
  const noticeMs = graceMs * NOTICE_SHARE_OF_GRACE
  const pastGrace = (outages: Fault[]): Span[] =>
    joined(outages, noticeMs)
      .map(({ start, end }) => ({ start: start + graceMs - noticeMs, end }))
      .filter(({ start, end }) => start < end)
  const network = faults.filter(({ kind }) => kind === 'partition' || kind === 'loss')
  const down = faults.filter(({ kind }) => kind === 'crash' || kind === 'freeze' || kind === 'lose')
  // The others go on at once without a peer that has stopped cleanly or been forgotten.
  const dismissed = faults.filter(({ kind }) => kind === 'stop' || kind === 'forget')
  const peers = [...new Set(down.flatMap((fault) => fault.peers))]
  // A cut in the network may prolong any peer's outage.
  const outages = peers.flatMap((peer) => pastGrace([...network, ...down.filter((one) => one.peers.includes(peer))]))
  const splits: Span[] = [...pastGrace(network), ...dismissed]
  for (const { start } of outages) {
    const ends = outages.filter((other) => other.start <= start && start < other.end).map((other) => other.end)
    const end = ends.sort((a, b) => b - a)[Math.ceil(holders / 2) - 1]
    if (end !== undefined) splits.push({ start, end })
  }
  return joined(
    splits.map(({ start, end }) => ({ start, end: end + lagMs })),
    0,
  )
}

function joined(spans: Span[], gapMs: number): Span[] {
  const result: Span[] = []
  for (const { start, end } of spans.toSorted((a, b) => a.start - b.start)) {
    const last = result.at(-1)
    if (last !== undefined && start <= last.end + gapMs) last.end = Math.max(last.end, end)
    else result.push({ start, end })
  }
  return result
}
