// The log is the truth about a peer: one run of bytes that only grows at its end, and is given up from its start.
import { countLeading } from '../core/collections.ts'
import type { Files } from '../core/ports.ts'
import { BOUNDS, Bounds } from './bounds.ts'

const SEGMENT_NAME = /^([0-9a-f]{14})\.log$/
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

const isUnused = (files: Files): boolean => [...files.list().keys()].every((name) => name === BOUNDS)

/** For an owner that knows that there has been a log: if all of it is gone, it must not pass for a new one. */
export function expectLog(files: Files): void {
  if (isUnused(files)) files.truncate(segmentAt(0).name, 0)
}

export class Log {
  /** Oldest first, and never empty. Only the last can have bytes that are not synced. */
  segments: Segment[] = [segmentAt(0)]
  start = 0
  synced = 0
  /** Nothing tells whether the log has lost its start or its end. Every start sees that, until `renewBounds`. */
  hasLostBounds = false
  private readonly bounds: Bounds
  /** A write has failed, and may have left bytes behind the end. */
  private isRagged = false

  constructor(
    private readonly files: Files,
    private readonly minSegmentBytes: number,
  ) {
    this.bounds = new Bounds(files)
  }

  get end(): number {
    return this.last.end
  }

  /** Some of its files are missing or cut short. */
  get hasGaps(): boolean {
    return this.segments.some(({ start }, i) => start !== (this.segments[i - 1]?.end ?? this.start))
  }

  private get last(): Segment {
    return this.segments[this.segments.length - 1]
  }

  async open(): Promise<void> {
    const found: Segment[] = []
    for (const [name, size] of this.files.list()) {
      const start = Number.parseInt(SEGMENT_NAME.exec(name)?.[1] ?? '', 16)
      if (start >= 0) found.push({ name, start, end: start + size })
    }
    found.sort((a, b) => a.start - b.start)
    for (const [i, segment] of found.entries()) segment.end = Math.min(segment.end, found[i + 1]?.start ?? segment.end)
    const known = this.bounds.read()
    // Bounds are on the disk before any other file, so no crash leaves a log without them.
    if (known === undefined && isUnused(this.files)) return this.renewBounds()
    await this.bounds.sync()
    this.hasLostBounds = known === undefined
    const { start, synced } = known ?? { start: found[0]?.start ?? 0, synced: found.at(-1)?.end ?? 0 }
    for (const segment of found) if (segment.start < start) this.files.remove(segment.name)
    this.segments = found.filter((segment) => segment.start >= start)
    if (this.segments.length === 0) this.segments.push(segmentAt(start))
    this.start = start
    this.synced = Math.max(synced, this.last.start)
  }

  /** Once its entries have been read: drops a torn write, or steps over bytes that are lost. */
  async resumeAt(end: number): Promise<void> {
    if (end < this.end) {
      this.isRagged = true
      this.last.end = end
      await this.trim()
    } else if (end > this.end) this.segments.push(segmentAt(end))
    // What a killed process left unsynced is in memory now, and a write that repeats it will be acknowledged at once.
    await this.sync()
  }

  has(address: number, length: number): boolean {
    return address + length <= (this.segmentOf(address)?.end ?? -1)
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
    if (this.isRagged) await this.trim()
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
    if (this.isRagged) await this.trim()
    await this.files.sync(this.last.name)
    this.noteSynced()
    this.segments.push(segmentAt(this.end))
  }

  /** Gives up the oldest segment, which must not be the last. Whatever is needed from it has been written again. */
  async dropOldest(): Promise<void> {
    await this.sync()
    const [oldest, next] = this.segments
    this.writeBounds(next.start)
    await this.bounds.sync()
    this.segments.shift()
    this.start = next.start
    this.files.remove(oldest.name)
  }

  /** Without this, a power cut leaves bounds by which damage to the latest writes would pass for a torn write. */
  syncBounds(): Promise<void> {
    return this.bounds.sync()
  }

  async renewBounds(): Promise<void> {
    this.bounds.write(this)
    await this.bounds.sync()
    this.hasLostBounds = false
  }

  /** Synced, or a power cut could leave some of the old entries behind those that take their place. */
  private async trim(): Promise<void> {
    this.files.truncate(this.last.name, this.end - this.last.start)
    await this.files.sync(this.last.name)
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
    if (!this.hasLostBounds) this.bounds.write({ start, synced: this.synced })
  }
}
