// As much of zip as numpy writes: stored and deflated files, with the 64-bit sizes of large ones.
import { pipeline, Readable } from 'node:stream'
import { crc32, createInflateRaw } from 'node:zlib'
import { quote } from '../core/text.ts'
import { refuseFile } from './faults.ts'
import { bytesIn, type SeekableFile } from './input.ts'
import { checkUnpacked } from './unpacking.ts'

export interface Member {
  name: string
  deflated: boolean
  checksum: number
  packedBytes: number
  bytes: number
  /** Of its local header. */
  position: number
}

const END_BYTES = 22
const LOCATOR_BYTES = 20
const ENTRY_BYTES = 46
const LOCAL_HEADER_BYTES = 30
const MAX_COMMENT_BYTES = 0xffff
const MAX_DIRECTORY_BYTES = 16 * 1024 * 1024
/** Stands in a 32-bit field whose value is in the 64-bit extension. */
const EXTENDED = 0xffffffff
const [STORED, DEFLATED] = [0, 8]

const hasMark = (bytes: Buffer, at: number, mark: string): boolean =>
  at >= 0 && bytes.toString('latin1', at, at + 4) === mark
const longAt = (bytes: Buffer, at: number): number => Number(bytes.readBigUInt64LE(at))
const refuseDamage = (): never => refuseFile('its zip directory is missing or damaged; the file may be cut off')

async function readDirectory(file: SeekableFile): Promise<Buffer> {
  const tailBytes = Math.min(file.size, LOCATOR_BYTES + END_BYTES + MAX_COMMENT_BYTES)
  const tail = await file.read(file.size - tailBytes, tailBytes)
  const end = tail.lastIndexOf('PK\x05\x06', -END_BYTES, 'latin1')
  if (end < 0) refuseDamage()
  let [bytes, position] = [tail.readUInt32LE(end + 12), tail.readUInt32LE(end + 16)]
  if (hasMark(tail, end - LOCATOR_BYTES, 'PK\x06\x07')) {
    const record = await file.read(longAt(tail, end - LOCATOR_BYTES + 8), 56)
    bytes = longAt(record, 40)
    position = longAt(record, 48)
  }
  if (bytes > MAX_DIRECTORY_BYTES) refuseFile(`its zip directory is over ${MAX_DIRECTORY_BYTES} bytes long`)
  return file.read(position, bytes)
}

/** The 64-bit values among an entry's extra fields. */
function extensionIn(extra: Buffer): number[] {
  for (let at = 0; at + 4 <= extra.length; at += 4 + extra.readUInt16LE(at + 2)) {
    if (extra.readUInt16LE(at) !== 1) continue
    const body = extra.subarray(at + 4, at + 4 + extra.readUInt16LE(at + 2))
    return Array.from({ length: body.length >> 3 }, (_, index) => longAt(body, 8 * index))
  }
  return []
}

/** Refuses an archive that claims to unpack past the limit. `unpack` holds each member to its claim. */
export async function listMembers(file: SeekableFile): Promise<Member[]> {
  const members: Member[] = []
  for (let entry = await readDirectory(file); entry.length > 0; ) {
    if (entry.length < ENTRY_BYTES || !hasMark(entry, 0, 'PK\x01\x02')) refuseDamage()
    const nameEnd = ENTRY_BYTES + entry.readUInt16LE(28)
    const extraEnd = nameEnd + entry.readUInt16LE(30)
    const name = entry.toString('utf8', ENTRY_BYTES, nameEnd)
    const method = entry.readUInt16LE(10)
    if (entry.readUInt16LE(8) & 1) refuseFile(`${quote(name)} in it is encrypted`)
    if (method !== STORED && method !== DEFLATED)
      refuseFile(`${quote(name)} in it is packed by zip's method ${method}, not by deflate; unpack it`)
    const extension = extensionIn(entry.subarray(nameEnd, extraEnd))
    const [bytes, packedBytes, position] = [24, 20, 42]
      .map((at) => entry.readUInt32LE(at))
      .map((value) => (value === EXTENDED ? (extension.shift() ?? refuseDamage()) : value))
    members.push({
      name,
      deflated: method === DEFLATED,
      checksum: entry.readUInt32LE(16),
      packedBytes,
      bytes,
      position,
    })
    entry = entry.subarray(extraEnd + entry.readUInt16LE(32))
  }
  checkUnpacked(
    file.size,
    members.reduce((sum, { bytes }) => sum + bytes, 0),
    'unzip it, or save it with np.savez',
  )
  return members
}

export async function* unpack(file: SeekableFile, member: Member): AsyncGenerator<Buffer> {
  const refuse = (): never =>
    refuseFile(`${quote(member.name)} in it is damaged: it does not unpack to its size and checksum`)
  const header = await file.read(member.position, LOCAL_HEADER_BYTES)
  if (!hasMark(header, 0, 'PK\x03\x04')) refuse()
  const start = member.position + LOCAL_HEADER_BYTES + header.readUInt16LE(26) + header.readUInt16LE(28)
  const packed = bytesIn(file, start, member.packedBytes)
  // A failure of either stream reaches the loop through the last one.
  const chunks = member.deflated
    ? pipeline(Readable.from(packed, { objectMode: false }), createInflateRaw(), () => {})
    : packed
  let [bytes, checksum] = [0, 0]
  try {
    for await (const chunk of chunks) {
      bytes += chunk.length
      if (bytes > member.bytes) refuse()
      checksum = crc32(chunk, checksum)
      yield chunk
    }
  } catch (error) {
    if (String((error as { code?: unknown }).code).startsWith('Z_')) refuse()
    throw error
  }
  if (bytes !== member.bytes || checksum !== member.checksum) refuse()
}
