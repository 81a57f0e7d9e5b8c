// One value of an array, as an id or a payload has it. Unlike a vector's numbers, it keeps all its digits.
import { isUtf8 } from 'node:buffer'
import { MAX_PAYLOAD_BYTES } from '../core/limits.ts'
import { refuseRow } from './faults.ts'
import { numberReader } from './matrix.ts'
import type { ArrayHeader } from './npy.ts'

export interface CellType {
  bytes: number
  read(bytes: Buffer): unknown
}

const viewOf = (bytes: Buffer): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length)

/** numpy's texts are UTF-32, padded with zeros. */
function textOf(bytes: Buffer, little: boolean): string {
  const view = viewOf(bytes)
  let length = bytes.length
  while (length > 0 && view.getUint32(length - 4) === 0) length -= 4
  let text = ''
  for (let at = 0; at < length; at += 4) {
    const point = view.getUint32(at, little)
    text += point <= 0x10ffff ? String.fromCodePoint(point) : refuseRow('a text is not valid Unicode')
  }
  return text
}

function bytesOf(padded: Buffer): string {
  const bytes = padded.subarray(0, padded.findLastIndex((byte) => byte !== 0) + 1)
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'base64')
}

/** Nothing for objects, dates and the like. */
export function cellType({ code, little }: ArrayHeader): CellType | undefined {
  const size = Number(code.slice(1))
  if (!(size <= MAX_PAYLOAD_BYTES)) return undefined
  if (/^U\d+$/.test(code)) return { bytes: 4 * size, read: (bytes) => textOf(bytes, little) }
  if (/^S\d+$/.test(code)) return { bytes: size, read: bytesOf }
  if (code === 'b1') return { bytes: 1, read: (bytes) => bytes[0] !== 0 }
  if (code === 'i8') return { bytes: 8, read: (bytes) => viewOf(bytes).getBigInt64(0, little) }
  if (code === 'u8') return { bytes: 8, read: (bytes) => viewOf(bytes).getBigUint64(0, little) }
  const get = numberReader(code)
  return get && { bytes: size, read: (bytes) => get(viewOf(bytes), 0, little) }
}
