import { compareKeys } from '../core/keys.ts'
import { methods } from '../core/methods.ts'
import { PeerStatus } from '../generated/messages.ts'
import { fromMember, type RingPeer } from './arc.ts'
import type { Overlay } from './overlay.ts'

/** Each peer's report, in ring order: of those that lookups know, and any that their reports name besides. */
export async function visitAll({ ring, router, messenger, env }: Overlay): Promise<PeerStatus[]> {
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
