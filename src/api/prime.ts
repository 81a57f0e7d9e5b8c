import { randomInt } from 'node:crypto'
import { methods } from '../core/methods.ts'
import { sampleOf, seededRandom } from '../core/random.ts'
import type { Operate } from '../core/rpc.ts'
import { batchesOf } from './calls.ts'

/**
 * Has the first epoch of an empty scope trained from the vectors, so that a bulk insert is placed only once.
 * Resolves to the scope's epoch, which stays 0 when the records will fit one peer or the scope is in use.
 */
export async function prime(
  operate: Operate,
  scope: string,
  vectors: readonly ArrayBufferView[],
  expected: number,
  signal?: AbortSignal,
): Promise<number> {
  const { epoch, recordsPerPeer, dimensions } = await operate(methods.openScope, { scope }, signal)
  if (epoch > 0 || expected <= recordsPerPeer || vectors.length === 0) return epoch
  // The peer would ignore the sample; asking first saves the upload.
  if ((await operate(methods.count, { scope, filter: '' }, signal)).count > 0) return epoch
  const { peers } = await operate(methods.status, {}, signal)
  const arcs = Math.min(peers.length, Math.ceil(expected / recordsPerPeer))
  if (arcs <= 1) return epoch

  const { sampleSizeFor } = await import('../vhash/train.ts')
  const sample = sampleOf(vectors, sampleSizeFor(expected, arcs, dimensions), seededRandom(vectors.length))
  const parts = batchesOf(sample, (vector) => vector.byteLength)
  const upload = randomInt(1, 2 ** 32)
  let reached = epoch
  for (const part of parts) {
    const bytes = Buffer.concat(part.map((view) => new Uint8Array(view.buffer, view.byteOffset, view.byteLength)))
    const request = { scope, upload, vectors: bytes, expected, last: part === parts.at(-1) }
    reached = (await operate(methods.prime, request, signal)).epoch
  }
  return reached
}
