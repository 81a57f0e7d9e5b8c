// What the reader of each format is given, and what it yields.
import type { StoredVectors } from '../api/types.ts'
import type { Payload } from '../core/json.ts'
import type { Input } from './input.ts'
import type { Description, ReadOptions } from './types.ts'

/** What each row must have beside its id and payload. */
export type Wanted = 'vector' | 'text' | 'nothing'

export interface Entry {
  id?: string
  vector?: Float32Array
  vectors?: StoredVectors
  text?: string
  payload: Payload
}

export interface Reading {
  readonly input: Input
  readonly options: ReadOptions
  readonly wanted: Wanted
  /** The reader fills this in before it yields its first entry. */
  readonly description: Description
  /** The line on which the current row begins, in a text format. */
  line?: number
}

export type Reader = (reading: Reading) => AsyncGenerator<Entry>

export function note(reading: Reading, sentence: string): void {
  if (reading.description.notes.includes(sentence)) return
  reading.description.notes.push(sentence)
  reading.options.onNote?.(sentence)
}
