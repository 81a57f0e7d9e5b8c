import { bytesOfNamed } from '../api/records.ts'
import { checkId, checkPayload } from '../core/checks.ts'
import { InvalidInputError, messageOf } from '../core/errors.ts'
import { stringifyJson } from '../core/json.ts'
import { MAX_DIMENSIONS } from '../core/limits.ts'
import { printable, quote } from '../core/text.ts'
import { vectorFault } from '../core/vectors.ts'
import { openEntries } from './entries.ts'
import { FileFault, refuseRow } from './faults.ts'
import { Input } from './input.ts'
import type { Entry, Reading, Wanted } from './reading.ts'
import type { ReadOptions, Row } from './types.ts'

const SYSTEM_FAULTS = new Map([
  ['ENOENT', 'there is no such file'],
  ['EACCES', 'you may not read it'],
  ['Z_BUF_ERROR', 'its gzip data is cut off'],
  ['Z_DATA_ERROR', 'its gzip data is damaged'],
])

/** The rows of one file. It checks each, and puts the file and the row into every error. */
export class RowReader {
  readonly reading: Reading
  readonly label: string
  /** The size of the last row, roughly. */
  bytes = 0
  private entries?: AsyncGenerator<Entry>
  private count = 0

  constructor(path: string, options: ReadOptions, wanted: Wanted) {
    const input = new Input(path, options)
    this.label = path === '-' ? 'standard input' : quote(path, 1024)
    this.reading = {
      input,
      options,
      wanted,
      description: { format: 'csv', gzipped: false, payloadColumns: [], notes: [] },
    }
  }

  async next(): Promise<Row | undefined> {
    try {
      this.reading.options.signal?.throwIfAborted()
      this.entries ??= await openEntries(this.reading)
      const next = await this.entries.next()
      if (next.done) return undefined
      this.check(next.value)
      const { id, ...rest } = next.value
      const row = this.count++
      return id === undefined ? { row, ...rest } : { row, id, ...rest }
    } catch (error) {
      this.reading.options.signal?.throwIfAborted()
      throw this.placed(error)
    }
  }

  check({ id, vector, vectors, payload }: Entry): void {
    const { description } = this.reading
    if (id !== undefined) checkId(id)
    const json = stringifyJson(payload)
    if (json !== '{}') checkPayload(json, id ?? `#${this.count}`)
    this.bytes = json.length + (vector?.byteLength ?? 0) + bytesOfNamed(vectors)
    if (vector === undefined) return
    const { length } = vector
    if (length === 0) refuseRow('the vector is empty')
    if (length > MAX_DIMENSIONS) refuseRow(`the vector has ${length} dimensions; the limit is ${MAX_DIMENSIONS}`)
    description.dimensions ??= length
    if (length !== description.dimensions)
      refuseRow(
        `the vector has ${length} dimensions, but ${this.count > 0 ? 'the rows before it have' : 'the header gives'} ${description.dimensions}`,
      )
    const fault = vectorFault(vector, length)
    if (fault !== undefined) refuseRow(`the vector ${fault}`)
  }

  /** People count rows from 1, and so do messages. */
  private placed(error: unknown): unknown {
    const code = (error as { code?: unknown } | undefined)?.code
    const ours = error instanceof InvalidInputError
    if (!ours && !(typeof code === 'string' && /^(?:E[A-Z]+|Z_\w+)$/.test(code))) return error
    const { line } = this.reading
    let place = ''
    if (error instanceof FileFault) place = error.row === undefined ? '' : `, row ${error.row + 1}`
    else if (ours || this.count > 0)
      place = `, row ${this.count + 1}${line === undefined || line === this.count + 1 ? '' : ` (line ${line})`}`
    const cause = SYSTEM_FAULTS.get(code as string) ?? printable(messageOf(error))
    return new InvalidInputError(`${this.label}${place}: ${cause}`, { cause: error })
  }

  close(): Promise<void> {
    return this.reading.input.close()
  }
}
