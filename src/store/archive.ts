// A file of arrays, for what is derived from the log and saved to start quickly. It is used whole or not at all.
import { crc32 } from 'node:zlib'
import { FormatError } from '../core/errors.ts'
import type { Files } from '../core/ports.ts'
import type { Slices } from '../core/slices.ts'

const PIECE_BYTES = 1024 * 1024
const PREFIX_BYTES = 16
export const DRAFT = '.new'

/** Memory as it lies. Numbers have the machine's byte order, and a file from another kind fails its first checksum. */
export type Section = ArrayBufferView

const bytesOf = ({ buffer, byteOffset, byteLength }: Section): Uint8Array =>
  new Uint8Array(buffer, byteOffset, byteLength)

/** What is stored for a section's CRC-32: never zero, so that a sector of zeros is no run of empty sections. */
const checksumAt = (position: number, crc: number): number => 1 + position + crc

export const jsonSection = (value: unknown): Section => Buffer.from(JSON.stringify(value))

/**
 * Writes each section behind its length and checksum, to a draft; the sections must not change meanwhile. Resolves
 * to the file's size, and to what puts the draft in its place.
 */
export async function draftArchive(
  files: Files,
  name: string,
  sections: Iterable<Section>,
  slices: Slices,
): Promise<{ size: number; publish: () => Promise<void> }> {
  const draft = name + DRAFT
  const orDiscard = <T>(work: Promise<T>): Promise<T> =>
    work.catch((error: unknown) => {
      files.remove(draft)
      throw error
    })
  const write = async (): Promise<number> => {
    let position = 0
    files.remove(draft)
    for (const section of sections) {
      const bytes = bytesOf(section)
      let crc = 0
      for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
        const piece = bytes.subarray(at, at + PIECE_BYTES)
        crc = crc32(piece, crc)
        files.write(draft, position + PREFIX_BYTES + at, piece)
        // A peer that is stopping saves without a pause.
        if (slices.isOver()) await slices.next().catch(() => {})
      }
      files.write(draft, position, bytesOf(Float64Array.of(bytes.length, checksumAt(position, crc))))
      position += PREFIX_BYTES + bytes.length
    }
    return position
  }
  const publish = (): Promise<void> => orDiscard(files.sync(draft).then(() => files.rename(draft, name)))
  return { size: await orDiscard(write()), publish }
}

/** At a start: those that a crash left. */
export function removeDrafts(files: Files): void {
  for (const name of files.list().keys()) if (name.endsWith(DRAFT)) files.remove(name)
}

/** Reads the sections in the order in which they were written. Throws `FormatError` for one that is not sound. */
export class ArchiveReader {
  private position = 0

  constructor(
    private readonly files: Files,
    private readonly name: string,
    readonly size: number,
  ) {}

  /** Fills the start of the array, and returns how many bytes that took. */
  into(target: Section): number {
    return this.next((length) => bytesOf(target).subarray(0, length)).length
  }

  bytes(): Buffer {
    return this.next((length) => Buffer.allocUnsafeSlow(length))
  }

  json<T>(): T {
    return JSON.parse(this.bytes().toString())
  }

  private next<B extends Uint8Array>(roomFor: (length: number) => B): B {
    const prefix = new Float64Array(2)
    const start = this.position + PREFIX_BYTES
    const length = this.files.read(this.name, this.position, bytesOf(prefix)) ? prefix[0] : -1
    const bytes = Number.isInteger(length) && length >= 0 && start + length <= this.size ? roomFor(length) : undefined
    const isRead = bytes?.length === length && this.files.read(this.name, start, bytes)
    if (!isRead || checksumAt(this.position, crc32(bytes)) !== prefix[1]) {
      throw new FormatError(`the file ${this.name} is damaged`)
    }
    this.position = start + length
    return bytes
  }
}
