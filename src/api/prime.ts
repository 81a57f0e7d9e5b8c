import { concat } from 'uint8arrays/concat'
import { methods } from '../core/methods.ts'
import { sampleOf, seededRandom } from '../core/random.ts'
import { NO_BYTES } from '../core/rows.ts'
import type { Operate } from '../core/rpc.ts'
import { Tenancy } from '../directory/tenancy.ts'
import { sampleSizeFor } from '../vhash/sample-size.ts'
import { batchesOf } from './calls.ts'

export interface Sampled {
  vector: ArrayBufferView
  /** JSON text. */
  payload: string
}

/**
 * Has the first epoch of an empty scope trained from the vectors, so that a bulk insert is placed only once.
 * Resolves to the scope's epoch, which stays 0 when the records will fit one peer or the scope is in use.
 */
export async function prime(
  operate: Operate,
  scope: string,
  records: readonly Sampled[],
  expected: number,
  signal?: AbortSignal,
): Promise<number> {
  const { epoch, recordsPerPeer, dimensions, config } = await operate(methods.openScope, { scope }, signal)
  if (epoch > 0 || expected <= recordsPerPeer || records.length === 0) return epoch
  // The peer would ignore the sample; asking first saves the upload.
  if ((await operate(methods.count, { scope, filter: '' }, signal)).count > 0) return epoch
  const { peers } = await operate(methods.status, {}, signal)
  const arcs = Math.min(peers.length, Math.ceil(expected / recordsPerPeer))
  if (arcs <= 1) return epoch

  const sample = sampleOf(records, sampleSizeFor(expected, arcs, dimensions), seededRandom(records.length))
  const parts = batchesOf(sample, ({ vector }) => vector.byteLength + 4)
  const tenancy = config?.tenant ? new Tenancy(config.tenant) : undefined
  const upload = crypto.getRandomValues(new Uint32Array(1))[0] || 1
  let reached = epoch
  for (const part of parts) {
    const vectors = concat(
      part.map(({ vector }) => new Uint8Array(vector.buffer, vector.byteOffset, vector.byteLength)),
    )
    const marks = tenancy?.marksOf(part) ?? NO_BYTES
    const request = { scope, upload, vectors, marks, expected, last: part === parts.at(-1) }
    reached = (await operate(methods.prime, request, signal)).epoch
  }
  return reached
}
