// What the server tells the page. This folder runs in the browser, so it imports only types from outside.
import type { PeerStatus, ScopeDescription, ScopeStatus } from '../../index.ts'

export type { Region, ScopeStatus } from '../../index.ts'

export interface PeerView extends Omit<PeerStatus, 'scopes' | 'addresses'> {
  /** How many of its records belong to the chosen scope. */
  ofScope: number
}

export interface Overview {
  swarm: string
  settled: boolean
  pending: string[]
  warnings: string[]
  /** The peer that serves the page. */
  self?: string
  peers: PeerView[]
  /** The chosen scope, or else the largest. */
  scope?: ScopeStatus
  settings?: Pick<ScopeDescription, 'index' | 'keywords'>
  scopes: ScopeStatus[]
  scopesLeftOut: number
  scopeCount: number
  recordCount: number
}

export interface Tenant {
  name: string
  count: number
  /** What the search box takes to find its records. */
  filter: string
}

export interface Found {
  /** The record whose vector was the query. */
  like?: string
  /** A search by words gives scores. */
  hits: ({ id: string; payload: string } & ({ distance: number } | { score: number }))[]
  peers: string[]
  partial: boolean
  stale: boolean
  expectedRecall: number | null
  ms: number
}
