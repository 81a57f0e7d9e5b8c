import { type Payload, parseJson, stringifyJson } from '../../core/json.ts'
import { MAX_SAMPLE_BYTES } from '../../core/limits.ts'
import { seededRandom } from '../../core/random.ts'

// It bounds the cost of very short vectors, of which the bytes alone would let in millions.
const MAX_VECTORS = 2 ** 17
const MAX_PAYLOAD_CHARACTERS = 2 ** 24

/**
 * A uniform sample of a stream of vectors, all of one length, whose number is not known beforehand. Each may come
 * with a payload. Where those are large, the sample is smaller.
 */
export class Reservoir {
  readonly #random = seededRandom(1)
  readonly #maxVectors: number
  readonly #maxCharacters: number
  /** One block, which goes back to the system when it is dropped. Many small ones would not. */
  #values = new Float32Array()
  /** One for each vector kept: JSON text, which is smaller than objects, or empty. */
  readonly #payloads: string[] = []
  #characters = 0
  #dimensions = 0
  #capacity = 0
  #seen = 0

  constructor(maxVectors: number = MAX_VECTORS, maxCharacters: number = MAX_PAYLOAD_CHARACTERS) {
    this.#maxVectors = maxVectors
    this.#maxCharacters = maxCharacters
  }

  offer(vector: Float32Array, payload?: Payload): void {
    if (this.#seen === 0) {
      this.#dimensions = vector.length
      this.#capacity = Math.min(this.#maxVectors, Math.floor(MAX_SAMPLE_BYTES / vector.byteLength))
      this.#values = new Float32Array(this.#capacity * vector.length)
    }
    const slot = ++this.#seen <= this.#capacity ? this.#seen - 1 : Math.floor(this.#random() * this.#seen)
    if (slot >= this.#capacity) return
    this.#put(slot, vector, payload === undefined ? '' : stringifyJson(payload))
    while (this.#characters > this.#maxCharacters) this.#shrink()
  }

  vectors(): Float32Array[] {
    return this.#payloads.map((_, slot) => this.#vectorAt(slot))
  }

  records(): Array<{ vector: Float32Array; payload?: Payload }> {
    return this.#payloads.map((text, slot) => ({
      vector: this.#vectorAt(slot),
      payload: text === '' ? undefined : (parseJson(text) as Payload),
    }))
  }

  #vectorAt(slot: number): Float32Array {
    return this.#values.subarray(slot * this.#dimensions, (slot + 1) * this.#dimensions)
  }

  #put(slot: number, vector: Float32Array, payload: string): void {
    this.#values.set(vector, slot * this.#dimensions)
    this.#characters += payload.length - (this.#payloads[slot]?.length ?? 0)
    this.#payloads[slot] = payload
  }

  /** Gives up one slot for good. The record that goes is chosen at random, so the rest are still a uniform sample. */
  #shrink(): void {
    const last = this.#payloads.length - 1
    this.#put(Math.floor(this.#random() * (last + 1)), this.#vectorAt(last), this.#payloads[last])
    this.#characters -= this.#payloads[last].length
    this.#payloads.pop()
    this.#capacity = last
  }
}
