// A few kilobytes can unpack to enough to fill a disk, or to be read for hours. Real vectors seldom shrink tenfold.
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
