import type { Payload } from '../core/json.ts'
import type { DenseSettings, SparseSettings } from '../core/schema.ts'
import type { IndexKind, Metric } from '../core/vectors.ts'
import type { IndexType } from '../directory/declared-indexes.ts'
import type { WhenCutOff } from '../directory/scope-config.ts'
import type { Filter } from '../filter/index.ts'
import type { Keywords } from '../words/settings.ts'
import type { Tokenizer } from '../words/tokenizer-settings.ts'

export type Vector = Float32Array | readonly number[]

/** Each index once. It comes back in the order of the indices, in typed arrays. */
export interface SparseVector {
  indices: Uint32Array | readonly number[]
  values: Float32Array | readonly number[]
}

/** A record's named vectors, as reads give them. */
export type StoredVectors = Record<string, Float32Array | { indices: Uint32Array; values: Float32Array }>

export const STRATEGIES = ['gain', 'staged'] as const
export type Strategy = (typeof STRATEGIES)[number]

export interface Abortable {
  signal?: AbortSignal
}

/** The settings that can change while a scope serves. */
export interface ConfigureOptions extends Abortable {
  /** How each peer searches its records: `cells`, the default, or `graph`, which is HNSW in memory. */
  index?: IndexKind
  /** The payload key that places records first, so that one tenant's lie on few peers. Null for none, the default. */
  tenant?: string | null
  /** `refuse` has reads and writes fail where `serve`, the default, has them say that they are stale. */
  whenCutOff?: WhenCutOff
  /** The payload key whose text `search` finds by its words. Null for none, the default. */
  keywords?: string | Keywords | null
}

export interface ScopeOptions extends ConfigureOptions {
  /** Of the unnamed vector. To create a scope takes this, `vectors`, `sparse` or `keywords`. */
  dimensions?: number
  /** Default `l2`. */
  metric?: Metric
  /** More dense vectors, by name. Without `dimensions`, the first of them places records. */
  vectors?: Record<string, { dimensions: number; metric?: Metric }>
  /** Sparse vectors, by name. With `idf`, indices that few records have weigh more. */
  sparse?: Record<string, { idf?: boolean }>
  /** Copies of each record. Default 3. */
  replicas?: number
  /** The scope spreads over one more peer for this many records. Default 1,000. */
  recordsPerPeer?: number
  /** Fail with ScopeExistsError when the scope is there already. */
  exclusive?: boolean
}

export interface ScopeDescription {
  name: string
  /** Zero if it has no unnamed vector. */
  dimensions: number
  metric: Metric
  vectors: Record<string, DenseSettings>
  sparse: Record<string, SparseSettings>
  keywords: Keywords | null
  replicas: number
  recordsPerPeer: number
  index: IndexKind
  tenant: string | null
  whenCutOff: WhenCutOff
  epoch: number
  labels: Record<string, string>
}

export interface NewRecord {
  id: string
  vector: Vector
  /** Dense and sparse vectors, by name. */
  vectors?: Record<string, Vector | SparseVector>
  /** A JSON object. Integers beyond 2^53 are given, and come back, as bigints. */
  payload?: object
}

/** It may lack the unnamed vector. Where the scope has no other vectors and no keywords, it says so with `vectors: {}`. */
export interface PartialRecord extends Omit<NewRecord, 'vector'> {
  vector?: Vector
}

/** What reads return under `withVectors: false`. */
export interface BareRecord {
  id: string
  payload: Payload
  /** With `withVersions`. It changes with every write of the record, and means nothing else. */
  version?: string
}

export interface StoredRecord extends BareRecord {
  /** Of length zero if it has none. */
  vector: Float32Array
  /** Absent if it has the unnamed vector alone. */
  vectors?: StoredVectors
}

export interface UpsertResult {
  /** Ids that were new. */
  inserted: number
  /** Ids that had a record already. */
  replaced: number
}

export interface InsertResult {
  inserted: number
  /** The ids that had a record already, which stays as it was. */
  existing: string[]
}

/** The payload becomes `payload`, if that is given, less the keys in `unset`, with those of `set`. */
export interface Change {
  /** Top-level keys and their new values. A dot is part of the name. */
  set?: object
  unset?: readonly string[]
  payload?: object
  /** Here and in `vectors`, null removes one. Those that are not given stay. */
  vector?: Vector | null
  vectors?: Record<string, Vector | SparseVector | null>
}

export interface UpdateOptions extends Abortable {
  /** Change the record only if it still has this version. */
  ifVersion?: string
}

export interface NamedChange extends Change, Pick<UpdateOptions, 'ifVersion'> {
  id: string
}

/** `version` is the one that the record has now. An edit is refused if it would make the payload too large. */
export type EditResult =
  | { id: string; outcome: 'applied'; version: string }
  | { id: string; outcome: 'conflict'; version: string }
  | { id: string; outcome: 'missing' }
  | { id: string; outcome: 'refused'; reason: string }

export interface FilterOptions extends Abortable {
  filter?: Filter
}

export interface QueryOptions extends FilterOptions {
  /** The name of the vector to compare. By default the one that places records. */
  using?: string
  /** How many hits. Default 10. */
  k?: number
  /** How many of the nearest to skip. Default 0. With `k` it may add up to 16,384. */
  offset?: number
  /** The share of the true neighbours to aim for. Default 0.95. */
  recall?: number
  /** A hard cap on the peers asked. Without it the cap is 16, which `exact`, a filter and a scope with a tenant may pass. */
  maxPeers?: number
  /** How peers are chosen: `gain`, the default, goes by expected gain; `staged` is the paper's frontier. */
  strategy?: Strategy
  /** Compare with every record that passes, and use no approximate index. */
  exact?: boolean
  /** Give each hit its vector. */
  withVectors?: boolean
}

