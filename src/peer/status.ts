import { groupBy, sum } from '../core/collections.ts'
import { compareKeys } from '../core/keys.ts'
import { methods } from '../core/methods.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import { epochNumberOf } from '../directory/scope-entry.ts'
import { PeerStatus, type ScopeStatus, type StatusResponse } from '../generated/messages.ts'
import { fromMember, type RingPeer } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'

/** Of each peer's scopes, the answer names only the largest, to stay small. */
const SCOPES_PER_PEER = 64

/** Asks every peer of the ring how it is. This is the one operation that needs them all. */
export async function swarmStatus(net: Overlay, catalogue: Catalogue): Promise<StatusResponse> {
  const peers = await visitAll(net)
  const pending = new Map<string, number>()
  const note = (what: string): unknown => pending.set(what, (pending.get(what) ?? 0) + 1)
  for (const [i, peer] of peers.entries()) {
    const next = peers[(i + 1) % peers.length]
    const linked = peers.length === 1 || (peer.successor?.id === next.peerId && next.predecessor?.id === peer.peerId)
    if (!peer.reachable) note('not answering')
    else if (next.reachable && !linked) note('finding its place on the ring')
    if (peer.reachable && peer.catalogue !== catalogue.total) note('learning of scopes and epochs')
    peer.pending.forEach(note)
  }
  const loads = groupBy(
    peers.flatMap(({ scopes }) => scopes),
    ({ scope }) => scope,
  )
  const scopes = catalogue.live().map((scope): ScopeStatus => {
    const parts = loads.get(scope.id) ?? []
    const audits = sum(parts, (part) => part.audits)
    return {
      id: scope.id,
      name: catalogue.nameOf(scope),
      dimensions: scope.dimensions,
      metric: scope.metric,
      replicas: scope.replicas,
      epoch: epochNumberOf(scope.active.tag),
      draining: scope.draining.length > 0,
      count: sum(parts, ({ located }) => located),
      hosts: parts.filter(({ stored }) => stored > 0).length,
      copies: sum(parts, ({ stored }) => stored),
      misplaced: sum(parts, ({ misplaced }) => misplaced),
      measuredRecall: audits > 0 ? sum(parts, ({ auditedRecall }) => auditedRecall) / audits : undefined,
    }
  })
  const reasons = [...pending].map(([what, count]) => `${count} ${count === 1 ? 'peer' : 'peers'}: ${what}`)
  if (scopes.some(({ draining }) => draining)) reasons.push('an epoch is draining')
  return {
    settled: reasons.length === 0,
    pending: reasons,
    swarm: net.ring.swarm,
    peers: peers.map((peer) => ({
      ...peer,
      scopes: peer.scopes.sort((a, b) => b.stored - a.stored).slice(0, SCOPES_PER_PEER),
    })),
    scopes: scopes.sort((a, b) => (a.name < b.name ? -1 : 1)),
  }
}

/** The peers in ring order: those that lookups know, and any that their reports name besides. */
async function visitAll({ ring, router, messenger, env }: Overlay): Promise<PeerStatus[]> {
  const arcs = await router.arcsOver({ start: 0n, end: 0n }).catch(() => [])
  const reports = new Map<string, PeerStatus>()
  const visited = new Set<string>()
  const visit = async (peer: RingPeer): Promise<void> => {
    if (visited.has(peer.id)) return
    visited.add(peer.id)
    const timeoutMs = messenger.isDown(peer) ? 2 * env.timing.hedgeMs : undefined
    const answer = await messenger.call(peer, methods.peerStatus, {}, timeoutMs).catch(() => undefined)
    const report = answer ?? { ...PeerStatus.decode(new Uint8Array()), addresses: peer.addresses }
    reports.set(peer.id, { ...report, peerId: peer.id, token: peer.token })
    await Promise.all(
      [report.successor, report.predecessor].map((other) => other && visit(fromMember(ring.swarm, other))),
    )
  }
  await Promise.all([ring.self, ...ring.neighbours, ...arcs.map(({ peers }) => peers[0])].map(visit))
  const peers = [...reports.values()].sort((a, b) => compareKeys(a.token, b.token))
  // A hint may name a peer that the ring has evicted since: then its neighbours there link past it.
  const isPassed = (i: number): boolean => {
    const before = peers.at(i - 1) as PeerStatus
    return !peers[i].reachable && before.reachable && before.successor?.id !== peers[i].peerId
  }
  for (let i = 0; i < peers.length; i++) {
    if (!isPassed(i)) continue
    router.cache.expire()
    peers.splice(i, 1)
    i = -1
  }
  return peers
}
