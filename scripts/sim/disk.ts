import { sum } from '../../src/core/collections.ts'
import { StorageError } from '../../src/core/errors.ts'
import type { Files, Random } from '../../src/core/ports.ts'
import type { Process } from './process.ts'

const SYNC_MS = 2
/** A disk writes a sector whole or not at all. */
const SECTOR_BYTES = 512

class File {
  size = 0
  /** Has room beyond `size`. */
  bytes: Buffer = Buffer.alloc(0)
  /** Its size at the last sync; nothing if it has never had one, and so may not even have a name on the disk. */
  syncedSize: number | undefined
  /** By sector: what it held at the last sync, for those that have been written since. */
  readonly before = new Map<number, Buffer>()

  resize(size: number): void {
    if (size > this.bytes.length) this.bytes = Buffer.concat([this.bytes], 2 * size + SECTOR_BYTES)
    else if (size < this.size) this.change(size, Buffer.alloc(this.size - size))
    this.size = size
  }

  change(position: number, bytes: Uint8Array): void {
    for (let sector = Math.floor(position / SECTOR_BYTES); sector * SECTOR_BYTES < position + bytes.length; sector++) {
      const start = sector * SECTOR_BYTES
      if (!this.before.has(sector))
        this.before.set(sector, Buffer.from(this.bytes.subarray(start, start + SECTOR_BYTES)))
    }
    this.bytes.set(bytes, position)
  }
}

/** A folder of files that outlives its peer's processes. */
export class Disk {
  full = false
  /** Some of its bits have flipped, so its peer has reason to report damage. */
  hasRotted = false
  readonly files = new Map<string, File>()
  private readonly random: Random

  constructor(random: Random) {
    this.random = random
  }

  /** A process that has ended changes nothing any more. */
  open(process: Process): Files {
    const { files } = this
    const ensure = (name: string): File => files.get(name) ?? (files.set(name, new File()).get(name) as File)
    return {
      list: () => new Map([...files].map(([name, { size }]) => [name, size])),
      read: (name, position, into) => {
        const file = files.get(name)
        if (file === undefined || position + into.length > file.size) return false
        file.bytes.copy(into, 0, position, position + into.length)
        return true
      },
      write: (name, position, bytes) => {
        if (!process.alive) return
        const file = ensure(name)
        const taken = this.full ? bytes.subarray(0, Math.floor(this.random() * bytes.length)) : bytes
        file.resize(Math.max(file.size, position + taken.length))
        file.change(position, taken)
        if (this.full) throw new StorageError('the disk is full')
      },
      truncate: (name, size) => void (process.alive && ensure(name).resize(size)),
      rename: (name, to) => void (process.alive && files.set(to, ensure(name)).delete(name)),
      remove: (name) => void (process.alive && files.delete(name)),
      sync: (name) =>
        process.later(SYNC_MS * (0.5 + this.random()), () => {
          const file = ensure(name)
          file.syncedSize = file.size
          file.before.clear()
        }),
    }
  }

  /** Flips this many bits, anywhere in its files. */
  rot(bits: number): void {
    const files = [...this.files.values()].filter(({ size }) => size > 0)
    for (let i = 0; i < bits && files.length > 0; i++) {
      let at = Math.floor(this.random() * sum(files, ({ size }) => size))
      for (const file of files) {
        if (at >= 0 && at < file.size) file.bytes[at] ^= 1 << Math.floor(8 * this.random())
        at -= file.size
      }
    }
    this.hasRotted = true
  }

  /** Flips the lowest bit of the byte that follows the text, in about this share of the places that have it. */
  rotAfter(text: string, share: number): void {
    for (const { bytes, size } of this.files.values()) {
      for (let at = bytes.indexOf(text); at >= 0 && at + text.length < size; at = bytes.indexOf(text, at + 1))
        if (this.random() < share) bytes[at + text.length] ^= 1
    }
    this.hasRotted = true
  }

  /** Loses what was not synced: of each file, all of it as often as not, and otherwise some sectors and its end. */
  cutPower(): void {
    for (const [name, file] of this.files) {
      const kept = this.random() < 0.5 ? 0 : this.random()
      const synced = file.syncedSize ?? 0
      for (const [sector, bytes] of file.before) if (this.random() >= kept) file.bytes.set(bytes, sector * SECTOR_BYTES)
      if (kept === 0) file.size = synced
      else if (file.size > synced && this.random() < 0.5)
        file.size = synced + Math.floor(this.random() * (file.size - synced))
      file.bytes.fill(0, file.size)
      file.before.clear()
      if (kept === 0 && file.syncedSize === undefined) this.files.delete(name)
      file.syncedSize = file.size
    }
  }
}