export interface Hit {
  id: string
  /** Euclidean for `l2`, 1 − cosine for `cosine`, and minus the product for `dot` and for sparse vectors. */
  distance: number
  payload: Payload
  vector?: Float32Array
  vectors?: StoredVectors
}

export interface QueryResult {
  /** Nearest first, and at equal distance in the order of their ids. */
  hits: Hit[]
  peersContacted: number
  /** The PeerIds of the peers asked to search. */
  peers: string[]
  /** A part of the scope that the query needed could not be searched. */
  partial: boolean
  /** A peer that answered was cut off from its swarm, so the answer may lack the latest writes. */
  stale: boolean
  /** The share of the true neighbours that this answer is estimated to hold. Null if a peer of format 1 took part. */
  expectedRecall: number | null
}

export interface GetOptions extends Abortable {
  /** Default true. */
  withVectors?: boolean
  /** Give each record its `version`. */
  withVersions?: boolean
}

export interface KeyOrder {
  /** Records with no number, date or text at this payload key are left out. */
  key: string
  /** Default `asc`. */
  direction?: 'asc' | 'desc'
  /** Begin at this value's place. */
  startAt?: number | bigint | string | Date
}

export interface ScanOptions extends FilterOptions, GetOptions {
  /** Without it, the order is fixed for the scope but means nothing. */
  orderBy?: 'id' | KeyOrder
  /** A page's `next`. Unless the order is by a key, any id: the scan begins at its place, whether or not it exists. */
  from?: string
}

export interface PageOptions extends ScanOptions {
  /** Default 100. */
  limit?: number
}

export interface Page<Item = StoredRecord> {
  /** `limit` of them, unless the scan has ended. */
  records: Item[]
  /** To pass as `from`: the id of the next record, unless the order is by a key. Absent at the end. */
  next?: string
  /** As for a query. Absent unless it is true. */
  stale?: boolean
}

export interface FacetOptions extends FilterOptions {
  /** How many values. Default 10. */
  limit?: number
}

export interface FacetCount {
  value: string | number | bigint | boolean
  /** The records that have it. */
  count: number
}

export interface IndexOptions extends Abortable {
  /** `text` indexes words. Any other type indexes values of every kind. Default `keyword`. */
  type?: IndexType
  /** For `text`: the index serves the matches that name this tokenizer. */
  tokenizer?: Tokenizer
}

export interface PayloadIndex {
  key: string
  /** The last three are for `keywords`, a sparse vector, and `has_vector`. */
  kind: 'values' | 'words' | 'keywords' | 'sparse' | 'names'
  /** It was asked for, and is never dropped for room. */
  declared: boolean
  /** How many peers have it, and its memory on all of them. */
  peers: number
  bytes: number
}

/** The ring keys after `start` up to and including `end`, each as 16 hex digits. */
export interface Region {
  start: string
  end: string
}

export interface PeerStatus {
  peerId: string
  /** A multiaddr to connect to; empty when none is known. */
  address: string
  addresses: string[]
  /** The peer's place on the ring, as 16 hex digits. */
  token: string
  /** The share of the ring's keys that the peer owns. */
  share: number
  reachable: boolean
  /** The format of its data and messages, which tells the peers that need an upgrade. Null if it is unreachable. */
  format: number | null
  /** Sentences that say what it has lost to a damaged disk. */
  damage: string[]
  /** Sentences that name the files in which it has set records aside. */
  setAside: string[]
  /** Its answers are stale. `missing` has the PeerIds whose return, or `forget`, would end that. */
  cutOff: boolean
  missing: string[]
  /** The vectors that it stores, copies included. */
  records: number
  /** The local searches that it has served. */
  searches: number
  routingEntries: number
  memoryBytes: number
  /** What keeps the peer from being settled. */
  pending: string[]
  /** Per scope: the records in the peer's own arc, and all that it stores. */
  scopes: Array<{ name: string; owned: number; stored: number }>
}

export interface ScopeStatus {
  name: string
  count: number
  epoch: number
  /** Records of an older epoch are still on their way. */
  draining: boolean
  /** How many peers store records of the scope. */
  hosts: number
  dimensions: number
  metric: Metric
  replicas: number
  /** Stored copies, and how many of them have yet to move to the active epoch. */
  copies: number
  misplaced: number
  /** The mean recall of recent queries that were audited against exact search, once there have been any. */
  measuredRecall: number | null
  /** About how many audits that rests on, and how many queries wait for theirs. */
  audits: number
  auditsDue: number
  indexes: PayloadIndex[]
  tenant: string | null
  /** Where there is no tenant: a payload key that most queries name. */
  suggestedTenant: string | null
}

export interface Status {
  /** The ring is stable, every record is indexed and has its copies, and no epoch is due or draining. */
  settled: boolean
  swarm: string
  /** What keeps the swarm from being settled. */
  pending: string[]
  /** Sentences about what the swarm cannot mend by itself: wrong clocks, and scopes that conflict over a name. */
  warnings: string[]
  /** In ring order. */
  peers: PeerStatus[]
  scopes: ScopeStatus[]
}

export interface StatusOptions extends Abortable {
  /** Return only once the swarm is settled. */
  wait?: boolean
  /** Is told each status that is seen while waiting. */
  onProgress?: (status: Status) => void
}

export interface VacuumResult {
  /** How many deleted ids, and how many dropped scopes, it has cleared. */
  deletions: number
  scopes: number
}
