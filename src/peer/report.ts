import { sum } from '../core/collections.ts'
import { contains } from '../core/keys.ts'
import { FORMAT } from '../core/limits.ts'
import type { Scope } from '../directory/scope-entry.ts'
import { Liveness, type PeerStatus, type ScopeLoad, Table } from '../generated/messages.ts'
import { answeringHolders, toMember } from '../ring/arc.ts'
import type { Parts } from './assembly.ts'

/** One peer's account of itself. */
export function reportOf(parts: Parts): PeerStatus {
  const { net, store, catalogue } = parts
  const { self, neighbours } = net.ring
  const scopes = catalogue.live().map((scope) => loadOf(parts, scope))
  return {
    peerId: self.id,
    addresses: self.addresses,
    token: self.token,
    reachable: true,
    format: FORMAT,
    damage: [],
    records: sum(store.records.table.scopeIds(), (id) => store.records.table.of(id).size),
    searches: parts.search.searches,
    pending: pendingOf(parts),
    successor: neighbours[0] && toMember(neighbours[0]),
    predecessor: neighbours[0] && toMember(neighbours[neighbours.length - 1]),
    catalogue: catalogue.total,
    routingEntries: net.router.contacts().length,
    lost: net.ring.lostPeers().map(({ id }) => id),
    memoryBytes: parts.memoryBytes(),
    scopes: scopes.filter(({ located, stored, audits }) => located + stored + audits > 0),
  }
}

function loadOf({ net, store, querier }: Parts, scope: Scope): ScopeLoad {
  const [own] = net.ring.arcs
  const led = net.ring
    .heldArcs(scope.replicas)
    .filter((arc) => answeringHolders(arc, scope.replicas)[0] === net.ring.self)
  const audited = querier.audited.get(scope)
  const records = store.records.table.of(scope.id)
  const load = { scope: scope.id, located: 0, owned: 0, stored: records.size, misplaced: 0 }
  for (const { home, deleted } of store.locators.table.of(scope.id).values()) {
    if (!deleted && led.some((arc) => contains(arc, home))) load.located++
  }
  for (const { key, epoch } of records.values()) {
    if (own && contains(own, key)) load.owned++
    if (epoch !== scope.active.tag) load.misplaced++
  }
  return { ...load, auditedRecall: audited?.recall ?? 0, audits: audited?.count ?? 0 }
}

function pendingOf(parts: Parts): string[] {
  const { net, store, holdings, catalogue } = parts
  const { ring } = net
  const current = holdings.isMember && holdings.isCurrent()
  const lacksData = (scope: Scope): boolean => {
    const held = ring.held(scope.replicas)
    return held !== undefined && [Table.LOCATORS, Table.RECORDS].some((table) => !holdings.isWhole(table, scope, held))
  }
  const states: Record<string, boolean> = {
    joining: !holdings.isMember,
    leaving: ring.leaving,
    'waiting for a neighbour': ring.neighbours.some(({ liveness }) => liveness !== Liveness.ALIVE),
    'catching up': holdings.isMember && !current,
    'lacking data of peers that are gone (bring them back, or run forget)': current && catalogue.live().some(lacksData),
    'comparing copies': parts.repairs.some(({ busy }) => busy),
    'handing data over': parts.handOvers.some(({ busy }) => busy),
    'finishing writes': parts.janitor.busy,
    'checking its data': parts.auditor.busy,
    'moving records to a new epoch': parts.rehomer.busy,
    'reviewing epochs': parts.epochWatch.busy || parts.steward.busy,
    indexing: store.indexes.busy,
    'removing a dropped scope': [...store.scopeIds()].some((id) => catalogue.get(id)?.entry.dropped),
  }
  return Object.keys(states).filter((state) => states[state])
}
