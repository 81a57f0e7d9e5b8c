import type { Document } from './documents.ts'

export const BATCH_RECORDS = 100
export const PAGE_RECORDS = 100

export type Where = { user: string } | { fromDay: string }

/** Records with their payloads, of which only the ids are looked at. */
export type Found = ReadonlyArray<{ id: string }>

/** What the application workload asks of a store. */
export interface Store {
  readonly name: string
  readonly folder: string
  /** Its version and tuning, for the record. */
  readonly settings: string
  /** Writes batches one after another, and waits until the store has nothing left to do. */
  load(records: readonly Document[]): Promise<void>
  /** Readies the store to give this recall, and resolves to what it then gives on the tuning queries. */
  tune(recall: number, tuning: Tuning): Promise<number>
  query(vector: Float32Array, where?: Where): Promise<Found>
  /** As fast as the store can, on all cores. */
  queryMany(vectors: Float32Array[]): Promise<Found[]>
  /** The first page of a user's records, without their vectors. */
  page(user: string): Promise<Found>
  close(): Promise<void>
  /** Opens it again after `close`. */
  open(): Promise<void>
}

export interface Tuning {
  vectors: Float32Array[]
  /** Of an answer to each of them. */
  recallOf(answers: Found[]): number
}
