// What the reader of each format is given, and what it yields.
import { InvalidInputError } from '../core/errors.ts'
import type { Payload } from '../core/json.ts'
import { MAX_DIMENSIONS } from '../core/limits.ts'
import type { Input } from './input.ts'
import type { Description, ReadOptions } from './types.ts'

/** What each row must have beside its id and payload. */
export type Wanted = 'vector' | 'text' | 'nothing'

export interface Entry {
  id?: string
  vector?: Float32Array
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

/** A fault that is not in the row being read: it is in the given row (from 0), or else in the file as a whole. */
export class FileFault extends InvalidInputError {
  readonly row?: number

  constructor(message: string, row?: number) {
    super(message)
    this.row = row
  }
}

export function refuseRow(cause: string): never {
  throw new InvalidInputError(cause)
}

export function refuseFile(cause: string, row?: number): never {
  throw new FileFault(cause, row)
}

export function note(reading: Reading, sentence: string): void {
  if (reading.description.notes.includes(sentence)) return
  reading.description.notes.push(sentence)
  reading.options.onNote?.(sentence)
}

export function checkDimensions(dimensions: number): void {
  if (!(dimensions >= 1 && dimensions <= MAX_DIMENSIONS))
    refuseFile(`its header gives ${dimensions} dimensions, but a vector has 1 to ${MAX_DIMENSIONS}`)
}
