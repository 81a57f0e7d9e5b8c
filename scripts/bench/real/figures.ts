// What the experiments on real processes save.
import type { Quality, Spread } from '../common/measures.ts'
import { Results } from '../common/results.ts'
import type { Served } from '../lone/figures.ts'
import type { Filtered } from './filters.ts'
import type { Load } from './load.ts'
import type { Timed } from './timing.ts'

export type ClusterSetting = { data: string; records: number; peers: number; replicas: number }

export interface Memory {
  meanBytes: number
  maxBytes: number
  meanVectorBytes: number
  /** The highest of a peer's resident memory over 150 MB plus twice its vectors' bytes, and how many pass 1. */
  worstRatio: number
  peersOver: number
  /** Of the peer that took the insert and trained the model, and the worst ratio among the others. */
  ingressBytes: number
  worstOtherRatio: number
  /** Loads that the same processes had been through in this run. */
  earlierLoads: number
}

export interface Speed {
  semord: Timed & { perSecond: number }
  /** A call that does nothing, from a client to each peer in turn. */
  emptyCall: Spread
  hnswlib: Timed & { buildSeconds: number }
  lancedb?: Timed & { version: string; settings: string }
  /** Of the same run. Absent when the scope was found loaded. */
  settledSeconds?: number
}

export interface Searched extends Quality {
  /** For one query, by the peers' own counters. */
  searches: number
}

export interface Tenanted {
  load: Load
  users: number
  /** Of the records, that one user has. */
  largestShare: number
  /** One user's query, with every user as likely, and with users drawn in proportion to their records. */
  uniform: Searched
  proportional: Searched
  unfiltered: Searched
}

export interface Joined {
  /** From the start of the process until the swarm has settled. */
  seconds: number
  peerCpuSeconds: number
  fullest: number
  /** Unfiltered queries afterwards. */
  single: Timed
}

export interface SwarmServed {
  semord: Served & { loadCpuSeconds: { peers: number; client: number } }
  zvec?: Served
  joined?: Joined
}

export const swarmAppResults = new Results<ClusterSetting, SwarmServed>('swarm-app')
export const loadResults = new Results<ClusterSetting, Load>('cluster-load')
export const recallResults = new Results<ClusterSetting, Array<Quality & { asked: number }>>('cluster-recall')
export const stagedResults = new Results<ClusterSetting, Array<Quality & { budget: number }>>('cluster-staged')
export const memoryResults = new Results<ClusterSetting, Memory>('cluster-memory')
export const speedResults = new Results<ClusterSetting, Speed>('cluster-speed')
export const filterResults = new Results<ClusterSetting, Filtered[]>('cluster-filters')
export const tenantResults = new Results<ClusterSetting & { variant: string }, Tenanted>('tenants')
export const tenthResults = new Results<ClusterSetting, { tenth: Load; whole?: Load }>('cluster-tenth')
export const threadResults = new Results<
  { data: string; records: number; threads: number },
  { settledSeconds: number; single: Timed; perSecond: number }
>('threads')
