// Reads the log's entries back, and tells damage from a write that a crash cut short.
import { crc32 } from 'node:zlib'
import { type Change, contentsOf, decodeChange, headBytesAt, PREFIX_BYTES } from './changes.ts'
import type { Contents } from './entries.ts'
import type { Log, Segment } from './log.ts'

const WINDOW_BYTES = 256 * 1024
/** What a disk fails to read at a time. */
const SECTOR_BYTES = 4096

/** Applies the entries from an address on, and leaves the log ready for more. Returns how many bytes were lost. */
export async function replay(log: Log, from: number, apply: (change: Change) => void): Promise<number> {
  // Contents that are lost show when they are read, and then cost no more than their own record.
  const durable = Math.max(log.synced, from)
  let lostBytes = 0
  let address = from
  for (const segment of log.segments) {
    lostBytes += Math.max(0, segment.start - address)
    address = Math.max(address, segment.start)
    const window = new Window(log, segment)
    while (address < segment.end) {
      const entry = window.entryAt(address, address >= durable)
      if (entry === undefined && address >= durable) break
      if (entry === undefined) lostBytes++
      else apply(entry.change)
      address = entry?.end ?? address + 1
    }
  }
  await log.resumeAt(Math.max(address, durable))
  return lostBytes + Math.max(0, durable - address)
}

/** A stretch of one segment, in memory. */
class Window {
  private bytes: Buffer = Buffer.alloc(0)
  private start = 0

  constructor(
    private readonly log: Log,
    private readonly segment: Segment,
  ) {}

  entryAt(address: number, checksContents: boolean): { change: Change; end: number } | undefined {
    if (!this.show(address, PREFIX_BYTES)) return undefined
    const headBytes = headBytesAt(this.bytes, address - this.start, address)
    if (headBytes === undefined || !this.show(address, headBytes)) return undefined
    const change = decodeChange(this.bytes, address - this.start, headBytes, address)
    if (change === undefined) return undefined
    const contents = contentsOf(change)
    if (contents?.address !== address + headBytes) return { change, end: address + headBytes }
    if (checksContents && !this.isSound(contents)) return undefined
    return { change, end: contents.address + contents.vectorBytes + contents.payloadBytes }
  }

  private isSound({ address, vectorBytes, print, payloadBytes, payloadSum }: Contents): boolean {
    if (!this.show(address, vectorBytes + payloadBytes)) return false
    const vector = this.bytes.subarray(address - this.start)
    const payload = vector.subarray(vectorBytes, vectorBytes + payloadBytes)
    return crc32(vector.subarray(0, vectorBytes)) === print && crc32(payload) === payloadSum
  }

  /** False if the segment ends first. Sectors that cannot be read show as zeros. */
  private show(address: number, length: number): boolean {
    if (address + length > this.segment.end) return false
    if (address >= this.start && address + length <= this.start + this.bytes.length) return true
    this.start = address
    this.bytes = Buffer.allocUnsafe(Math.min(Math.max(length, WINDOW_BYTES), this.segment.end - address))
    if (this.log.read(address, this.bytes)) return true
    for (let at = 0; at < this.bytes.length; at += SECTOR_BYTES) {
      const sector = this.bytes.subarray(at, at + SECTOR_BYTES)
      if (!this.log.read(address + at, sector)) sector.fill(0)
    }
    return true
  }
}
