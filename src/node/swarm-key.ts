// The text of a swarm key. Files of them are in keys.ts.
import { fromString } from 'uint8arrays/from-string'
import { toString as textOf } from 'uint8arrays/to-string'
import { InvalidInputError } from '../core/errors.ts'
import type { SwarmKey } from './options.ts'

const HEADER = '/key/swarm/psk/1.0.0/'
const KEY_BYTES = 32

function keyText(key: Uint8Array): string {
  return `${HEADER}\n/base16/\n${textOf(key, 'base16')}\n`
}

/** A new pre-shared key, as the text of a `swarm.key` file. */
export function generateSwarmKey(): string {
  return keyText(crypto.getRandomValues(new Uint8Array(KEY_BYTES)))
}

export const isKeyPath = (key: SwarmKey): boolean => typeof key === 'string' && !key.includes(HEADER)

/** The 32 bytes of a key in any of the three encodings that libp2p specifies. */
function parseSwarmKey(bytes: Uint8Array): Uint8Array | undefined {
  const text = textOf(bytes, 'latin1')
  const match = /^(?:\xef\xbb\xbf)?\s*\/key\/swarm\/psk\/1\.0\.0\/\r?\n\/(base16|base64|bin)\/\r?\n(.*)$/s.exec(text)
  if (match === null) return undefined
  const [, encoding, rest] = match
  if (encoding === 'bin') return rest.length === KEY_BYTES ? fromString(rest, 'latin1') : undefined
  const digits = rest.trim()
  if (encoding === 'base16')
    return /^[\da-f]{64}$/i.test(digits) ? fromString(digits.toLowerCase(), 'base16') : undefined
  return /^[\w+/-]{43}=?$/.test(digits)
    ? fromString(atob(digits.replaceAll('-', '+').replaceAll('_', '/')), 'latin1')
    : undefined
}

/** From the text or bytes of a key, the one form that pnet reads. */
export function pskFrom(key: SwarmKey): Uint8Array {
  if (typeof key !== 'string' && !(key instanceof Uint8Array))
    throw new InvalidInputError('swarmKey must be a path, or the text or bytes of a key')
  const parsed = parseSwarmKey(typeof key === 'string' ? fromString(key) : key)
  if (parsed !== undefined) return fromString(keyText(parsed))
  throw new InvalidInputError('the swarm key is not in the swarm.key format; make one with "semord keygen"')
}
