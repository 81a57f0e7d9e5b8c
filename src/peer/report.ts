import { sum } from '../core/collections.ts'
import { hex } from '../core/keys.ts'
import { FORMAT, MAX_ID_BYTES } from '../core/limits.ts'
import { quote } from '../core/text.ts'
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
    damage: damageOf(parts),
    records: sum(store.records.table.scopeIds(), (id) => store.records.table.of(id).size),
    searches: parts.search.searches,
    pending: pendingOf(parts),
    successor: neighbours[0] && toMember(neighbours[0]),
    predecessor: neighbours[0] && toMember(neighbours[neighbours.length - 1]),
    catalogue: catalogue.total,
    routingEntries: net.router.contacts().length,
    lost: net.ring.lostPeers().map(({ id }) => id),
    emptied: catalogue.live().flatMap((scope) => (parts.absorber.hasEmptied(scope) ? scope.id : [])),
    wallOffsetMs: parts.time.clock.wallOffsetMs(),
    unforgotten: net.ring.lostPeers('awaited', 'evicted').map(({ id }) => id),
    cutOff: net.standing.isCutOff,
    missing: net.standing.isCutOff ? net.standing.missing() : [],
    setAside: store.setAside.list().map(({ name, scope }) => {
      const records = `records of scope ${quote(catalogue.get(scope)?.name ?? hex(scope))}`
      return `${records} from before a vacuum, which no other peer knew, are in log/${name} of its data folder`
    }),
    memoryBytes: parts.memoryBytes(),
    scopes: scopes.filter((load) => load.located + load.stored + load.audits + load.auditsDue + load.queries > 0),
  }
}

function loadOf({ net, store, fields, audits, querier }: Parts, scope: Scope): ScopeLoad {
  const [own] = net.ring.arcs
  const led = net.ring
    .heldArcs(scope.replicas)
    .filter((arc) => answeringHolders(arc, scope.replicas)[0] === net.ring.self)
  const locators = store.locators.table.of(scope.id)
  const records = store.records.table.of(scope.id)
  const { deleted } = locators.columns
  return {
    scope: scope.id,
    located: sum(led, (arc) => locators.count(arc, (slot) => deleted[slot] === 0)),
    owned: own === undefined ? 0 : records.count(own),
    stored: records.size,
    misplaced: records.count(undefined, records.placedBesides(scope.active.tag)),
    indexes: fields.list(scope.id).map(({ analysis: _analysis, ...index }) => ({ ...index, peers: 1 })),
    ...audits.of(scope),
    ...querier.namedKeys.of(scope),
  }
}

function damageOf({ store, catalogue }: Parts): string[] {
  const { records, recordCount, unknown } = store.damage.lost
  const named = records.map(({ scope, id }) => {
    const name = catalogue.get(scope)?.name ?? hex(scope)
    return `record ${quote(id, MAX_ID_BYTES)} of scope ${quote(name)} was damaged`
  })
  const more = recordCount > records.length ? [`${recordCount - records.length} more records were damaged`] : []
  const rows = unknown ? ['a part of the log was damaged or missing: writes or deletions are lost, of unknown ids'] : []
  return [...named, ...more, ...rows]
}

function pendingOf(parts: Parts): string[] {
  const { net, store, holdings, catalogue } = parts
  const { ring } = net
  const current = holdings.isMember && holdings.isCurrent()
  const states: Record<string, boolean> = {
    joining: !holdings.isMember,
    leaving: ring.leaving,
    'waiting for a neighbour':
      net.standing.hasStrangers || ring.neighbours.some(({ liveness }) => liveness !== Liveness.ALIVE),
    'cut off, so answers are stale (bring the missing peers back, or run forget)': net.standing.isCutOff,
    'catching up': holdings.isMember && !current,
    'lacking data of peers that are gone (bring them back, or run forget)':
      current && !store.damage.exists && holdings.lacksData(),
    'lacking data that a damaged disk has lost (other copies will refill it; if there are none, run forget)':
      store.damage.exists,
    'comparing copies': parts.repairs.some(({ busy }) => busy),
    'handing data over': parts.handOvers.some(({ busy }) => busy),
    'finishing writes': parts.janitor.busy,
    'checking its data': parts.auditor.busy || parts.vacuums.isBehind(Table.RECORDS),
    'moving records to a new epoch': parts.rehomer.busy,
    'moving records to a scope of the same name': parts.absorber.busy,
    'fetching epochs': parts.bodyKeeper.busy,
    'reviewing epochs': parts.epochWatch.busy || parts.steward.busy,
    indexing: parts.engine.busy || parts.fields.busy,
    'compacting its log': parts.upkeep.busy,
    'removing a dropped scope': [...store.scopeIds()].some((id) => catalogue.get(id)?.entry.dropped),
  }
  return Object.keys(states).filter((state) => states[state])
}
