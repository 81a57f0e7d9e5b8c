import { publicKeyFromProtobuf, publicKeyToProtobuf } from '@libp2p/crypto/keys'
import type { PrivateKey } from '@libp2p/interface'
import { peerIdFromPrivateKey, peerIdFromPublicKey } from '@libp2p/peer-id'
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
