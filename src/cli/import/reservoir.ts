import { MAX_SAMPLE_BYTES } from '../../core/limits.ts'
import { seededRandom } from '../../core/random.ts'

// It bounds the cost of very short vectors, of which the bytes alone would let in millions.
const MAX_VECTORS = 2 ** 17

/** A uniform sample of a stream of vectors, all of one length, whose number is not known beforehand. */
export class Reservoir {
  readonly #random = seededRandom(1)
  readonly #maxVectors: number
  /** One block, which goes back to the system when it is dropped. Many small ones would not. */
  #values = new Float32Array()
  #dimensions = 0
  #capacity = 0
  #seen = 0

  constructor(maxVectors: number = MAX_VECTORS) {
    this.#maxVectors = maxVectors
  }

  offer(vector: Float32Array): void {
    if (this.#seen === 0) {
      this.#dimensions = vector.length
      this.#capacity = Math.min(this.#maxVectors, Math.floor(MAX_SAMPLE_BYTES / vector.byteLength))
      this.#values = new Float32Array(this.#capacity * vector.length)
    }
    const slot = ++this.#seen <= this.#capacity ? this.#seen - 1 : Math.floor(this.#random() * this.#seen)
    if (slot < this.#capacity) this.#values.set(vector, slot * this.#dimensions)
  }

  vectors(): Float32Array[] {
    return Array.from({ length: Math.min(this.#seen, this.#capacity) }, (_, i) =>
      this.#values.subarray(i * this.#dimensions, (i + 1) * this.#dimensions),
    )
  }
}
