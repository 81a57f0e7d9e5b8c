// What clients saw and what was done to the swarm, on one clock. The simulator and the chaos script both record it.
import type { Key, User, VectorName } from './payloads.ts'
import type { Selection } from './selections.ts'

interface Call {
  scope: string
  /** The peer that it went through. */
  via: string
  start: number
  /** Infinity while it is under way. */
  end: number
  /** Unset if it succeeded. */
  error?: string
  /** An answer said that its peer was cut off. */
  stale?: boolean
}

/** Each upsert of each id has a stamp of its own, from which its vector and payload follow. */
export interface Stamped {
  id: string
  /** `ABSENT` for a deletion; `GARBLED` for a record whose vector and payload do not belong together. */
  stamp: number
  /** Those of the edits that have each set a key of it since, the latest last. Unset if there are none. */
  marks?: number[]
}

/** The stamp of the write or edit that left a record as it is. */
export const makerOf = ({ stamp, marks }: Stamped): number => marks?.at(-1) ?? stamp

export const ABSENT = 0
export const GARBLED = -1

/** By id, or by rank in that direction. */
export type Order = 'id' | 'asc' | 'desc'

type Filtered = Call & { selection?: Selection }

export type RecordsRead =
  | (Call & { kind: 'get'; ids: string[]; found: Stamped[] })
  /** With `pageRows`, it is made of calls of `page`. */
  | (Filtered & { kind: 'scan'; order?: Order; pageRows?: number; found: Stamped[] })
  | QueryRead

export type QueryRead = Filtered & {
  kind: 'query'
  /** An exact query asks for more hits than there are ids. */
  exact: boolean
  k: number
  /** Set if the scope has several vectors a record. Only those that have this one can be found. */
  using?: VectorName
  /** The record whose vector it is, where the metric makes that the nearest. */
  own?: Stamped
  partial: boolean
  found: Stamped[]
}

export type FacetRead = Filtered & {
  kind: 'facet'
  key: Key
  limit: number
  counts: Array<{ value: User; count: number }>
}

export type Read = RecordsRead | FacetRead | (Filtered & { kind: 'count'; count: number })

export type Edit = Call & {
  kind: 'edit'
  id: string
  /** `set` adds a mark, `replace` changes the vector and the whole payload, and `insert` needs the id to be absent. */
  how: 'set' | 'replace' | 'insert'
  /** Of the mark, or of the new record. */
  stamp: number
  /** It names the version that a `get` gave, which began at `readAt`. */
  condition?: { maker: number; readAt: number }
  /** Unset if it failed. */
  outcome?: 'applied' | 'conflict' | 'missing'
}

export type Operation =
  | Read
  | Edit
  | (Call & { kind: 'upsert' | 'delete'; records: Stamped[] })
  /** A delete by filter. */
  | (Call & { kind: 'purge'; selection: Selection })
  | (Call & { kind: 'configure'; tenant: Key | null })
  | (Call & { kind: 'drop' | 'create' | 'retrain' })

export function isRead(operation: Operation): operation is Read {
  return 'found' in operation || operation.kind === 'count' || operation.kind === 'facet'
}

/** It has changed its record, or may yet. */
export const mayApply = ({ outcome }: Edit): boolean => outcome === undefined || outcome === 'applied'

export interface Fault {
  kind:
    | ('crash' | 'stop' | 'freeze' | 'partition' | 'loss' | 'skew')
    | ('full-disk' | 'rot' | 'wipe' | 'lose')
    | ('join' | 'leave' | 'forget' | 'vacuum')
    /** The peers are a swarm of their own, and cannot know that there is another. */
    | 'apart'
  peers: string[]
  start: number
  /** Infinity until it is mended. */
  end: number
  detail?: string
  /** The peers that are apart began so, and have seen none of the others' writes, however old. */
  isSecondSwarm?: boolean
}

