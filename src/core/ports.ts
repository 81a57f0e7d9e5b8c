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

/**
 * One flat folder of files. Calls block, since a search makes dozens of small reads that the operating system nearly
 * always has in its cache. A power cut may undo any part of what has not been synced. Failures are StorageErrors.
 */
export interface Files {
  /** Sizes by name. */
  list(): Map<string, number>
  /** False if the bytes are not all there, or the disk cannot read them. */
  read(name: string, position: number, into: Uint8Array): boolean
  /** Makes the file if it is missing. After a failure, some of the bytes may have been written. */
  write(name: string, position: number, bytes: Uint8Array): void
  truncate(name: string, size: number): void
  /** Replaces any file of the new name. */
  rename(name: string, to: string): void
  /** Ignores a file that is missing. */
  remove(name: string): void
  /** Resolves once the file, with all that has been written to it, would survive a power cut. */
  sync(name: string): Promise<void>
}

export interface Neighbour {
  label: number
  /** As users see it: see `distance` in vectors.ts. */
  distance: number
}

/**
 * The HNSW graph of one scope on one peer. It is derived from the store, and may lose anything.
 * A label is a safe integer that stands for one vector.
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
