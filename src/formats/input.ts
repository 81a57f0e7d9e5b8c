import { mkdtemp, open, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { basename, join } from 'node:path'
import { addAbortSignal, pipeline, Readable } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { printable } from '../core/text.ts'
import { refuseFile } from './faults.ts'
import type { ReadOptions } from './types.ts'
import { checkGzipStart, checkUnpacked, GZIP_CURE, GZIP_TRIAL_BYTES } from './unpacking.ts'

// Small enough for the text of a chunk to die young, which keeps the heap small.
const CHUNK_BYTES = 64 * 1024

function temporaryFolder(): Promise<string> {
  return mkdtemp(join(tmpdir(), 'semord-input-')).catch(({ code }) =>
    refuseFile(
      `it must first be copied to ${printable(tmpdir())}, which failed with ${code}; set TMPDIR to a writable folder`,
    ),
  )
}

export interface SeekableFile {
  path: string
  size: number
  read(position: number, length: number): Promise<Buffer>
  /** Says that the path is no longer needed. */
  unlink(): Promise<void>
}

export async function* bytesIn(file: SeekableFile, start: number, length: number): AsyncGenerator<Buffer> {
  for (let at = 0; at < length; at += CHUNK_BYTES) yield await file.read(start + at, Math.min(CHUNK_BYTES, length - at))
}

/** The bytes of a file or of standard input, unzipped. It holds only what has been peeked at. */
export class Input {
  readonly name: string
  /** In lower case, without the dot and without `.gz`. */
  readonly extension: string
  gzipped = false
  /** Set by a reader that seeks, in place of the count of bytes. */
  done?: number
  private storedSize?: number
  private bytesRead = 0
  private bytesUnpacked = 0
  private held: Buffer = Buffer.alloc(0)
  private source!: AsyncIterator<Uint8Array>
  private readonly cleanups: (() => unknown)[] = []
  private readonly path: string
  private readonly options: ReadOptions

  constructor(path: string, options: ReadOptions) {
    this.path = path
    this.options = options
    this.name = path === '-' ? 'stdin' : basename(path)
    this.extension = /\.([^.]+)$/.exec(this.name.toLowerCase().replace(/\.gz$/, ''))?.[1] ?? ''
  }

  get rereadable(): boolean {
    return this.storedSize !== undefined
  }

  /** How many bytes there are in all, where that is known without reading them. */
  get size(): number | undefined {
    return this.gzipped ? undefined : this.storedSize
  }

  async open(): Promise<void> {
    let stream: Readable
    if (this.path === '-') {
      const given = this.options.stdin ?? process.stdin
      stream = given instanceof Readable ? given : Readable.from(given, { objectMode: false })
    } else {
      const handle = await open(this.path)
      this.onClose(() => handle.close())
      const stats = await handle.stat()
      if (stats.isDirectory()) refuseFile('it is a folder; name a file in it')
      if (stats.isFile()) this.storedSize = stats.size
      stream = handle.createReadStream({ highWaterMark: CHUNK_BYTES })
    }
    this.follow(stream)
    if (!this.isGzip(await this.peek(8))) return
    // A pipe may be slow to give that much.
    if (this.rereadable) checkGzipStart(await this.peek(GZIP_TRIAL_BYTES))
    this.gzipped = true
    const zipped = Readable.from(this.chunks(), { objectMode: false })
    // A failure of either stream reaches the reader through the last one.
    this.follow(pipeline(zipped, createGunzip({ chunkSize: CHUNK_BYTES }), () => {}))
  }

  /** An input for a part of this one, such as a file in an archive. It is closed with this one. */
  part(bytes: AsyncIterable<Uint8Array>): Input {
    const part = new Input('-', this.options)
    part.follow(Readable.from(bytes, { objectMode: false }))
    this.onClose(() => part.close())
    return part
  }

  private isGzip(head: Buffer): boolean {
    if (head.length < 8 || head.readUIntBE(0, 3) !== 0x1f8b08) return false
    // The row count that begins a .fbin file can spell the mark of gzip.
    const values = head.readUInt32LE(0) * head.readUInt32LE(4)
    return this.storedSize !== 8 + values && this.storedSize !== 8 + 4 * values
  }

  private follow(stream: Readable): void {
    stream.on('error', () => {})
    if (this.options.signal) addAbortSignal(this.options.signal, stream)
    this.onClose(() => stream.destroy())
    const iterator = stream[Symbol.asyncIterator]()
    const counted = !this.gzipped
    this.source = {
      next: async () => {
        const next = await iterator.next()
        if (next.done) return next
        if (counted) this.bytesRead += next.value.length
        else {
          this.bytesUnpacked += next.value.length
          checkUnpacked(this.bytesRead, this.bytesUnpacked, GZIP_CURE)
        }
        return next
      },
    }
  }

  /** The next bytes, which stay unread. There are fewer only at the end. */
  async peek(length: number): Promise<Buffer> {
    const parts: Uint8Array[] = [this.held]
    for (let have = this.held.length; have < length; ) {
      const next = await this.source.next()
      if (next.done) break
      parts.push(next.value)
      have += next.value.length
    }
    if (parts.length > 1) this.held = Buffer.concat(parts)
    return this.held.subarray(0, length)
  }

  /** Like `peek`, but it does not wait for more once it has whole lines. */
  async peekLines(length: number): Promise<Buffer> {
    for (let searched = 0; ; ) {
      const bytes = await this.peek(Math.min(length, Math.max(searched + 1, this.held.length)))
      if (bytes.length === length || bytes.length === searched) return bytes
      if (bytes.includes(0x0a, searched)) return bytes.subarray(0, bytes.lastIndexOf(0x0a) + 1)
      searched = bytes.length
    }
  }

  async read(length: number): Promise<Buffer> {
    const bytes = await this.peek(length)
    this.held = this.held.subarray(bytes.length)
    return bytes
  }

  /** Hands over all that is unread. */
  chunks(): AsyncGenerator<Uint8Array> {
    const { held, source } = this
    this.held = Buffer.alloc(0)
    return (async function* () {
      for (let at = 0; at < held.length; at += CHUNK_BYTES) yield held.subarray(at, at + CHUNK_BYTES)
      for (let next = await source.next(); !next.done; next = await source.next()) yield next.value
    })()
  }

  /**
   * The input as a file to seek in, given that none has been read. A pipe or gzip goes to a temporary file first.
   * That loses its name at once, so that a kill leaves nothing behind, unless the reader opens it `byPath`.
   */
  async seekable(byPath: boolean = false): Promise<SeekableFile> {
    const folder = this.size === undefined ? await temporaryFolder() : undefined
    const path = folder === undefined ? this.path : join(folder, 'data')
    const unlink = async (): Promise<void> => {
      // Windows may refuse while the file is open; closing tries again.
      if (folder !== undefined) await rm(folder, { recursive: true, force: true }).catch(() => {})
    }
    this.onClose(unlink)
    const handle = await open(path, folder === undefined ? 'r' : 'w+')
    this.onClose(() => handle.close())
    if (!byPath) await unlink()
    if (folder !== undefined) await writeFile(handle, this.chunks())
    const { size } = await handle.stat()
    const read = async (position: number, length: number): Promise<Buffer> => {
      this.options.signal?.throwIfAborted()
      if (!(position >= 0 && length >= 0 && position + length <= size))
        refuseFile(`it points to bytes beyond its own ${size}, so it is cut off or damaged`)
      const bytes = Buffer.allocUnsafeSlow(length)
      const { bytesRead } = await handle.read(bytes, 0, length, position)
      if (bytesRead < length) refuseFile('it shrank while it was being read')
      return bytes
    }
    return { path, size, read, unlink }
  }

  progress(): number | undefined {
    return this.done ?? (this.storedSize ? Math.min(1, this.bytesRead / this.storedSize) : undefined)
  }

  onClose(cleanup: () => unknown): void {
    this.cleanups.push(cleanup)
  }

  async close(): Promise<void> {
    for (const cleanup of this.cleanups.splice(0).reverse()) await cleanup()
  }
}
