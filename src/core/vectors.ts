import { InvalidInputError } from './errors.ts'
import { MAX_DIMENSIONS } from './limits.ts'

export const METRICS = ['l2', 'cosine', 'dot'] as const
export type Metric = (typeof METRICS)[number]

export const INDEX_KINDS = ['cells', 'graph'] as const
export type IndexKind = (typeof INDEX_KINDS)[number]
export const DEFAULT_INDEX: IndexKind = 'cells'

// Sums of squares of two such vectors still fit a float32.
const MAX_SQUARED_NORM = 1e37

export function isMetric(name: unknown): name is Metric {
  return METRICS.includes(name as Metric)
}

export function vectorBytes(vector: Float32Array): Uint8Array {
  return new Uint8Array(vector.buffer, vector.byteOffset, vector.byteLength)
}

/** Views the bytes where they are aligned, and copies them otherwise. */
export function vectorFrom(bytes: Uint8Array): Float32Array {
  if (bytes.byteLength % 4 !== 0) throw new InvalidInputError(`${bytes.byteLength} bytes are no float32 vector`)
  const aligned = bytes.byteOffset % 4 === 0 ? bytes : new Uint8Array(bytes)
  return new Float32Array(aligned.buffer, aligned.byteOffset, aligned.byteLength / 4)
}

let borrowed = new Uint8Array(0)

/** As `vectorFrom`, but valid only until the next call. Most vectors in a message are not aligned. */
export function borrowVector(bytes: Uint8Array): Float32Array {
  if (bytes.byteOffset % 4 === 0 || bytes.byteLength > 4 * MAX_DIMENSIONS) return vectorFrom(bytes)
  if (borrowed.length !== bytes.length) borrowed = new Uint8Array(bytes.length)
  borrowed.set(bytes)
  return vectorFrom(borrowed)
}

export function dot(a: Float32Array, b: Float32Array): number {
  let sum = 0
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i]
  return sum
}

export function squaredDistance(a: Float32Array, b: Float32Array): number {
  let sum = 0
  for (let i = 0; i < a.length; i++) {
    const gap = a[i] - b[i]
    sum += gap * gap
  }
  return sum
}

/** A copy of unit length. The zero vector stays zero. */
export function normalised(vector: Float32Array): Float32Array {
  const norm = Math.sqrt(dot(vector, vector))
  const unit = new Float32Array(vector.length)
  if (norm > 0) for (let i = 0; i < unit.length; i++) unit[i] = vector[i] / norm
  return unit
}

/** The distance that users see. Under cosine, the zero vector is at distance 1 from everything. */
export function distance(metric: Metric, a: Float32Array, b: Float32Array): number {
  if (metric === 'l2') return Math.sqrt(squaredDistance(a, b))
  if (metric === 'dot') return 0 - dot(a, b)
  const norms = Math.sqrt(dot(a, a) * dot(b, b))
  return norms === 0 ? 1 : Math.max(0, 1 - dot(a, b) / norms)
}

/** Four sums side by side are quicker than one, but round otherwise than `dot`, on which placement depends. */
function roughSquaredNorm(vector: Float32Array): number {
  // Taken from an array, they would be made anew on the heap at each step.
  let a = 0
  let b = 0
  let c = 0
  let d = 0
  let i = 0
  for (; i + 3 < vector.length; i += 4) {
    a += vector[i] * vector[i]
    b += vector[i + 1] * vector[i + 1]
    c += vector[i + 2] * vector[i + 2]
    d += vector[i + 3] * vector[i + 3]
  }
  for (; i < vector.length; i++) a += vector[i] * vector[i]
  return a + b + c + d
}

/** Says what is wrong with a vector, as the end of a sentence about it, or nothing if it is fit to store. */
export function vectorFault(vector: Float32Array, dimensions: number): string | undefined {
  if (vector.length !== dimensions) return `has ${vector.length} dimensions, but the scope takes ${dimensions}`
  if (roughSquaredNorm(vector) <= MAX_SQUARED_NORM) return undefined
  const at = vector.findIndex((value) => !Number.isFinite(value))
  if (at < 0) return 'is so long that its distances overflow float32; scale it down'
  return Number.isNaN(vector[at])
    ? `has NaN at index ${at}`
    : `has infinity, or a number too large for float32, at index ${at}`
}
