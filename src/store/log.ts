// The log is the truth about a peer: one run of bytes that only grows at its end, and is given up from its start.
import { crc32 } from 'node:zlib'
import { countLeading } from '../core/collections.ts'
import type { Files } from '../core/ports.ts'

const SEGMENT_NAME = /^([0-9a-f]{14})\.log$/
/**
 * Holds the log's start, and an address up to which it has been synced. A bad entry before that address is damage;
 * one after it is a write that a crash cut short, and that nobody was told of.
 */
const BOUNDS = 'bounds'
/** The log is given up a segment at a time, so each is a small share of it. */
const SEGMENT_SHARE = 1 / 16
const MAX_SEGMENT_BYTES = 256 * 1024 * 1024

/** A file with the bytes from `start` up to `end`. */
export interface Segment {
  readonly name: string
  readonly start: number
  end: number
}

const segmentAt = (start: number): Segment => ({
  name: `${start.toString(16).padStart(14, '0')}.log`,
  start,
  end: start,
})

export class Log {
  /** Oldest first, and never empty. Only the last can have bytes that are not synced. */
  segments: Segment[] = [segmentAt(0)]
  start = 0
  synced = 0
  /** A write has failed, and may have left bytes behind the end. */
  private isRagged = false

  constructor(
    private readonly files: Files,
    private readonly minSegmentBytes: number,
  ) {}

  get end(): number {
    return this.last.end
  }

  private get last(): Segment {
    return this.segments[this.segments.length - 1]
  }

  open(): void {
    const found: Segment[] = []
    for (const [name, size] of this.files.list()) {
      const start = Number.parseInt(SEGMENT_NAME.exec(name)?.[1] ?? '', 16)
      if (start >= 0) found.push({ name, start, end: start + size })
    }
    found.sort((a, b) => a.start - b.start)
    const [start, synced] = this.readBounds() ?? [found[0]?.start ?? 0, 0]
    for (const segment of found) if (segment.start < start) this.files.remove(segment.name)
    this.segments = found.filter((segment) => segment.start >= start)
    if (this.segments.length === 0) this.segments.push(segmentAt(start))
    this.start = start
    this.synced = Math.max(synced, this.last.start)
  }

  /** Once its entries have been read: drops a torn write, or steps over bytes that are lost. */
  resumeAt(end: number): void {
    if (end < this.end) {
      this.files.truncate(this.last.name, end - this.last.start)
      this.last.end = end
    } else if (end > this.end) this.segments.push(segmentAt(end))
  }

  /** False if the bytes cannot be had. */
  read(address: number, into: Uint8Array): boolean {
    const segment = this.segmentOf(address)
    if (segment === undefined || address + into.length > segment.end) return false
    return this.files.read(segment.name, address - segment.start, into)
  }

  segmentOf(address: number): Segment | undefined {
    return this.segments[countLeading(this.segments, ({ start }) => start <= address) - 1]
  }

  /** One call at a time. After a failure the log is as it was. */
  async append(bytes: Uint8Array, sync: boolean): Promise<void> {
    const limit = Math.min(MAX_SEGMENT_BYTES, Math.max(this.minSegmentBytes, SEGMENT_SHARE * (this.end - this.start)))
    if (this.end - this.last.start >= limit) await this.beginSegment()
    const { last } = this
    this.trim()
    this.isRagged = true
    this.files.write(last.name, last.end - last.start, bytes)
    if (sync) await this.files.sync(last.name)
    this.isRagged = false
    last.end += bytes.length
    if (sync) this.noteSynced()
  }

  async sync(): Promise<void> {
    if (this.synced >= this.end) return
    await this.files.sync(this.last.name)
    this.noteSynced()
  }

  async beginSegment(): Promise<void> {
    if (this.end === this.last.start) return
    this.trim()
    await this.files.sync(this.last.name)
    this.noteSynced()
    this.segments.push(segmentAt(this.end))
  }

  /** Gives up the oldest segment, which must not be the last. Whatever is needed from it has been written again. */
  async dropOldest(): Promise<void> {
    await this.sync()
    const [oldest, next] = this.segments
    this.writeBounds(next.start)
    await this.files.sync(BOUNDS)
    this.segments.shift()
    this.start = next.start
    this.files.remove(oldest.name)
  }

  private trim(): void {
    if (this.isRagged) this.files.truncate(this.last.name, this.end - this.last.start)
    this.isRagged = false
  }

  private noteSynced(): void {
    this.synced = this.end
    try {
      this.writeBounds(this.start)
    } catch {
      // The write that was synced stands, and older bounds are still true.
    }
  }

  private writeBounds(start: number): void {
    const numbers = Float64Array.of(start, this.synced, 0)
    const bytes = new Uint8Array(numbers.buffer)
    numbers[2] = crc32(bytes.subarray(0, 16))
    this.files.write(BOUNDS, 0, bytes)
  }

  private readBounds(): [start: number, synced: number] | undefined {
    const numbers = new Float64Array(3)
    const bytes = new Uint8Array(numbers.buffer)
    const isSound = this.files.read(BOUNDS, 0, bytes) && numbers[2] === crc32(bytes.subarray(0, 16))
    return isSound ? [numbers[0], numbers[1]] : undefined
  }
}
