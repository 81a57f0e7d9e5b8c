// Reads a backup, and refuses one that is not whole.
import { toVectors } from '../../api/output.ts'
import { toItems } from '../../api/records.ts'
import { toConfig, toSettings } from '../../api/settings.ts'
import type { PartialRecord, StoredRecord } from '../../api/types.ts'
import { checkInteger, checkLabel, checkScopeName } from '../../core/checks.ts'
import { FormatError, InvalidInputError, messageOf } from '../../core/errors.ts'
import { isJsonObject, type Payload, parseJson } from '../../core/json.ts'
import { MAX_DIMENSIONS } from '../../core/limits.ts'
import { quote } from '../../core/text.ts'
import { linesOf, markedEncoding } from '../../formats/decode.ts'
import { Input, type SeekableFile } from '../../formats/input.ts'
import { withFloats } from '../../formats/named-vectors.ts'
import { BACKUP_FORMAT, Checksum, DEFAULT_SETTINGS, type Head, optionsOf } from './layout.ts'

const CHUNK_BYTES = 64 * 1024
const CUT_OFF = 'it is cut off'

export interface Visitor {
  /** Called first. */
  head(head: Head): void | Promise<void>
  /** `share` is the part of the file that has been read, where that is known. */
  record(record: StoredRecord, share: number | undefined): void | Promise<void>
}

/** A backup that can be read more than once, also from a pipe. */
export class BackupFile {
  readonly #path: string
  readonly #original: Input
  /** Of a pipe. */
  #copy: SeekableFile | undefined

  constructor(path: string) {
    this.#path = path
    this.#original = new Input(path, {})
  }

  /** Resolves to the number of records. Only then are those that it has shown known to be sound. */
  async read(visitor: Visitor): Promise<number> {
    const input = await this.#orRefuse(this.#open())
    const entries = entriesOf(input)
    try {
      for (let count = 0; ; ) {
        const { done, value } = await this.#orRefuse(entries.next())
        if (done) return count
        if ('semordBackup' in value) await visitor.head(value)
        else {
          await visitor.record(value, input.progress())
          count++
        }
      }
    } finally {
      await input.close()
    }
  }

  close(): Promise<void> {
    return this.#original.close()
  }

  async #open(): Promise<Input> {
    if (this.#copy === undefined && !this.#original.rereadable) {
      await this.#original.open()
      if (!this.#original.rereadable) this.#copy = await this.#original.seekable()
    }
    const input = this.#copy ? new Input('-', { stdin: chunksOf(this.#copy) }) : new Input(this.#path, {})
    await input.open()
    return input
  }

  async #orRefuse<T>(step: Promise<T>): Promise<T> {
    try {
      return await step
    } catch (error) {
      throw new FormatError(`cannot restore ${quote(this.#original.name)}: ${faultOf(error)}`, { cause: error })
    }
  }
}

function faultOf(error: unknown): string {
  const { code = '' } = error as NodeJS.ErrnoException
  if (code === 'ENOENT') return 'there is no such file'
  if (code === 'Z_BUF_ERROR') return CUT_OFF
  if (code.startsWith('Z_')) return `its gzip is damaged: ${messageOf(error)}`
  if (code === 'ERR_ENCODING_INVALID_ENCODED_DATA') return 'it is not Unicode text, so it is damaged or no backup'
  return messageOf(error)
}

async function* chunksOf({ size, read }: SeekableFile): AsyncGenerator<Uint8Array> {
  for (let at = 0; at < size; at += CHUNK_BYTES) yield await read(at, Math.min(CHUNK_BYTES, size - at))
}

async function* textOf(input: Input): AsyncGenerator<string> {
  const decoder = new TextDecoder(markedEncoding(await input.peek(4)) ?? 'utf-8', { fatal: true })
  for await (const bytes of input.chunks()) yield decoder.decode(bytes, { stream: true })
  yield decoder.decode()
}

async function* entriesOf(input: Input): AsyncGenerator<Head | StoredRecord, void> {
  const place = { line: 1 }
  const lines = linesOf({ chunks: textOf(input) }, place)
  const { value: first = '' } = await lines.next()
  const head = headFrom(first)
  const checksum = new Checksum()
  checksum.add(first)
  yield head

  let count = 0
  for await (const line of lines) {
    const number = place.line
    let entry: Payload | StoredRecord
    try {
      entry = entryFrom(line, head)
    } catch (error) {
      if ((await lines.next()).done) throw new FormatError(`${CUT_OFF} or damaged in its last line, ${number}`)
      throw new FormatError(`line ${number} is damaged: ${messageOf(error)}`)
    }
    if ('sha256' in entry) {
      if (entry.records !== count) throw new FormatError(`it has ${count} records, not as many as its end says`)
      if (entry.sha256 !== checksum.finish()) throw new FormatError('it is damaged or edited: its checksum is wrong')
      if (!(await lines.next()).done) throw new FormatError(`it goes on after its end, in line ${place.line}`)
      return
    }
    checksum.add(line)
    count++
    yield entry as StoredRecord
  }
  throw new FormatError(`${CUT_OFF}: it has no end with a checksum, after ${count} records`)
}

function headFrom(line: string): Head {
  const format = /^\s*\{\s*"semordBackup"\s*:\s*(\d{1,9})\b/.exec(line)?.[1]
  if (line === '') throw new FormatError('it is empty')
  if (format === undefined)
    throw new FormatError('it does not begin as a file of `semord backup` does; `semord insert` reads other files')
  if (Number(format) > BACKUP_FORMAT)
    throw new FormatError(`it has backup format ${format}, and this version reads format ${BACKUP_FORMAT}; upgrade`)
  try {
    const head = parseJson(line) as Head
    if (!isJsonObject(head.settings) || !isJsonObject(head.labels))
      throw new InvalidInputError('the settings or the labels are missing')
    checkScopeName(head.name)
    checkInteger('dimensions', head.settings.dimensions, 0, MAX_DIMENSIONS)
    toSettings(optionsOf(head.settings))
    toConfig(head.settings)
    for (const [name, value] of Object.entries(head.labels)) checkLabel(name, value)
    return { ...head, settings: { ...DEFAULT_SETTINGS, ...head.settings } }
  } catch (error) {
    throw new FormatError(`its first line is cut off or damaged: ${messageOf(error)}`)
  }
}

/** A record that a scope would take, or the end. */
function entryFrom(line: string, { settings }: Head): Payload | StoredRecord {
  const entry = parseJson(line)
  if (!isJsonObject(entry)) throw new InvalidInputError('it is no JSON object')
  if ('sha256' in entry) return entry
  const { id, vector, vectors, payload = {} } = entry
  const [item] = toItems([{ id, payload, ...withFloats({ vector, vectors }) } as PartialRecord], settings)
  return { id: item.id, ...toVectors(item.vector), payload: (payload ?? {}) as Payload }
}
