import { createHash } from 'node:crypto'
import type { Identity } from '../../src/core/ports.ts'

const signature = (key: Uint8Array, data: Uint8Array): Buffer => createHash('sha256').update(key).update(data).digest()

/** Signs with a plain hash: enough to tell a changed message or a wrong signer, among peers that do not forge. */
export function simIdentity(peerId: string): Identity {
  const publicKey = Buffer.from(peerId)
  return {
    peerId,
    publicKey,
    sign: async (data) => signature(publicKey, data),
    verify: async (signer, key, data, signed) => Buffer.from(signer).equals(key) && signature(key, data).equals(signed),
  }
}
