import { randomUUID } from 'node:crypto'
import { chmod, link, mkdir, open, readFile, rename, rm, stat } from 'node:fs/promises'
import { dirname } from 'node:path'
import { generateKeyPair, privateKeyFromProtobuf, privateKeyToProtobuf } from '@libp2p/crypto/keys'
import type { PrivateKey } from '@libp2p/interface'
import { FormatError, messageOf, StorageError } from '../core/errors.ts'
import { printable } from '../core/text.ts'

const OWNER_ONLY = 0o600

/** These say that a file's bytes are gone. Any other failure says nothing about them. */
export const LOST_CODES: string[] = ['ENOENT', 'EIO', 'EBADMSG', 'EUCLEAN']

export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException)?.code
}

/** Writes a file that only its owner can read, whole or not at all. Without `replace`, fails with EEXIST. */
export async function writePrivate(path: string, data: string | Uint8Array, replace: boolean = false): Promise<void> {
  const draft = `${path}.${randomUUID()}`
  try {
    const file = await open(draft, 'wx', OWNER_ONLY)
    try {
      await file.writeFile(data)
      await file.sync()
    } finally {
      await file.close()
    }
    if (replace) await rename(draft, path)
    else await linkOrMove(draft, path)
  } finally {
    await rm(draft, { force: true })
  }
  await syncFolder(dirname(path))
}

/** Makes the names in a folder last. Not every platform can. */
export async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, 'r').catch(() => undefined)
  await folder?.sync().catch(() => {})
  await folder?.close()
}

/** A link never replaces its target, even in a race. Some file systems have none. */
async function linkOrMove(draft: string, path: string): Promise<void> {
  try {
    await link(draft, path)
  } catch (error) {
    if (codeOf(error) === 'EEXIST' || (await stat(path).catch(() => undefined)) !== undefined) throw error
    await rename(draft, path)
  }
}

async function readOrMake(path: string): Promise<Uint8Array> {
  try {
    const { mode } = await stat(path)
    // A copy or a restore may have widened the mode. A read-only mount keeps its own.
    if ((mode & 0o077) !== 0) await chmod(path, OWNER_ONLY).catch(() => {})
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error
    await mkdir(dirname(path), { recursive: true, mode: 0o700 })
    await writePrivate(path, privateKeyToProtobuf(await generateKeyPair('Ed25519'))).catch((failure) => {
      if (codeOf(failure) !== 'EEXIST') throw failure
    })
  }
  return readFile(path)
}

/** The libp2p private key in the file, which is made if it is missing. */
export async function loadIdentity(path: string): Promise<PrivateKey> {
  const bytes = await readOrMake(path).catch((cause) => {
    throw new StorageError(printable(`cannot use the identity key ${path}: ${messageOf(cause)}`), { cause })
  })
  try {
    return privateKeyFromProtobuf(bytes)
  } catch {
    throw new FormatError(printable(`${path} is not a libp2p private key; restore it from a backup`))
  }
}
