// The log's entries, as objects and as bytes. docs/storage.md gives the layout.
import { crc32 } from 'node:zlib'
import { FormatError, InvalidInputError } from '../core/errors.ts'
import { NO_KEYS, type Stamped } from '../core/rows.ts'
import { type Contents, type Entry, Locator, StoredEntry } from './entries.ts'

export type Change =
  | { kind: 'value'; key: string; value: Uint8Array; address: number }
  | { kind: 'bulky value'; key: string; contents: Contents }
  | { kind: 'value gone'; key: string }
  | { kind: 'locator'; row: Locator }
  | { kind: 'record'; row: StoredEntry }
  | { kind: 'locator gone' | 'record gone'; scope: bigint; id: string }

/** A kind's code is its place here plus `FIRST_CODE`. New kinds go at the end. */
const KINDS = ['value', 'bulky value', 'value gone', 'locator', 'record', 'locator gone', 'record gone'] as const
const FIRST_CODE = 0xa0
const CODES = 32

/**
 * A checksum, the kind's code, the length of the head, and a guard for those two. The head is the entry without the
 * contents that may follow it.
 */
export const PREFIX_BYTES = 10
const MAX_HEAD_BYTES = 2 ** 23 - 1
const KEPT_BUFFER_BYTES = 1024 * 1024
const ROW_BYTES = 49
const CONTENTS_BYTES = 24
const LENGTH_BYTES = 2

export const locatorBytes = (idBytes: number): number => PREFIX_BYTES + ROW_BYTES + LENGTH_BYTES + idBytes
export const recordHeadBytes = (idBytes: number): number => locatorBytes(idBytes) + CONTENTS_BYTES

export function contentsOf(change: Change): Contents | undefined {
  return change.kind === 'record' ? change.row : change.kind === 'bulky value' ? change.contents : undefined
}

/** Seeded with the address, so that an entry is valid only where it was written, and never inside a user's vector. */
function checksumOf(bytes: Uint8Array, at: number, headBytes: number, address: number): number {
  return crc32(new Uint8Array(bytes.buffer, bytes.byteOffset + at + 4, headBytes - 4), address >>> 0)
}

/** Lets a search for the next entry after damage pass over a wrong length without reading that many bytes. */
function guardOf(codeAndLength: number, address: number): number {
  return Math.imul(codeAndLength ^ address, 0x9e3779b1) >>> 16
}

/** Encodes entries one after another, for the log from `base` on. */
export class ChangeWriter {
  length = 0
  private base = 0
  private buffer: Buffer = Buffer.alloc(0)
  private view = new DataView(this.buffer.buffer)

  get bytes(): Uint8Array {
    return this.buffer.subarray(0, this.length)
  }

  /** Begins again, and gives up a buffer that one large write has made large. */
  reset(base: number): this {
    this.base = base
    this.length = 0
    if (this.buffer.length > KEPT_BUFFER_BYTES) this.resize(0)
    return this
  }

  /** Sets the change's address. Given the bytes of its contents, writes those too, and sets theirs. */
  add(change: Change, vector?: Uint8Array, payload?: Uint8Array): void {
    const began = this.length
    const contents = contentsOf(change)
    this.reserve(headRoomFor(change) + (vector?.length ?? 0) + (payload?.length ?? 0))
    this.length += PREFIX_BYTES
    if (change.kind === 'value') change.address = this.base + began
    if (change.kind === 'locator') change.row.address = this.base + began

    if ('key' in change) this.text(change.key)
    else if ('row' in change) this.row(change.row)
    else this.word(change.scope).text(change.id)
    if (change.kind === 'value') this.raw(change.value)
    if (change.kind === 'locator') for (const key of change.row.stale) this.word(key)
    if (contents !== undefined && vector !== undefined) contents.address = this.base + this.length + CONTENTS_BYTES
    if (contents !== undefined) this.contents(contents)

    const headBytes = this.length - began
    if (headBytes > MAX_HEAD_BYTES) throw new InvalidInputError(`a ${change.kind} is too large to store`)
    const codeAndLength = (headBytes << 8) | (FIRST_CODE + KINDS.indexOf(change.kind))
    this.view.setUint32(began + 4, codeAndLength, true)
    this.view.setUint16(began + 8, guardOf(codeAndLength, this.base + began), true)
    this.view.setUint32(began, checksumOf(this.buffer, began, headBytes, this.base + began), true)
    if (vector !== undefined) this.raw(vector)
    if (payload !== undefined) this.raw(payload)
  }

  /** Adds a change as the log has it at that address, without its contents. */
  addAsAt(address: number, change: Change): void {
    this.base = address - this.length
    this.add(change)
  }

  private row(row: Locator | StoredEntry): void {
    const { scope, home, time, writer, epoch, key, id } = row
    this.word(scope).word(home).word(time).word(writer).word(epoch).word(key)
    this.view.setUint8(this.length++, Number(row instanceof StoredEntry ? row.confirmed : row.deleted))
    this.text(id)
  }

