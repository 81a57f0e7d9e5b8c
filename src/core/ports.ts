// What a peer needs from the world. Adapters supply the real thing; the simulator supplies its own.
import type { Metric } from './vectors.ts'

export type Cancel = () => void

export interface Clock {
  /** Milliseconds since 1970. May jump, and may differ between peers. */
  wallMs(): number
  /** Milliseconds since some moment. Never goes back. */
  elapsedMs(): number
  /** Calls back once. A delay of 0 lets waiting I/O run first. */
  after(delayMs: number, callback: () => void): Cancel
}

/** Uniform in [0, 1). */
export type Random = () => number

export type LogFields = Record<string, string | number | boolean>

export interface Logger {
  debug(fields: LogFields, message: string): void
  info(fields: LogFields, message: string): void
  warn(fields: LogFields, message: string): void
  error(fields: LogFields, message: string): void
}

/** Without a value, a deletion. */
export interface Change {
  key: string
  value?: Uint8Array
}

/** An ordered key-value store. Failures are StorageErrors. */
export interface Storage {
  getMany(keys: string[]): Promise<Array<Uint8Array | undefined>>
  /** All or nothing. With `sync`, it resolves once this and every earlier write would survive a power cut. */
  write(changes: Change[], options: { sync: boolean }): Promise<void>
  /** Every entry whose key starts with the prefix, in key order, some at a time, as of the start of the scan. */
  scan(prefix: string): AsyncIterable<Array<[string, Uint8Array]>>
}

export interface Neighbour {
  label: number
  /** As users see it: see `distance` in vectors.ts. */
  distance: number
}

/**
 * The nearest-neighbour index of one scope on one peer. It is derived from the store, and may lose anything.
 * A label is a safe integer that stands for one vector for ever: a changed record gets a new label.
 */
export interface VectorIndex {
  /** The labels that it holds. */
  labels(): number[] | Promise<number[]>
  /** Searchable at once; linked into the graph in the background. Takes the vector as the user gave it. */
  add(label: number, vector: Float32Array): void
  /** Ignores a label that it does not hold. */
  remove(label: number): void
  /** Nearest first: k of them whenever it holds k that are allowed. */
  search(query: Float32Array, k: number, ef: number, allowed?: ReadonlySet<number>): Promise<Neighbour[]>
}

export interface VectorIndexes {
  /** Loads the saved index of that name. One that is missing or damaged opens empty. `name` is 16 hex digits. */
  open(name: string, shape: { dimensions: number; metric: Metric }): Promise<VectorIndex>
  /** Forgets the index, open or not, and deletes its file. */
  destroy(name: string): Promise<void>
  /** Bytes of the vectors, in all indexes, that wait to be linked. Writers hold back while it is high. */
  backlogBytes(): number
}

/** The peer's libp2p key. */
export interface Identity {
  peerId: string
  publicKey: Uint8Array
  sign(data: Uint8Array): Promise<Uint8Array>
  /** True when `publicKey` is that of `peerId` and made the signature. Never throws. */
  verify(peerId: string, publicKey: Uint8Array, data: Uint8Array, signature: Uint8Array): Promise<boolean>
}
