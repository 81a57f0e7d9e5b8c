import type { Stream } from '@libp2p/interface'
import * as lengthPrefixed from 'it-length-prefixed'
import { pipe } from 'it-pipe'
import { writer } from 'protons-runtime'
import { concat } from 'uint8arrays/concat'
import { sum } from '../core/collections.ts'
import { InvalidInputError } from '../core/errors.ts'
import { MAX_FRAME_BYTES } from '../core/limits.ts'
import { Frame } from '../generated/messages.ts'
import { decodeBounded } from './decode.ts'
import { nextTick, nextTurn } from './event-loop.ts'
import type { Counters } from './host.ts'

/** The most that a frame's body may take, leaving room for its other fields. */
export const MAX_BODY_BYTES = MAX_FRAME_BYTES - 64

// With its yamux header, a send fills one Noise message. It is also far below what pnet's cipher can take.
const SEND_BYTES = 65_000

// Well below the smallest yamux window of 256 KiB, so that no sender waits for an update that is held back.
const WINDOW_STEP_BYTES = 60 * 1024

/** A frame on its way out. */
export interface Outgoing {
  /** What has yet to leave. */
  parts: Uint8Array[]
  begun: boolean
}

// Field 3 of a frame, with a length before its bytes.
const BODY_TAG = (3 << 3) | 2

/** The frame behind its length, in one buffer. */
export function encodeFrame(frame: Partial<Frame>): Uint8Array {
  const output = writer()
  Frame.codec().encode(frame, output)
  return output.finish()
}

/** As `encodeFrame`, but a large body stays where it is. */
function partsOf(frame: Partial<Frame>): Uint8Array[] {
  const { body } = frame
  if (body === undefined || body.byteLength < SEND_BYTES) return [encodeFrame(frame)]
  const head = concat([
    Frame.encode({ ...frame, body: undefined }),
    writer().uint32(BODY_TAG).uint32(body.byteLength).finish(),
  ])
  return [
    writer()
      .uint32(head.byteLength + body.byteLength)
      .finish(),
    head,
    body,
  ]
}

const bytesOf = ({ parts }: Outgoing): number => sum(parts, ({ byteLength }) => byteLength)

function resume(stream: Stream): void {
  try {
    stream.resume()
  } catch (error) {
    stream.abort(error as Error)
  }
}

/**
 * yamux answers every piece of data with a window update, which doubles the messages of a small call. Other muxers
 * have no such method and are left alone.
 */
function spaceWindowUpdates(stream: Stream & { sendWindowUpdate?: () => void }): void {
  const update = stream.sendWindowUpdate?.bind(stream)
  if (update === undefined) return
  let owed = 0
  stream.addEventListener('message', ({ data }) => {
    owed += data.byteLength
  })
  stream.sendWindowUpdate = () => {
    if (owed < WINDOW_STEP_BYTES || stream.readStatus === 'paused') return
    owed = 0
    update()
  }
}

/** Frames in both directions over one libp2p stream. Frames may be queued before the stream is there. */
export class FrameStream {
  /** Bytes that wait for the stream to take them. */
  queuedBytes = 0
  /** Called when the queue has shrunk. */
  onSent?: () => void
  private stream?: Stream
  private queue: Outgoing[] = []
  private withdrawn = 0
  private flushDue = false

  constructor(private readonly counters: Counters) {}

  attach(stream: Stream): void {
    this.stream = stream
    // A paused stream still takes in one window, and someone else's node may allow yamux's default of 16 MiB.
    stream.maxReadBufferLength = Math.max(stream.maxReadBufferLength, 17 * 1024 * 1024)
    // `onDrain()` waits only once in a stream's life, and the stream sends its own backlog just after this event.
    stream.addEventListener('drain', () => this.flushSoon())
    this.flush()
  }

  /**
   * Each write wakes the other process, which can cost more than the call. So the first frames of an event-loop turn
   * leave together as soon as the running code is done, and the rest at the end of the turn.
   */
  send(frame: Partial<Frame>): Outgoing {
    const outgoing = { parts: partsOf(frame), begun: false }
    this.queue.push(outgoing)
    this.queuedBytes += bytesOf(outgoing)
    if (!this.flushDue) {
      this.flushSoon()
      nextTick(() => this.flush())
    }
    return outgoing
  }

  /** Takes a frame back, unless some of it has left. */
  withdraw(outgoing: Outgoing): boolean {
    if (outgoing.begun) return false
    this.queuedBytes -= bytesOf(outgoing)
    outgoing.parts = []
    // Calls to a frozen peer are queued and withdrawn without end.
    if (2 * ++this.withdrawn > this.queue.length) {
      this.queue = this.queue.filter(({ parts }) => parts.length > 0)
      this.withdrawn = 0
    }
    return true
  }

  /**
   * Hands over each frame until the stream ends. While `onFrame` has a promise pending, the sender is held back.
   * `onLength` may refuse a frame, by throwing, before its bytes are taken in.
   */
  async read(onFrame: (frame: Frame) => Promise<void> | void, onLength?: (bytes: number) => void): Promise<void> {
    const stream = this.stream as Stream
    const checkLength = (bytes: number): void => {
      if (bytes > MAX_FRAME_BYTES)
        throw new InvalidInputError(`a frame has ${bytes} bytes; the limit is ${MAX_FRAME_BYTES}`)
      onLength?.(bytes)
    }
    let holding = false
    spaceWindowUpdates(stream)
    await pipe(
      stream,
      (source) => lengthPrefixed.decode(source, { maxDataLength: Number.POSITIVE_INFINITY, onLength: checkLength }),
      async (source) => {
        for await (const bytes of source) {
          this.counters.bytesReceived += bytes.byteLength
          const busy = onFrame(decodeBounded(Frame, bytes.subarray(), 'frame'))
          if (busy === undefined) continue
          // The iterator buffers without bound; only pausing closes the sender's yamux window.
          if (stream.readStatus === 'readable') stream.pause()
          holding = true
          await busy
          holding = false
          // Frames that came before the pause go first, or a backlog would grow by a window at each resume.
          nextTurn(() => {
            if (!holding && stream.readStatus === 'paused') resume(stream)
          })
        }
      },
    )
  }

  flush(): void {
    const stream = this.stream
    if (stream === undefined || this.queuedBytes === 0) return
    try {
      while (this.queuedBytes > 0 && stream.writeStatus === 'writable' && !stream.writableNeedsDrain) {
        const chunk = this.take()
        this.counters.bytesSent += chunk.byteLength
        stream.send(chunk)
      }
    } catch (error) {
      stream.abort(error as Error)
    }
    this.onSent?.()
  }

  private flushSoon(): void {
    if (this.flushDue) return
    this.flushDue = true
    nextTurn(() => {
      this.flushDue = false
      this.flush()
    })
  }

  private take(): Uint8Array {
    const parts: Uint8Array[] = []
    let size = 0
    let finished = 0
    for (const outgoing of this.queue) {
      while (outgoing.parts.length > 0 && size < SEND_BYTES) {
        const [next] = outgoing.parts
        const part = next.subarray(0, SEND_BYTES - size)
        if (part.byteLength < next.byteLength) outgoing.parts[0] = next.subarray(part.byteLength)
        else outgoing.parts.shift()
        parts.push(part)
        size += part.byteLength
        outgoing.begun = true
      }
      if (outgoing.parts.length === 0) finished++
      if (size === SEND_BYTES) break
    }
    this.queue.splice(0, finished)
    this.queuedBytes -= size
    return parts.length === 1 ? parts[0] : concat(parts, size)
  }
}