  private contents({ address, vectorBytes, print, payloadBytes, payloadSum }: Contents): void {
    const { view, length } = this
    view.setFloat64(length, address, true)
    view.setUint32(length + 8, vectorBytes, true)
    view.setUint32(length + 12, print, true)
    view.setUint32(length + 16, payloadBytes, true)
    view.setUint32(length + 20, payloadSum, true)
    this.length += CONTENTS_BYTES
  }

  private word(value: bigint): this {
    this.view.setBigUint64(this.length, value, true)
    this.length += 8
    return this
  }

  private text(text: string): void {
    const bytes = this.buffer.write(text, this.length + LENGTH_BYTES)
    this.view.setUint16(this.length, bytes, true)
    this.length += LENGTH_BYTES + bytes
  }

  private raw(bytes: Uint8Array): void {
    this.buffer.set(bytes, this.length)
    this.length += bytes.length
  }

  private reserve(bytes: number): void {
    if (this.length + bytes > this.buffer.length) this.resize(Math.ceil(1.5 * (this.length + bytes)))
  }

  private resize(size: number): void {
    const buffer = Buffer.allocUnsafeSlow(size)
    buffer.set(this.bytes)
    this.buffer = buffer
    this.view = new DataView(buffer.buffer)
  }
}

/** No less than the head takes. */
function headRoomFor(change: Change): number {
  const text = 'key' in change ? change.key : 'row' in change ? change.row.id : change.id
  const rest =
    change.kind === 'value' ? change.value.length : change.kind === 'locator' ? 8 * change.row.stale.length : 0
  return recordHeadBytes(3 * text.length) + rest
}

/** The length of the head, if the prefix at that place could be an entry's. */
export function headBytesAt(bytes: Buffer, at: number, address: number): number | undefined {
  const code = bytes[at + 4]
  if (code < FIRST_CODE || code >= FIRST_CODE + CODES) return undefined
  if (bytes.readUInt16LE(at + 8) !== guardOf(bytes.readUInt32LE(at + 4), address)) return undefined
  const headBytes = bytes.readUIntLE(at + 5, 3)
  return headBytes > PREFIX_BYTES && headBytes <= MAX_HEAD_BYTES ? headBytes : undefined
}

/** Nothing if the head fails its checksum. */
export function decodeChange(bytes: Buffer, at: number, headBytes: number, address: number): Change | undefined {
  if (bytes.readUInt32LE(at) !== checksumOf(bytes, at, headBytes, address)) return undefined
  const kind = KINDS[bytes[at + 4] - FIRST_CODE]
  const head = new HeadReader(bytes, at + PREFIX_BYTES, at + headBytes)
  switch (kind) {
    case 'value':
      return { kind, key: head.text(), value: head.rest(), address }
    case 'bulky value':
      return { kind, key: head.text(), contents: head.contents() }
    case 'value gone':
      return { kind, key: head.text() }
    case 'locator': {
      const row = head.row()
      const locator = new Locator({ ...row, deleted: row.flag }, row.home, head.words())
      locator.address = address
      return { kind, row: locator }
    }
    case 'record': {
      const row = head.row()
      return { kind, row: new StoredEntry(row, row.home, head.contents(), row.flag) }
    }
    case 'locator gone':
    case 'record gone':
      return { kind, scope: head.word(), id: head.text() }
    default:
      throw new FormatError('the log has an entry that a newer version wrote; upgrade Semord')
  }
}

class HeadReader {
  constructor(
    private readonly bytes: Buffer,
    private at: number,
    private readonly end: number,
  ) {}

  row(): Stamped & Pick<Entry, 'home'> & { flag: boolean } {
    return {
      scope: this.word(),
      home: this.word(),
      time: this.word(),
      writer: this.word(),
      epoch: this.word(),
      key: this.word(),
      flag: this.bytes[this.take(1)] === 1,
      id: this.text(),
      deleted: false,
    }
  }

  contents(): Contents {
    const address = this.bytes.readDoubleLE(this.take(8))
    const count = (): number => this.bytes.readUInt32LE(this.take(4))
    return { address, vectorBytes: count(), print: count(), payloadBytes: count(), payloadSum: count() }
  }

  word(): bigint {
    return this.bytes.readBigUInt64LE(this.take(8))
  }

  words(): bigint[] {
    return this.at === this.end ? NO_KEYS : Array.from({ length: (this.end - this.at) / 8 }, () => this.word())
  }

  text(): string {
    const start = this.take(this.bytes.readUInt16LE(this.take(LENGTH_BYTES)))
    return this.bytes.toString('utf8', start, this.at)
  }

  rest(): Uint8Array {
    return new Uint8Array(this.bytes.subarray(this.at, this.end))
  }

  private take(bytes: number): number {
    this.at += bytes
    return this.at - bytes
  }
}
