import {
  generateKeyPair,
  privateKeyFromProtobuf,
  privateKeyToProtobuf,
  publicKeyFromProtobuf,
  publicKeyToProtobuf,
} from '@libp2p/crypto/keys'
import type { PrivateKey } from '@libp2p/interface'
import { peerIdFromPrivateKey, peerIdFromPublicKey } from '@libp2p/peer-id'
import { InvalidInputError } from '../core/errors.ts'
import type { Identity } from '../core/ports.ts'

export function identityOf(privateKey: PrivateKey): Identity {
  return {
    peerId: peerIdFromPrivateKey(privateKey).toString(),
    publicKey: publicKeyToProtobuf(privateKey.publicKey),
    sign: async (data) => privateKey.sign(data),
    verify: async (peerId, publicKey, data, signature) => {
      try {
        const key = publicKeyFromProtobuf(publicKey)
        return peerIdFromPublicKey(key).toString() === peerId && (await key.verify(data, signature))
      } catch {
        return false
      }
    },
  }
}

export interface NewIdentity {
  /** The private key, as the bytes of an identity file. */
  identity: Uint8Array
  /** What an allow list calls it. */
  peerId: string
}

/** A key for the `identity` option of `connect`, where there is no file to keep one in. */
export async function generateIdentity(): Promise<NewIdentity> {
  const key = await generateKeyPair('Ed25519')
  return { identity: privateKeyToProtobuf(key), peerId: peerIdFromPrivateKey(key).toString() }
}

export function privateKeyFrom(bytes: Uint8Array): PrivateKey {
  try {
    return privateKeyFromProtobuf(bytes)
  } catch {
    throw new InvalidInputError('the identity is not a libp2p private key; make one with generateIdentity()')
  }
}
