// Turns messages into what callers get.

import { indicesFrom, isBundle, partsOf, UNNAMED } from '../core/bundle.ts'
import { FormatError } from '../core/errors.ts'
import { type Payload, parseJson } from '../core/json.ts'
import { hex, RING_SIZE, widthOf } from '../core/keys.ts'
import { FORMAT } from '../core/limits.ts'
import { formatOf } from '../core/old-peers.ts'
import { NO_BYTES } from '../core/rows.ts'
import { type Metric, vectorFrom } from '../core/vectors.ts'
import { denseOf, sparseOf } from '../directory/declared-vectors.ts'
import { type Config, configOf, keywordsOf, userLabels } from '../directory/scope-config.ts'
import type * as pb from '../generated/messages.ts'
import { flag } from './input.ts'
import type {
  BareRecord,
  GetOptions,
  PayloadIndex,
  PeerStatus,
  QueryResult,
  ScopeDescription,
  Status,
  StoredRecord,
} from './types.ts'

export function toPayload(text: string): Payload {
  return text === '' ? {} : (parseJson(text) as Payload)
}

/** Copies: the bytes may be the peer's own, or part of a far larger frame. */
export function toVectors(bytes: Uint8Array): Pick<StoredRecord, 'vector' | 'vectors'> {
  const copy = (numbers: Uint8Array): Float32Array => vectorFrom(new Uint8Array(numbers))
  if (!isBundle(bytes)) return { vector: copy(bytes) }
  const parts = partsOf(bytes)
  const named = parts
    .filter(({ name }) => name !== UNNAMED)
    .map(({ name, values, indices }) => [
      name,
      indices === undefined ? copy(values) : { indices: indicesFrom(indices), values: copy(values) },
    ])
  const vector = copy(parts.find(({ name }) => name === UNNAMED)?.values ?? NO_BYTES)
  return { vector, vectors: Object.fromEntries(named) }
}

/** How the options of a read have it present records. */
export function presenterFor(options: GetOptions): (item: pb.Item) => BareRecord | StoredRecord {
  const withVectors = flag('withVectors', options.withVectors, true)
  const withVersions = flag('withVersions', options.withVersions, false)
  return ({ id, vector, payload, version }) => {
    if (withVersions && version === '')
      throw new FormatError(`this peer is too old for versions; upgrade it to format ${FORMAT} first`)
    return {
      id,
      ...(withVectors && toVectors(vector)),
      payload: toPayload(payload),
      ...(withVersions && { version }),
    }
  }
}

export function toQueryResult(response: pb.QueryResponse, withVectors: boolean): QueryResult {
  const { hits, peers, partial, stale = false, expectedRecall = null } = response
  return {
    hits: hits.map(({ id, distance, payload, vector }) => {
      const hit = { id, distance, payload: toPayload(payload) }
      return withVectors ? { ...hit, ...toVectors(vector) } : hit
    }),
    peersContacted: peers.length,
    peers,
    partial,
    stale,
    expectedRecall,
  }
}

export function toDescription(info: pb.ScopeInfo): ScopeDescription {
  const { name, dimensions, metric, replicas, recordsPerPeer, epoch } = info
  // A peer of format 1 leaves the settings among the labels.
  const config = (info.config as Config | undefined) ?? configOf(info.labels)
  const { index, tenant, whenCutOff } = config
  const labels = userLabels(info.labels).map((label) => [label.name, label.value])
  return {
    name,
    dimensions: config.unnamed === 'no' ? 0 : dimensions,
    metric: metric as Metric,
    vectors: Object.fromEntries(denseOf(config.vectors)),
    sparse: Object.fromEntries(sparseOf(config.sparse)),
    keywords: keywordsOf(config.keywords) ?? null,
    replicas,
    recordsPerPeer,
    index,
    tenant: tenant || null,
    whenCutOff,
    epoch,
    labels: Object.fromEntries(labels),
  }
}

function toPeerStatus(peer: pb.PeerStatus, previous: pb.PeerStatus, names: Map<bigint, string>): PeerStatus {
  const { peerId, reachable, records, searches, routingEntries, memoryBytes, pending } = peer
  const addresses = peer.addresses.map((address) => `${address}/p2p/${peerId}`)
  return {
    peerId,
    address: addresses[0] ?? '',
    addresses,
    token: hex(peer.token),
    share: Number(widthOf({ start: previous.token, end: peer.token })) / Number(RING_SIZE),
    reachable,
    format: formatOf(peer),
    damage: peer.damage,
    setAside: peer.setAside,
    cutOff: peer.cutOff,
    missing: peer.missing,
    records,
    searches,
    routingEntries,
    memoryBytes,
    pending,
    scopes: peer.scopes.flatMap(({ scope, owned, stored }) => {
      const name = names.get(scope)
      return name === undefined ? [] : [{ name, owned, stored }]
    }),
  }
}

export function toStatus({ settled, swarm, pending, warnings, peers, scopes }: pb.StatusResponse): Status {
  const names = new Map(scopes.map(({ id, name }) => [id, name]))
  return {
    settled,
    swarm,
    pending,
    warnings,
    peers: peers.map((peer, i) => toPeerStatus(peer, peers[(i + peers.length - 1) % peers.length], names)),
    scopes: scopes.map((scope) => ({
      name: scope.name,
      count: scope.count,
      epoch: scope.epoch,
      draining: scope.draining,
      hosts: scope.hosts,
      dimensions: scope.dimensions,
      metric: scope.metric as Metric,
      replicas: scope.replicas,
      copies: scope.copies,
      misplaced: scope.misplaced,
      measuredRecall: scope.measuredRecall ?? null,
      audits: Math.round(scope.audits),
      auditsDue: scope.auditsDue,
      indexes: scope.indexes.map((index) => ({ ...index, kind: index.kind as PayloadIndex['kind'] })),
      tenant: scope.tenant || null,
      suggestedTenant: scope.suggestedTenant || null,
    })),
  }
}
