import { MAX_SAMPLE_BYTES } from '../../core/limits.ts'
import { seededRandom } from '../../core/random.ts'

// It bounds the cost of very short vectors, of which the bytes alone would let in millions.
const MAX_VECTORS = 2 ** 17

/** A uniform sample of a stream of vectors, all of one length, whose number is not known beforehand. */
export class Reservoir {
  readonly #random = seededRandom(1)
  readonly #slots: Float32Array[] = []
  readonly #maxVectors: number
  #seen = 0

  constructor(maxVectors: number = MAX_VECTORS) {
    this.#maxVectors = maxVectors
  }

  /** Copies what it keeps, because a row's vector may be a view of a far larger buffer. */
  offer(vector: Float32Array): void {
    const capacity = Math.min(this.#maxVectors, Math.floor(MAX_SAMPLE_BYTES / vector.byteLength))
    if (++this.#seen <= capacity) this.#slots.push(vector.slice())
    else this.#slots[Math.floor(this.#random() * this.#seen)]?.set(vector)
  }

  vectors(): Float32Array[] {
    return this.#slots
  }
}
