// `identity.key`, in libp2p's format, and its spare: the same bytes, followed by their checksum.
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import { privateKeyFromProtobuf, privateKeyToProtobuf } from '@libp2p/crypto/keys'
import type { PrivateKey } from '@libp2p/interface'
import { peerIdFromPrivateKey } from '@libp2p/peer-id'
import { FormatError } from '../core/errors.ts'
import type { Logger } from '../core/ports.ts'
import { printable } from '../core/text.ts'
import { loadIdentity } from './key-files.ts'
import { isNearCopy, mend, readIfThere, spareOf } from './spares.ts'

const CHECKSUM_BYTES = 4

function withChecksum(key: Uint8Array): Buffer {
  const bytes = Buffer.concat([key], key.length + CHECKSUM_BYTES)
  bytes.writeUInt32LE(crc32(key), key.length)
  return bytes
}

async function readSpare(path: string): Promise<Buffer | undefined> {
  const bytes = await readIfThere(spareOf(path))
  const key = bytes?.subarray(0, -CHECKSUM_BYTES)
  return key !== undefined && key.length > 0 && bytes?.equals(withChecksum(key)) ? key : undefined
}

/** Whether the bytes are a key whose two halves belong together. */
async function isWorking(bytes: Uint8Array): Promise<boolean> {
  try {
    const key = privateKeyFromProtobuf(bytes)
    const message = Uint8Array.of(1)
    return await key.publicKey.verify(message, await key.sign(message))
  } catch {
    return false
  }
}

/** A key that works and is unlike the spare was put there on purpose. */
async function isDamaged(key: Buffer | undefined, spare: Buffer): Promise<boolean> {
  if (key === undefined) return true
  return !key.equals(spare) && (isNearCopy(key, spare) || !(await isWorking(key)))
}

/** The folder's key, which is made if there has never been one. `owner` is the PeerId that the folder belongs to. */
export async function loadFolderKey(folder: string, owner: string | undefined, log?: Logger): Promise<PrivateKey> {
  const path = join(folder, 'identity.key')
  const spare = await readSpare(path)
  if (spare !== undefined && (await isDamaged(await readIfThere(path), spare))) {
    await mend(path, spare, log)
    return privateKeyFromProtobuf(spare)
  }
  const key = await loadIdentity(path)
  const bytes = privateKeyToProtobuf(key)
  if (!spare?.equals(bytes) && !(await isWorking(bytes)))
    throw new FormatError(printable(`${path} is damaged, and has no sound spare; restore it from a backup`))
  // Another peer's key will be refused, and must not cost the folder the last copy of its own.
  const isOwn = owner === undefined || owner === peerIdFromPrivateKey(key).toString()
  if (isOwn) await mend(spareOf(path), withChecksum(bytes), log)
  return key
}
