// A few kilobytes can unpack to enough to fill a disk, or to be read for hours. Real vectors seldom shrink tenfold.
import { constants, gunzipSync } from 'node:zlib'
import { refuseFile } from './faults.ts'

const MIB = 1024 * 1024
const FREE_BYTES = 64 * MIB
const MAX_RATIO = 200

export function checkUnpacked(packedBytes: number, unpackedBytes: number, cure: string): void {
  if (unpackedBytes > FREE_BYTES && unpackedBytes > MAX_RATIO * packedBytes)
    refuseFile(
      `it unpacks to over ${FREE_BYTES / MIB} MiB and over ${MAX_RATIO} times its own size, which is the limit; if that is meant, ${cure}`,
    )
}

export const GZIP_CURE = 'pipe it through gzip -dc'
/** A gzip file whose first bytes, this many, unpack past the free size is past the ratio too. */
export const GZIP_TRIAL_BYTES: number = Math.floor(FREE_BYTES / MAX_RATIO)

/** Unpacking alone finds in a moment what parsing millions of tiny rows would find after minutes. */
export function checkGzipStart(start: Buffer): void {
  try {
    gunzipSync(start, { finishFlush: constants.Z_SYNC_FLUSH, maxOutputLength: FREE_BYTES })
  } catch (error) {
    // Damage is left to the reader, which knows the row.
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE')
      checkUnpacked(start.length, FREE_BYTES + 1, GZIP_CURE)
  }
}
