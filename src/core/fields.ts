// The generated codecs call these for three kinds of field, in place of their runtime's versions: that reads a fixed64
// as signed, converts it through BigInt division, decodes text a byte at a time, and allocates an array for every absent
// bytes field.
import type { Reader } from 'protons-runtime'

const word = new DataView(new ArrayBuffer(8))
const utf8 = new TextDecoder('utf-8', { ignoreBOM: true })

export const NO_BYTES: Uint8Array = new Uint8Array(0)

export const readString = (reader: Reader): string => utf8.decode(reader.bytes())

export function readFixed64(reader: Reader): bigint {
  word.setUint32(0, reader.fixed32(), true)
  word.setUint32(4, reader.fixed32(), true)
  return word.getBigUint64(0, true)
}
