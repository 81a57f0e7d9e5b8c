import { InvalidInputError } from '../core/errors.ts'
import type { Codec } from '../core/methods.ts'

/** The most elements that the repeated fields of one message may have in all, at any depth. */
export const MAX_ELEMENTS = 131_072

// The generated decoders read their `limits` up to three times for each element of a repeated field.
const READS_PER_ELEMENT = 3

/** Decode limits that stand for every field at every depth, and draw on one budget. */
function sharedLimits(): object {
  let reads = MAX_ELEMENTS * READS_PER_ELEMENT + 64
  const limits: object = new Proxy(
    {},
    {
      get() {
        if (--reads < 0) throw new InvalidInputError(`the message has more than ${MAX_ELEMENTS} elements`)
        return limits
      },
    },
  )
  return limits
}

/** Two bytes on the wire can become an object of hundreds, so the size of a frame alone does not bound memory. */
export function decodeBounded<T>(codec: Pick<Codec<T>, 'decode'>, bytes: Uint8Array, what: string): T {
  const decode: (bytes: Uint8Array, options?: { limits: object }) => T = codec.decode
  try {
    return bytes.byteLength <= 2 * MAX_ELEMENTS ? decode(bytes) : decode(bytes, { limits: sharedLimits() })
  } catch (error) {
    throw error instanceof InvalidInputError ? error : new InvalidInputError(`the ${what} message is malformed`)
  }
}
