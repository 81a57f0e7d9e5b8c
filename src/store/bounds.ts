// Where the log starts, and an address up to which it has been synced. A bad entry before that address is damage;
// one after it is a write that a crash cut short, and that nobody was told of. Older bounds are always still true.
import { crc32 } from 'node:zlib'
import type { Files } from '../core/ports.ts'

export const BOUNDS = 'bounds'
/** Two copies, in different sectors. */
const POSITIONS = [0, 4096]

export interface Extent {
  start: number
  synced: number
}

export class Bounds {
  /** The copy that may be unsound. It is written first, so that a write which fails never spoils both. */
  private weakest = 0
  private isDirty = false

  constructor(private readonly files: Files) {}

  /** Nothing if neither copy is sound. */
  read(): Extent | undefined {
    const copies = POSITIONS.map((position) => this.readAt(position))
    const sound = copies.filter((copy) => copy !== undefined)
    if (sound.length === 0) return undefined
    // A process that was killed may have left them unsynced.
    this.isDirty = true
    this.weakest = Math.max(0, copies.indexOf(undefined))
    return {
      start: Math.max(...sound.map(({ start }) => start)),
      synced: Math.max(...sound.map(({ synced }) => synced)),
    }
  }

  write({ start, synced }: Extent): void {
    const numbers = Float64Array.of(start, synced, 0)
    const bytes = new Uint8Array(numbers.buffer)
    numbers[2] = crc32(bytes.subarray(0, 16))
    this.isDirty = true
    for (const _ of POSITIONS) {
      this.files.write(BOUNDS, POSITIONS[this.weakest], bytes)
      this.weakest = 1 - this.weakest
    }
  }

  /** Does nothing if nothing has been written since the last call. */
  async sync(): Promise<void> {
    if (!this.isDirty) return
    this.isDirty = false
    await this.files.sync(BOUNDS)
  }

  private readAt(position: number): Extent | undefined {
    const numbers = new Float64Array(3)
    const bytes = new Uint8Array(numbers.buffer)
    const isSound = this.files.read(BOUNDS, position, bytes) && numbers[2] === crc32(bytes.subarray(0, 16))
    return isSound ? { start: numbers[0], synced: numbers[1] } : undefined
  }
}
