import type { StoredVectors } from '../api/types.ts'
import type { Payload } from '../core/json.ts'
import type { Schema } from '../core/schema.ts'

export const FORMATS = [
  'npy',
  'npz',
  'safetensors',
  'fvecs',
  'bvecs',
  'ivecs',
  'fbin',
  'u8bin',
  'i8bin',
  'hdf5',
  'parquet',
  'json',
  'jsonl',
  'csv',
  'tsv',
  'txt',
  'word2vec',
] as const
export type Format = (typeof FORMATS)[number]

/** Each option is named after its flag (`idColumn` is `--id-column`), and messages name the flags. */
export interface ReadOptions {
  /** One of FORMATS. Without it, the content and the file's name decide. */
  format?: string
  /** The id's column or a path such as `doc.id`, or `none` to number the rows whatever columns there are. */
  idColumn?: string
  /** The vector's column; or a path into one; or its columns, as `first..last` or `prefix*`; or a named array. */
  vectorColumn?: string
  /** With `embed`, the column or the path that holds the text. */
  textColumn?: string
  /** Rows carry `text` in place of `vector`. The text stays in the payload too. */
  embed?: boolean
  /** The vectors that the scope declares. A row that has a column for any of them may lack the unnamed one. */
  schema?: Schema
  /** Rows have no unnamed vector. */
  withoutVector?: boolean
  /** One character, `tab` or `space`. */
  separator?: string
  /** `.` or `,`. */
  decimal?: string
  /** `yes` or `no`: whether a table's first row names its columns. */
  header?: string
  /** A WHATWG encoding label, such as `windows-1250`. */
  encoding?: string
  /** A JSON, JSON Lines, CSV or Parquet file whose n-th row gives the n-th vector its id and payload; or a label a line. */
  payloads?: string
  /** Picks `train` or `test` of an HDF5 file. The default is `insert`. */
  purpose?: 'insert' | 'query'
  /** What `-` reads. The default is the standard input of the process. */
  stdin?: AsyncIterable<Uint8Array>
  /** Told of each of the description's notes as it arises. Some arise only late in a file. */
  onNote?: (sentence: string) => void
  signal?: AbortSignal
}

/** A row that has passed every check that needs no scope: its vector is finite and as long as all the others. */
export interface Row {
  /** Counted from 0, without the header and empty rows. */
  row: number
  id?: string
  /** Set unless `embed` was asked for, or `vectors` is set. */
  vector?: Float32Array
  vectors?: StoredVectors
  /** Set if `embed` was asked for. */
  text?: string
  payload: Payload
}

/** What was understood of a file, from its head. */
export interface Description {
  format: Format
  gzipped: boolean
  encoding?: string
  separator?: string
  decimal?: string
  idColumn?: string
  vectorColumn?: string
  textColumn?: string
  payloadColumns: string[]
  /** Unknown with `embed`, and for a file with no rows. */
  dimensions?: number
  /** Known where the file has a header that says. */
  rows?: number
  /** What was skipped or assumed, as sentences for the user. */
  notes: string[]
}

/** One pass over a file, row by row or in batches. Ending the loop closes it. */
export interface RecordSource extends AsyncIterable<Row> {
  /** The file's name without its folder, or `stdin`. */
  readonly name: string
  /** False for standard input and pipes, which cannot be opened a second time. */
  readonly rereadable: boolean
  readonly description: Description
  batches(): AsyncIterable<Row[]>
  /** The part of the file that has been read, from 0 to 1, where its size is known. */
  progress(): number | undefined
  /** Needed only if no loop is started. */
  close(): Promise<void>
}
