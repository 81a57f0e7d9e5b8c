// A small file that a peer cannot start without has a spare copy beside it.
import { readFile } from 'node:fs/promises'
import { messageOf } from '../core/errors.ts'
import type { Logger } from '../core/ports.ts'
import { printable } from '../core/text.ts'
import { codeOf, LOST_CODES, writePrivate } from './key-files.ts'

export const spareOf = (path: string): string => `${path}.spare`

/** A file that the disk cannot read counts as an empty one. */
export async function readIfThere(path: string): Promise<Buffer | undefined> {
  try {
    return await readFile(path)
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined
    if (LOST_CODES.includes(codeOf(error) ?? '')) return Buffer.alloc(0)
    throw error
  }
}

/** Whether they differ in one byte at most, as two files that were written apart do not. */
export function isNearCopy(a: Uint8Array | undefined, b: Uint8Array | undefined): boolean {
  return a !== undefined && a.length === b?.length && a.filter((byte, i) => byte !== b[i]).length <= 1
}

/** Has the file hold these bytes. If it cannot, as on a full disk, the other copy serves until the next start. */
export async function mend(path: string, bytes: Uint8Array, log?: Logger): Promise<void> {
  const file = printable(path)
  try {
    const found = await readIfThere(path)
    if (found?.equals(bytes)) return
    await writePrivate(path, bytes, true)
    if (found !== undefined) log?.warn({ file }, 'a file was damaged or outdated, and is restored from its other copy')
  } catch (error) {
    log?.warn({ file, error: messageOf(error) }, 'cannot restore a file from its other copy')
  }
}
