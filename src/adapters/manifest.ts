// `semord.json`: a folder's format, and whose it is. It has a checksum and a spare copy, so damage to one is healed.
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import { FormatError } from '../core/errors.ts'
import { FORMAT } from '../core/limits.ts'
import type { Logger } from '../core/ports.ts'
import { printable } from '../core/text.ts'
import { writePrivate } from './key-files.ts'
import { isNearCopy, mend, readIfThere, spareOf } from './spares.ts'

const MANIFEST = 'semord.json'

export interface Manifest {
  format: number
  /** Both are set once the peer has been in a ring: its place there follows from them. */
  swarm?: string
  peerId?: string
  /** The files of an older format have been migrated, and are yet to be removed. */
  hasLeftovers?: true
}

interface Copy {
  manifest: Manifest
  /** Format 1 had none, and a newer one may have another kind. */
  checksum: 'right' | 'wrong' | 'none'
}

const checksumOf = (manifest: Manifest): number => crc32(JSON.stringify(manifest))

const encode = (manifest: Manifest): Buffer =>
  Buffer.from(`${JSON.stringify({ ...manifest, checksum: checksumOf(manifest) })}\n`)

function decode(bytes: Buffer | undefined): Copy | undefined {
  try {
    const { checksum, ...manifest } = JSON.parse(bytes?.toString() ?? '')
    if (!Number.isInteger(manifest.format) || manifest.format < 1) return undefined
    return {
      manifest,
      checksum: checksum === undefined ? 'none' : checksum === checksumOf(manifest) ? 'right' : 'wrong',
    }
  } catch {
    return undefined
  }
}

function choose(mainBytes: Buffer | undefined, spareBytes: Buffer | undefined): Manifest | undefined {
  const [main, spare] = [decode(mainBytes), decode(spareBytes)]
  if (main?.checksum === 'right') return main.manifest
  // Other versions write the file in their own way, and may leave the spare as it was.
  const isOfOtherVersion = main !== undefined && main.manifest.format !== FORMAT && !isNearCopy(mainBytes, spareBytes)
  if (isOfOtherVersion) return main.manifest
  if (spare?.checksum === 'right') return spare.manifest
  return main?.checksum === 'none' ? main.manifest : undefined
}

/** Writes nothing. Refuses a format that is newer than this version's. */
export async function readManifest(folder: string): Promise<Manifest | undefined> {
  const path = join(folder, MANIFEST)
  const [main, spare] = [await readIfThere(path), await readIfThere(spareOf(path))]
  if (main === undefined && spare === undefined) return undefined
  const manifest = choose(main, spare)
  if (manifest === undefined) {
    const cure = 'restore it from a backup, or remove it and any spare, and name the swarm at the next start'
    throw new FormatError(printable(`${path} is damaged, and has no sound spare; ${cure}`))
  }
  if (manifest.format > FORMAT)
    throw new FormatError(
      printable(`${folder} has format ${manifest.format}, but this version reads only up to ${FORMAT}; upgrade Semord`),
    )
  return manifest
}

export async function writeManifest(folder: string, manifest: Manifest): Promise<void> {
  const path = join(folder, MANIFEST)
  for (const copy of [path, spareOf(path)]) await writePrivate(copy, encode(manifest), true)
}

/** Writes again whichever copy is not that of the manifest. */
export async function mendManifest(folder: string, manifest: Manifest, log?: Logger): Promise<void> {
  const path = join(folder, MANIFEST)
  for (const copy of [path, spareOf(path)]) await mend(copy, encode(manifest), log)
}
