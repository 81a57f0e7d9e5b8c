// Stands in for an embedding model, so that the examples run offline: texts that share words get similar vectors.
import { createHash } from 'node:crypto'

export const DIMENSIONS = 256

export function embed(text) {
  const vector = new Array(DIMENSIONS).fill(0)
  for (const word of text.toLowerCase().match(/\p{L}{3,}/gu) ?? [])
    vector[createHash('sha256').update(word).digest().readUInt32BE() % DIMENSIONS] += 1
  return vector
}
