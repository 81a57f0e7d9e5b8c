// What clients saw and what was done to the swarm, on one clock. The simulator and the chaos script both record it.
import type { Key, User } from './payloads.ts'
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
}

/** Each upsert of each id has a stamp of its own, from which its vector and payload follow. */
export interface Stamped {
  id: string
  /** `ABSENT` for a deletion; `GARBLED` for a record whose vector and payload do not belong together. */
  stamp: number
}

export const ABSENT = 0
export const GARBLED = -1

/** By id, or by rank in that direction. */
export type Order = 'id' | 'asc' | 'desc'

type Filtered = Call & { selection?: Selection }

export type RecordsRead =
  | (Call & { kind: 'get'; ids: string[]; found: Stamped[] })
  /** With `pageRows`, it is made of calls of `page`. */
  | (Filtered & { kind: 'scan'; order?: Order; pageRows?: number; found: Stamped[] })
  /** An exact query asks for more hits than there are ids. */
  | (Filtered & { kind: 'query'; exact: boolean; partial: boolean; found: Stamped[] })

export type FacetRead = Filtered & {
  kind: 'facet'
  key: Key
  limit: number
  counts: Array<{ value: User; count: number }>
}

export type Read = RecordsRead | FacetRead | (Filtered & { kind: 'count'; count: number })

export type Operation =
  | Read
  | (Call & { kind: 'upsert' | 'delete'; records: Stamped[] })
  /** A delete by filter. */
  | (Call & { kind: 'purge'; selection: Selection })
  | (Call & { kind: 'configure'; tenant: Key | null })
  | (Call & { kind: 'drop' | 'create' | 'retrain' })

export function isRead(operation: Operation): operation is Read {
  return 'found' in operation || operation.kind === 'count' || operation.kind === 'facet'
}

export interface Fault {
  kind: 'crash' | 'freeze' | 'lose' | 'partition' | 'loss' | 'full-disk' | 'join' | 'leave' | 'skew'
  peers: string[]
  start: number
  /** Infinity until it is mended. */
  end: number
  detail?: string
}

export interface History {
  operations: Operation[]
  faults: Fault[]
  /** The copies that each scope keeps. */
  replicas: Record<string, number>
  /** How many peers the swarm began with, where that may be fewer than a scope's replicas. */
  peers?: number
  /** Some records have two users. */
  sharing: boolean
  graceMs: number
  /** For how long after a fault a query may lag behind the acknowledged writes. */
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

export function describeFault({ kind, peers, start, end, detail = '' }: Fault): string {
  return `${seconds(start)}..${seconds(end)} ${kind} ${peers.join(' ')} ${detail}`.trimEnd()
}

/** With an id, shows only what the operation did with that id. */
export function describeOperation(operation: Operation, id?: string): string {
  const { start, end, kind, scope, via, error } = operation
  const list = (records: Stamped[]): string => {
    const shown = records.filter((record) => id === undefined || record.id === id)
    if (shown.length > 6) return `${shown.length} records`
    return shown.map((record) => `${record.id}=${record.stamp || 'deleted'}`).join(' ') || 'nothing'
  }
  const parts = [`${seconds(start)}..${seconds(end)}`, kind, scope, `via ${via}`]
  if ('records' in operation) parts.push(list(operation.records))
  if ('selection' in operation && operation.selection) parts.push(JSON.stringify(operation.selection))
  if (operation.kind === 'configure') parts.push(`tenant ${operation.tenant}`)
  if (operation.kind === 'facet') parts.push(`top ${operation.limit} of ${operation.key}`)
  if (operation.kind === 'scan' && operation.order) parts.push(`in order ${operation.order}`)
  if (operation.kind === 'scan' && operation.pageRows) parts.push(`in pages of ${operation.pageRows}`)
  if (operation.kind === 'query' && operation.exact) parts.push('exact')
  if (operation.kind === 'query' && operation.partial) parts.push('partial')
  if (error !== undefined) parts.push(`FAILED: ${error}`)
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
    if (other.kind === 'get') return id !== undefined && other.ids.includes(id)
    if (other.kind === 'query') return names(other.found)
    return other.kind === 'scan' ? id !== undefined : !isRead(other)
  }
  return [
    'Faults:',
    ...history.faults.map((fault) => `  ${describeFault(fault)}`),
    ...(operation === undefined ? [] : [id === undefined ? 'History:' : `History of ${id}:`]),
    ...history.operations.filter(bears).map((one) => `${one === operation ? '> ' : '  '}${describeOperation(one, id)}`),
  ]
}
