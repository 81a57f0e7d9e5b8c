import { randomBytes } from 'node:crypto'
import { mkdir, readFile, stat } from 'node:fs/promises'
import { dirname } from 'node:path'
import { peerIdFromPrivateKey } from '@libp2p/peer-id'
import { fromString } from 'uint8arrays/from-string'
import { codeOf, loadIdentity, writePrivate } from '../adapters/key-files.ts'
import { InvalidInputError, messageOf, StorageError } from '../core/errors.ts'
import type { Logger } from '../core/ports.ts'
import { printable, quote } from '../core/text.ts'
import type { SwarmKey } from './options.ts'

const HEADER = '/key/swarm/psk/1.0.0/'
const KEY_BYTES = 32
const MAX_FILE_BYTES = 4096

function keyText(key: Buffer): string {
  return `${HEADER}\n/base16/\n${key.toString('hex')}\n`
}

/** A new pre-shared key, as the text of a `swarm.key` file. */
export function generateSwarmKey(): string {
  return keyText(randomBytes(KEY_BYTES))
}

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

/** The 32 bytes of a key in any of the three encodings that libp2p specifies. */
function parseSwarmKey(bytes: Uint8Array): Buffer | undefined {
  const text = Buffer.from(bytes).toString('latin1')
  const match = /^(?:\xef\xbb\xbf)?\s*\/key\/swarm\/psk\/1\.0\.0\/\r?\n\/(base16|base64|bin)\/\r?\n(.*)$/s.exec(text)
  if (match === null) return undefined
  const [, encoding, rest] = match
  if (encoding === 'base16') return /^[\da-f]{64}$/i.test(rest.trim()) ? Buffer.from(rest.trim(), 'hex') : undefined
  const key = Buffer.from(rest, encoding === 'bin' ? 'latin1' : 'base64')
  return key.byteLength === KEY_BYTES ? key : undefined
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
  if (typeof key !== 'string' && !(key instanceof Uint8Array))
    throw new InvalidInputError('swarmKey must be a path, or the text or bytes of a key')
  const isPath = typeof key === 'string' && !key.includes(HEADER)
  const bytes = typeof key !== 'string' ? key : isPath ? await readKeyFile(key, log) : fromString(key)
  const parsed = parseSwarmKey(bytes)
  if (parsed !== undefined) return fromString(keyText(parsed))
  throw new InvalidInputError('the swarm key is not in the swarm.key format; make one with "semord keygen"')
}
