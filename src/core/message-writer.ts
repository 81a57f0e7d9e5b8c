// The generated codecs write through this, in place of their runtime's writer. That one makes an object of every
// field before it writes a byte, which was most of the cost of sending a row.
import type { Writer } from 'protons-runtime'
import { allocUnsafe } from 'uint8arrays/alloc'

const FIRST_BYTES = 64 * 1024
const KEPT_BYTES = 1024 * 1024
const MAX_VARINT_BYTES = 5
/** Up to this length a loop is quicker than a call into the engine, and the length takes one byte. */
const SHORT_TEXT = 64

const utf8 = new TextEncoder()

/** Has what the schemas in `protocols` need. A test holds it to them. */
export class MessageWriter {
  private buffer = new Uint8Array(FIRST_BYTES)
  private view = new DataView(this.buffer.buffer)
  private length = 0
  /** Where the contents of each open message begin. One byte before each is kept for its length. */
  private readonly starts: number[] = []

  uint32(value: number): void {
    this.reserve(MAX_VARINT_BYTES)
    this.length = this.varintAt(this.length, value >>> 0)
  }

  /** Only enums are written so, and none is negative. */
  int32(value: number): void {
    this.uint32(value)
  }

  bool(value: boolean): void {
    this.uint32(Number(value))
  }

  double(value: number): void {
    this.reserve(8)
    this.view.setFloat64(this.length, value, true)
    this.length += 8
  }

  fixed64(value: bigint): void {
    this.reserve(8)
    this.view.setBigUint64(this.length, value, true)
    this.length += 8
  }

  bytes(value: Uint8Array): void {
    this.uint32(value.length)
    this.reserve(value.length)
    this.buffer.set(value, this.length)
    this.length += value.length
  }

  string(value: string): void {
    this.fork()
    this.reserve(3 * value.length)
    const { buffer, length } = this
    let done = 0
    if (value.length <= SHORT_TEXT)
      for (; done < value.length && value.charCodeAt(done) < 128; done++) buffer[length + done] = value.charCodeAt(done)
    this.length += done === value.length ? done : utf8.encodeInto(value, buffer.subarray(length)).written
    this.ldelim()
  }

  fork(): void {
    this.reserve(1)
    this.starts.push(++this.length)
  }

  /** Ends what `fork` began. */
  ldelim(): void {
    const start = this.starts.pop() as number
    const size = this.length - start
    if (size >= 128) {
      const more = Math.floor((31 - Math.clz32(size)) / 7)
      this.reserve(more)
      this.buffer.copyWithin(start + more, start, this.length)
      this.length += more
    }
    this.varintAt(start - 1, size)
  }

  encode<T>(message: T, codec: Encoder<T>): Uint8Array<ArrayBuffer> {
    this.length = this.starts.length = 0
    codec.encode(message, this as unknown as Writer, { lengthDelimited: false })
    const bytes = allocUnsafe(this.length)
    bytes.set(this.buffer.subarray(0, this.length))
    if (this.buffer.length > KEPT_BYTES) this.use(new Uint8Array(FIRST_BYTES))
    return bytes
  }

  /** Returns where it ends. */
  private varintAt(start: number, value: number): number {
    let [at, rest] = [start, value]
    for (; rest >= 128; rest >>>= 7) this.buffer[at++] = rest | 128
    this.buffer[at] = rest
    return at + 1
  }

  private reserve(bytes: number): void {
    if (this.length + bytes <= this.buffer.length) return
    const larger = new Uint8Array(2 * (this.length + bytes))
    larger.set(this.buffer.subarray(0, this.length))
    this.use(larger)
  }

  private use(buffer: Uint8Array<ArrayBuffer>): void {
    this.buffer = buffer
    this.view = new DataView(buffer.buffer)
  }
}

interface Encoder<T> {
  encode(message: T, writer: Writer, options: { lengthDelimited: boolean }): void
}

/** One serves all, since nothing else runs while a message is written. */
const writer = new MessageWriter()

export function encodeMessage<T>(message: T, codec: Encoder<T>): Uint8Array<ArrayBuffer> {
  return writer.encode(message, codec)
}