export interface History {
  operations: Operation[]
  faults: Fault[]
  /** The times at which every fault had ended and the swarm had settled. Each ends a round. */
  settledAt: number[]
  /** The stamps written to the ids that peers have moved into files, on their return from before a vacuum. */
  setAside: number[]
  /** The copies that each scope keeps. */
  replicas: Record<string, number>
  /** How many peers the swarm began with, where that may be fewer than a scope's replicas. */
  peers?: number
  /** Some records have two users. */
  sharing: boolean
  graceMs: number
  /** How long peers may take to notice that the network has been cut, or mended. */
  lagMs: number
  /** The most by which two peers' clocks differ. */
  skewMs: number
}

export interface Violation {
  /** 1: a write is lost. 2: a write is undone, or a result is wrong. 3: a result is short and does not say so. 4: no recovery. */
  promise: 1 | 2 | 3 | 4
  message: string
  operation?: Operation
  id?: string
}

const seconds = (ms: number): string => (ms === Infinity ? 'never' : (ms / 1000).toFixed(3))

export function describeRecord({ id, stamp, marks = [] }: Stamped): string {
  return `${id}=${[stamp || 'deleted', ...marks].join('+')}`
}

export function describeFault({ kind, peers, start, end, detail = '' }: Fault): string {
  return `${seconds(start)}..${seconds(end)} ${kind} ${peers.join(' ')} ${detail}`.trimEnd()
}

/** With an id, shows only what the operation did with that id. */
export function describeOperation(operation: Operation, id?: string): string {
  const { start, end, kind, scope, via, error } = operation
  const list = (records: Stamped[]): string => {
    const shown = records.filter((record) => id === undefined || record.id === id)
    if (shown.length > 6) return `${shown.length} records`
    return shown.map(describeRecord).join(' ') || 'nothing'
  }
  const parts = [`${seconds(start)}..${seconds(end)}`, kind, scope, `via ${via}`]
  if ('records' in operation) parts.push(list(operation.records))
  if ('selection' in operation && operation.selection) parts.push(JSON.stringify(operation.selection))
  if (operation.kind === 'configure') parts.push(`tenant ${operation.tenant}`)
  if (operation.kind === 'facet') parts.push(`top ${operation.limit} of ${operation.key}`)
  if (operation.kind === 'scan' && operation.order) parts.push(`in order ${operation.order}`)
  if (operation.kind === 'scan' && operation.pageRows) parts.push(`in pages of ${operation.pageRows}`)
  if (operation.kind === 'query' && operation.using) parts.push(`using ${operation.using}`)
  if (operation.kind === 'query' && operation.exact) parts.push('exact')
  if (operation.kind === 'query' && operation.partial) parts.push('partial')
  if (operation.kind === 'edit') parts.push(operation.how, describeRecord(operation))
  if (operation.kind === 'edit' && operation.condition) parts.push(`if at ${operation.condition.maker}`)
  if (operation.stale) parts.push('stale')
  if (error !== undefined) parts.push(`FAILED: ${error}`)
  else if (operation.kind === 'edit') parts.push(`gave ${operation.outcome}`)
  else if ('found' in operation) parts.push(`gave ${list(operation.found)}`)
  else if (operation.kind === 'count') parts.push(`gave ${operation.count}`)
  else if (operation.kind === 'facet') parts.push(`gave ${JSON.stringify(operation.counts.map(Object.values))}`)
  return parts.join(' ')
}

/** The fault schedule, and all that happened to the offending id. */
export function explain(history: History, { operation, id }: Partial<Violation> = {}): string[] {
  const names = (records: Stamped[]): boolean => records.some((record) => record.id === id)
  const bears = (other: Operation): boolean => {
    if (other === operation) return true
    if (other.scope !== operation?.scope) return false
    if ('records' in other) return names(other.records)
    if (other.kind === 'edit') return other.id === id
    if (other.kind === 'get') return id !== undefined && other.ids.includes(id)
    if (other.kind === 'query') return names(other.found)
    return other.kind === 'scan' ? id !== undefined : !isRead(other)
  }
  return [
    'Faults:',
    ...history.faults.map((fault) => `  ${describeFault(fault)}`),
    `Settled at ${history.settledAt.map(seconds).join(', ')}`,
    ...(operation === undefined ? [] : [id === undefined ? 'History:' : `History of ${id}:`]),
    ...history.operations.filter(bears).map((one) => `${one === operation ? '> ' : '  '}${describeOperation(one, id)}`),
  ]
}
