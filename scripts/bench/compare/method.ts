import type { Key } from '../../../src/core/keys.ts'
import type { SimPeer } from '../../sim/sim-peer.ts'
import type { DataSet } from '../common/data.ts'
import type { BenchSwarm } from '../simulated/swarm.ts'
import type { Services } from './services.ts'

export interface Answer {
  rows: number[]
  /** The numbers of the peers that were asked to search. */
  asked: number[]
}

/** A way to place records and find them, ready for queries. */
export interface Method {
  /** What tuning chose, in words. */
  settings: string
  /** The values of its one dial, from the cheapest up. */
  dial: number[]
  /** The copies that each peer stores. */
  loads: number[]
  /** What an ingress, or the router, keeps in order to choose peers. */
  routingBytes: number
  /** The first holder. */
  peerOf(row: number): number
  query(ingress: SimPeer, vector: Float32Array, dial: number): Promise<Answer>
}

/** One variant of a method that lives outside the product. All of them share the search and the merge. */
export interface Design extends Pick<Method, 'settings' | 'dial' | 'routingBytes' | 'peerOf'> {
  select(ingress: SimPeer, vector: Float32Array, dial: number): Promise<number[]>
}

/** What a design is made from. */
export interface Bench {
  swarm: BenchSwarm
  services: Services
  data: DataSet
  seed: number
  /** Is told what tuning finds. */
  note(text: string): void
  /** The peer whose arc holds the key. */
  ownerOf(key: Key): number
}

export const budgets = (peers: number): number[] => Array.from({ length: peers }, (_, i) => i + 1)

/** Shares from 0.3 to 0.9999, closer together as they near 1. */
export const SHARES: number[] = Array.from({ length: 56 }, (_, i) => 1 - 0.7 * 0.85 ** i)
