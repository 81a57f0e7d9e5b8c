// All the vectors of one record, as the bytes that rows and the log carry. protocols/lookup.md gives the layout.
// The unnamed vector alone is just its numbers. Anything else is a *bundle*, whose length is no multiple of four.
import { sum } from './collections.ts'
import { InvalidInputError } from './errors.ts'

export const UNNAMED = ''
export const MAX_VECTOR_NAME_BYTES = 200

/** One vector. Its bytes are little-endian float32 and uint32, and may be unaligned. */
export interface Part {
  name: string
  values: Uint8Array
  /** Of a sparse vector, rising. */
  indices?: Uint8Array
}

const KINDS = { dense: 0, sparse: 1, end: 0xff }
/** The kind, the length of the name, and the number of values. */
const HEAD_BYTES = 6

const encoder = new TextEncoder()
const decoder = new TextDecoder('utf-8', { ignoreBOM: true })

export const isBundle = (bytes: Uint8Array): boolean => bytes.length % 4 !== 0

/** Never empty, so a row that has no vectors still differs from one that was sent without them. */
export function bytesOfParts(parts: Part[]): Uint8Array {
  if (parts.length === 1 && parts[0].name === UNNAMED) return parts[0].values
  const names = parts.map(({ name }) => encoder.encode(name))
  const length =
    sum(names, (name) => HEAD_BYTES + name.length) + sum(parts, (it) => it.values.length + (it.indices?.length ?? 0))
  const bytes = new Uint8Array(length + (length % 4 === 3 ? 2 : 1)).fill(KINDS.end, length)
  const view = new DataView(bytes.buffer)
  let at = 0
  for (const [i, { values, indices }] of parts.entries()) {
    bytes[at] = indices === undefined ? KINDS.dense : KINDS.sparse
    bytes[at + 1] = names[i].length
    view.setUint32(at + 2, values.length / 4, true)
    at += HEAD_BYTES
    for (const piece of [names[i], indices ?? [], values]) {
      bytes.set(piece, at)
      at += piece.length
    }
  }
  return bytes
}

/** Views of the bytes. */
export function partsOf(bytes: Uint8Array): Part[] {
  if (!isBundle(bytes)) return bytes.length === 0 ? [] : [{ name: UNNAMED, values: bytes }]
  const parts: Part[] = []
  let at = 0
  const take = (length: number): Uint8Array => {
    if (at + length >= bytes.length) throw malformed(bytes)
    at += length
    return bytes.subarray(at - length, at)
  }
  while (bytes[at] !== KINDS.end) {
    const [kind, nameBytes, a, b, c, d] = take(HEAD_BYTES)
    if (kind !== KINDS.dense && kind !== KINDS.sparse) throw malformed(bytes)
    const count = a + (b << 8) + (c << 16) + d * 2 ** 24
    const name = decoder.decode(take(nameBytes))
    const indices = kind === KINDS.sparse ? take(4 * count) : undefined
    parts.push({ name, values: take(4 * count), indices })
  }
  if (bytes.length - at > 2) throw malformed(bytes)
  return parts
}

function malformed(bytes: Uint8Array): InvalidInputError {
  return new InvalidInputError(`${bytes.length} bytes are no float32 vector, and no bundle of vectors`)
}

/** The numbers of the dense vector of that name and size, if the record has one. */
export function denseIn(bytes: Uint8Array, name: string, dimensions: number): Uint8Array | undefined {
  if (!isBundle(bytes)) return name === UNNAMED && bytes.length === 4 * dimensions ? bytes : undefined
  const part = partsOf(bytes).find((it) => it.name === name && it.indices === undefined)
  return part?.values.length === 4 * dimensions ? part.values : undefined
}

export function namesIn(bytes: Uint8Array): string[] {
  return partsOf(bytes).map(({ name }) => name)
}

/** The record's vectors less those in `unset`, with those of `given`. */
export function withParts(bytes: Uint8Array, given: Uint8Array, unset: string[]): Uint8Array {
  const parts = new Map(partsOf(bytes).map((part) => [part.name, part]))
  for (const name of unset) parts.delete(name)
  for (const part of partsOf(given)) parts.set(part.name, part)
  return bytesOfParts([...parts.values()])
}

/** A copy. */
export function indicesFrom(bytes: Uint8Array): Uint32Array {
  return new Uint32Array(new Uint8Array(bytes).buffer, 0, bytes.length >> 2)
}
