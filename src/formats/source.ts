import { checkPayload } from '../core/checks.ts'
import { InvalidInputError } from '../core/errors.ts'
import { stringifyJson } from '../core/json.ts'
import { BATCH_BYTES, BATCH_ROWS } from '../core/limits.ts'
import { hasBareLabels } from './labels.ts'
import { checkedOptions } from './options.ts'
import { note } from './reading.ts'
import { RowReader } from './row-reader.ts'
import type { Description, ReadOptions, RecordSource, Row } from './types.ts'

const LINGER_MS = 200

class Source implements RecordSource {
  private readonly main: RowReader
  private readonly payloads?: RowReader
  private first?: Row

  /** `bareLabels` says that the file of payloads has no header, and a text a line. */
  constructor(path: string, options: ReadOptions, bareLabels: boolean) {
    const { payloads, idColumn, signal, stdin, encoding, separator, decimal } = options
    if (path === '-' && payloads === '-')
      throw new InvalidInputError('the vectors and --payloads cannot both be standard input')
    const onNote = (sentence: string): void => options.onNote?.(`--payloads: ${sentence}`)
    const wanted = options.embed ? 'text' : options.withoutVector ? 'nothing' : 'vector'
    this.main = new RowReader(path, payloads === undefined ? options : { ...options, idColumn: undefined }, wanted)
    if (payloads !== undefined)
      this.payloads = new RowReader(
        payloads,
        { idColumn, signal, stdin, encoding, separator, decimal, onNote, format: bareLabels ? 'txt' : undefined },
        'nothing',
      )
    if (bareLabels && this.payloads !== undefined)
      note(this.payloads.reading, 'It has a line for each vector and so no header; each line was read as "text".')
  }

  get name(): string {
    return this.main.reading.input.name
  }

  get rereadable(): boolean {
    return this.main.reading.input.rereadable && (this.payloads?.reading.input.rereadable ?? true)
  }

  get description(): Description {
    const own = this.main.reading.description
    const joined = this.payloads?.reading.description
    if (joined === undefined) return own
    return {
      ...own,
      idColumn: joined.idColumn ?? own.idColumn,
      payloadColumns: [...new Set([...own.payloadColumns, ...joined.payloadColumns])],
      notes: [...own.notes, ...joined.notes.map((note) => `--payloads: ${note}`)],
    }
  }

  /** Reads the first row, which completes the description. */
  async start(): Promise<void> {
    this.first = await this.next()
  }

  private async next(): Promise<Row | undefined> {
    const row = await this.main.next()
    if (this.payloads === undefined) return row
    const extra = await this.payloads.next()
    if (row !== undefined && extra !== undefined) {
      const joined = { ...row, ...extra, payload: { ...row.payload, ...extra.payload } }
      if (Object.keys(row.payload).length > 0) checkPayload(stringifyJson(joined.payload), joined.id ?? `#${row.row}`)
      return joined
    }
    const unmatched = row ?? extra
    if (unmatched === undefined) return undefined
    const [shorter, longer] = row === undefined ? [this.main, this.payloads] : [this.payloads, this.main]
    throw new InvalidInputError(
      `${longer.label}, row ${unmatched.row + 1}: ${shorter.label} has only ${unmatched.row} rows; --payloads needs one for each vector`,
    )
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Row> {
    const { first } = this
    this.first = undefined
    try {
      for (let row = first; row !== undefined; row = await this.next()) yield row
    } finally {
      await this.close()
    }
  }

  async *batches(): AsyncGenerator<Row[]> {
    let next: Promise<Row | undefined> = Promise.resolve(this.first)
    let timer: NodeJS.Timeout | undefined
    this.first = undefined
    try {
      for (let first = await next; first !== undefined; first = await next) {
        // The rows of a slow pipe go on without waiting for a full batch.
        const linger = new Promise<undefined>((resolve) => {
          if (!this.rereadable) timer = setTimeout(resolve, LINGER_MS, undefined)
        })
        const batch: Row[] = []
        let bytes = 0
        for (let row: Row | undefined = first; row !== undefined; ) {
          batch.push(row)
          bytes += this.main.bytes + (this.payloads?.bytes ?? 0)
          next = this.next()
          if (batch.length === BATCH_ROWS || bytes >= BATCH_BYTES) break
          row = await (this.rereadable ? next : Promise.race([linger, next]))
        }
        clearTimeout(timer)
        // A fault of the next row surfaces when that row is awaited, if it ever is.
        next.catch(() => {})
        yield batch
      }
    } finally {
      clearTimeout(timer)
      await this.close()
    }
  }

  progress(): number | undefined {
    return this.main.reading.input.progress()
  }

  async close(): Promise<void> {
    await Promise.all([this.main.close(), this.payloads?.close()])
  }
}

/** Opens a file, or standard input for `-`, and reads as far as its first row. Every fault is an InvalidInputError. */
export async function openRecords(path: string, options: ReadOptions = {}): Promise<RecordSource> {
  const checked = checkedOptions(options)
  const source = new Source(path, checked, await hasBareLabels(path, checked))
  try {
    await source.start()
    return source
  } catch (error) {
    await source.close()
    throw error
  }
}

/** Reads and checks every row, and keeps none. */
export async function checkRecords(
  path: string,
  options: ReadOptions = {},
): Promise<{ rows: number; description: Description }> {
  const source = await openRecords(path, options)
  let rows = 0
  for await (const _row of source) rows++
  return { rows, description: { ...source.description, rows } }
}
