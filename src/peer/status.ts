import { groupBy, sum } from '../core/collections.ts'
import { oldPeersRefusal } from '../core/old-peers.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import { canBecomeOne, conflictText } from '../directory/namesakes.ts'
import { epochNumberOf } from '../directory/scope-entry.ts'
import { becomingOne } from '../directory/scope-ref.ts'
import { clockWarnings } from '../directory/wild-clocks.ts'
import type { PayloadIndex, PeerStatus, ScopeLoad, ScopeStatus, StatusResponse } from '../generated/messages.ts'
import { mostNamed } from '../query/named-keys.ts'
import { visitAll } from '../ring/census.ts'
import type { Overlay } from '../ring/overlay.ts'

/** Of each peer's scopes, the answer names only the largest, to stay small. */
const SCOPES_PER_PEER = 64

function indexesOf(loads: ScopeLoad[]): PayloadIndex[] {
  const alike = groupBy(
    loads.flatMap(({ indexes }) => indexes),
    ({ key, kind }) => `${key} ${kind}`,
  )
  return [...alike]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([, copies]) => ({ ...copies[0], peers: copies.length, bytes: sum(copies, ({ bytes }) => bytes) }))
}

function conflictWarnings(catalogue: Catalogue, peers: PeerStatus[]): string[] {
  return catalogue.live().flatMap((scope) => {
    const { kind, winner } = catalogue.standingOf(scope)
    if (kind !== 'apart') return []
    const refusal = winner && canBecomeOne(scope, winner) && oldPeersRefusal(peers, 'that')
    return conflictText(scope, winner) + (refusal ? `. Or let the two become one: ${refusal}` : '')
  })
}

/** Asks every peer of the ring how it is. */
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
  const scopes = catalogue.listed().map((scope): ScopeStatus => {
    const parts = loads.get(scope.id) ?? []
    const audits = sum(parts, (part) => part.audits)
    return {
      id: scope.id,
      name: catalogue.nameOf(scope),
      dimensions: scope.schema.placing === undefined ? 0 : scope.dimensions,
      metric: scope.metric,
      replicas: scope.replicas,
      epoch: epochNumberOf(scope.active.tag),
      draining: scope.draining.length > 0,
      count: sum(parts, ({ located }) => located),
      hosts: parts.filter(({ stored }) => stored > 0).length,
      copies: sum(parts, ({ stored }) => stored),
      misplaced: sum(parts, ({ misplaced }) => misplaced),
      measuredRecall: audits > 0 ? sum(parts, ({ auditedRecall }) => auditedRecall) / audits : undefined,
      audits,
      auditsDue: sum(parts, ({ auditsDue }) => auditsDue),
      indexes: indexesOf(parts),
      tenant: scope.config.tenant,
      suggestedTenant: scope.config.tenant === '' ? mostNamed(parts) : '',
    }
  })
  const reasons = [...pending].map(([what, count]) => `${count} ${count === 1 ? 'peer' : 'peers'}: ${what}`)
  if (scopes.some(({ draining }) => draining)) reasons.push('an epoch is draining')
  for (const scope of catalogue.live()) if (catalogue.awaitsRecords(scope)) reasons.push(becomingOne(scope).message)
  return {
    settled: reasons.length === 0,
    pending: reasons,
    warnings: [...conflictWarnings(catalogue, peers), ...clockWarnings(peers)],
    swarm: net.ring.swarm,
    peers: peers.map((peer) => ({
      ...peer,
      scopes: peer.scopes
        .sort((a, b) => b.stored - a.stored)
        .slice(0, SCOPES_PER_PEER)
        .map((load) => ({ ...load, indexes: [], named: [] })),
    })),
    scopes: scopes.sort((a, b) => (a.name < b.name ? -1 : 1)),
  }
}
