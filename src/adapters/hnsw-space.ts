import type { Neighbour } from '../core/ports.ts'
import { dot, type Metric, normalised, squaredDistance } from '../core/vectors.ts'

export interface Shape {
  dimensions: number
  metric: Metric
}

/** The copy of a vector that an index keeps and compares: of unit length under cosine. */
export function prepared({ metric }: Shape, vector: Float32Array): Float32Array {
  return metric === 'cosine' ? normalised(vector) : vector.slice()
}

/** A query as `prepared` has it, but copied only where that changes it. */
export function targetOf(shape: Shape, query: Float32Array): Float32Array {
  return shape.metric === 'cosine' ? prepared(shape, query) : query
}

/** The distance that users see, between two prepared vectors. */
export function preparedDistance({ metric }: Shape, a: Float32Array, b: Float32Array): number {
  if (metric === 'l2') return Math.sqrt(squaredDistance(a, b))
  return metric === 'dot' ? 0 - dot(a, b) : Math.max(0, 1 - dot(a, b))
}

export function normOf(vector: Float32Array): number {
  return Math.sqrt(dot(vector, vector))
}

/** 52 bits that equal vectors share. */
export function fingerprint(vector: Float32Array): number {
  const words = new Int32Array(vector.buffer, vector.byteOffset, vector.length)
  let low = 0
  let high = 0
  for (let i = 0; i < words.length; i++) {
    low = Math.imul(low ^ words[i], 0x85ebca6b)
    low ^= low >>> 15
    high = Math.imul(high ^ low, 0xc2b2ae35)
    high ^= high >>> 13
  }
  return (high >>> 12) * 2 ** 32 + (low >>> 0)
}

/** Keeps the k nearest of what it is offered, nearest first. */
export class Nearest {
  readonly found: Neighbour[] = []
  private readonly k: number

  constructor(k: number) {
    this.k = k
  }

  /** False when the neighbour is too far to be kept. */
  offer(label: number, distance: number): boolean {
    const { found, k } = this
    if (found.length >= k && !(distance < found[k - 1]?.distance)) return false
    let at = Math.min(found.length, k - 1)
    for (; at > 0 && found[at - 1].distance > distance; at--) found[at] = found[at - 1]
    found[at] = { label, distance }
    return true
  }

  /** Is offered each of the prepared vectors whose label is allowed. */
  scan(shape: Shape, target: Float32Array, vectors: Map<number, Float32Array>, allowed?: ReadonlySet<number>): void {
    vectors.forEach((vector, label) => {
      if (allowed?.has(label) !== false) this.offer(label, preparedDistance(shape, target, vector))
    })
  }
}
