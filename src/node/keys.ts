import { mkdir, readFile, stat } from 'node:fs/promises'
import { dirname } from 'node:path'
import { peerIdFromPrivateKey } from '@libp2p/peer-id'
import { codeOf, loadIdentity, writePrivate } from '../adapters/key-files.ts'
import { InvalidInputError, messageOf, StorageError } from '../core/errors.ts'
import type { Logger } from '../core/ports.ts'
import { printable, quote } from '../core/text.ts'
import type { SwarmKey } from './options.ts'
import { generateSwarmKey, isKeyPath, pskFrom } from './swarm-key.ts'

const MAX_FILE_BYTES = 4096

/** Writes a new swarm key that only its owner can read. Never overwrites one. */
export async function writeSwarmKey(file: string): Promise<void> {
  try {
    await mkdir(dirname(file), { recursive: true })
    await writePrivate(file, generateSwarmKey())
  } catch (cause) {
    if ((await stat(file).catch(() => undefined)) !== undefined)
      throw new InvalidInputError(`${printable(file)} exists already; a key is never overwritten`)
    throw new StorageError(printable(`cannot write ${file}: ${messageOf(cause)}`), { cause })
  }
}

/** The PeerId of the private key in the file, which is made if it is missing. */
export async function peerIdOfIdentity(file: string): Promise<string> {
  return peerIdFromPrivateKey(await loadIdentity(file)).toString()
}

async function readKeyFile(path: string, log?: Logger): Promise<Uint8Array> {
  // Something that looks like a key is never repeated in a message.
  if (/[\da-f]{64}$|\n/i.test(path) && (await stat(path).catch(() => undefined)) === undefined) return new Uint8Array()
  try {
    const info = await stat(path)
    if (process.platform !== 'win32' && info.isFile() && (info.mode & 0o077) !== 0)
      log?.warn({ file: path }, 'other users can read the swarm key; run chmod 600 on it')
    return info.isFile() && info.size > MAX_FILE_BYTES ? new Uint8Array() : await readFile(path)
  } catch (cause) {
    const why = codeOf(cause) === 'ENOENT' ? 'there is no such file; make one with "semord keygen"' : messageOf(cause)
    throw new InvalidInputError(`cannot read the swarm key ${quote(path, 200)}: ${printable(why)}`)
  }
}

/** The key in the one form that pnet reads. */
export async function loadSwarmKey(key: SwarmKey, log?: Logger): Promise<Uint8Array> {
  return pskFrom(isKeyPath(key) ? await readKeyFile(key as string, log) : key)
}
