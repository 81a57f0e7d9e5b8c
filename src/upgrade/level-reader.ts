import { access } from 'node:fs/promises'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { LockedError } from '../adapters/folder-lock.ts'
import { codeOf } from '../adapters/key-files.ts'
import { FormatError, messageOf, type SemordError, StorageError } from '../core/errors.ts'
import { printable } from '../core/text.ts'

const MIB = 1024 * 1024
const SCAN_ROWS = 1000

const OPTIONS = {
  createIfMissing: false,
  keyEncoding: 'buffer',
  valueEncoding: 'view',
  compression: false,
  cacheSize: MIB,
  // LevelDB maps each open table into memory. This is the fewest that it takes.
  maxOpenFiles: 74,
} as const

const CURE =
  'It has not been migrated. Restore the data folder from a backup; or, if other peers have copies, move it aside ' +
  'and start this peer on an empty one, with the address of another peer'

export type LevelEntry = [key: string, value: Uint8Array]

const causeOf = (error: unknown): unknown => (error as Error)?.cause ?? error
const isDamage = (error: unknown): boolean => codeOf(causeOf(error)) === 'LEVEL_CORRUPTION'

function explain(folder: string, error: unknown): SemordError {
  const cause = causeOf(error)
  if (codeOf(cause) === 'LEVEL_LOCKED') return new LockedError(`${printable(folder)} is in use`)
  const detail = messageOf(cause)
  if (isDamage(error) || /no such file/i.test(detail))
    return new FormatError(printable(`the store in ${folder} is damaged: ${detail}. ${CURE}`), { cause })
  const why = /no space left|quota/i.test(detail) ? 'the disk is full; free some space' : detail
  return new StorageError(printable(`cannot read the store in ${folder}: ${why}`), { cause })
}

/**
 * Reads a LevelDB, around its damaged blocks. It changes no entry, though LevelDB may rewrite its files.
 * LevelDB does not verify its tables, drops a damaged log's tail in silence, and aborts the process if it compacts
 * a table whose keys are out of order.
 */
export class LevelReader {
  private constructor(
    private readonly db: ClassicLevel<Buffer, Uint8Array>,
    private readonly onDamage: () => void,
  ) {}

  /** `onDamage` is told of each scan that passed over blocks which it could not read. */
  static async open(folder: string, onDamage: () => void): Promise<LevelReader> {
    try {
      // LevelDB would make the folder and some files before it found that there is no store.
      await access(join(folder, 'CURRENT'))
      const db = new ClassicLevel<Buffer, Uint8Array>(folder, OPTIONS)
      await db.open()
      return new LevelReader(db, onDamage)
    } catch (error) {
      throw explain(folder, error)
    }
  }

  /** In order of key. A batch ends at 1,000 entries, or with the one that takes it past 1 MiB. */
  async *scan(prefix: string): AsyncIterable<LevelEntry[]> {
    let after: Buffer = Buffer.from(prefix)
    // No UTF-8 text holds the byte 0xff.
    const end = Buffer.concat([after, Buffer.of(0xff)])
    // LevelDB steps over a damaged block and fails only at the end of the range, which costs the whole last batch.
    // That one is then read again, an entry at a time.
    for (const size of [SCAN_ROWS, 1]) {
      const entries = this.db.iterator<Buffer, Uint8Array>({ gt: after, lt: end, highWaterMarkBytes: MIB })
      try {
        for (let some = await entries.nextv(size); some.length > 0; some = await entries.nextv(size)) {
          after = some[some.length - 1][0]
          yield some.map(([key, value]) => [key.toString(), value])
        }
        return
      } catch (error) {
        if (!isDamage(error)) throw explain(this.db.location, error)
        if (size === SCAN_ROWS) this.onDamage()
      } finally {
        await entries.close()
      }
    }
  }

  /** A gap stands for a value that is missing, or lies in a damaged block. */
  async getMany(keys: string[]): Promise<Array<Uint8Array | undefined>> {
    try {
      return await this.db.getMany(keys.map((key) => Buffer.from(key)))
    } catch (error) {
      if (!isDamage(error)) throw explain(this.db.location, error)
      if (keys.length === 1) return [undefined]
      return (await Promise.all(keys.map((key) => this.getMany([key])))).flat()
    }
  }

  close(): Promise<void> {
    return this.db.close()
  }
}
