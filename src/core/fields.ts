// The generated codecs call these for two kinds of field, in place of their runtime's versions: that reads a fixed64
// as signed, converts it through BigInt division, and allocates an array for every absent bytes field.
import type { Reader } from 'protons-runtime'

const word = new DataView(new ArrayBuffer(8))

export const NO_BYTES: Uint8Array = new Uint8Array(0)

export function readFixed64(reader: Reader): bigint {
  word.setUint32(0, reader.fixed32(), true)
  word.setUint32(4, reader.fixed32(), true)
  return word.getBigUint64(0, true)
}
