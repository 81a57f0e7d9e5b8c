import { open, readdir, rm, stat, statfs } from 'node:fs/promises'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { messageOf, StorageError } from '../core/errors.ts'
import type { Change, Storage } from '../core/ports.ts'
import { printable } from '../core/text.ts'

const MIB = 1024 * 1024
const SCAN_ROWS = 1000
const GROUP_BYTES = 8 * MIB
// After a failed write, how long further ones are refused without a look at the disk.
const RETRY_MS = 250
// LevelDB skips an empty batch, so a bare sync deletes this key, which nothing else uses.
const SYNC_KEY = '\0sync'

const OPTIONS = {
  keyEncoding: 'utf8',
  valueEncoding: 'view',
  // Vectors do not compress, and the operating system already caches the files.
  compression: false,
  cacheSize: MIB,
  writeBufferSize: 4 * MIB,
  blockSize: 16 * 1024,
  // LevelDB maps each open table into memory. This is the fewest that it takes.
  maxOpenFiles: 74,
} as const

/** Another process, or another peer in this one, has the store open. */
export class LockedError extends StorageError {}

interface Write {
  changes: Change[]
  sync: boolean
  resolve(): void
  reject(error: unknown): void
}

/**
 * A failed write may leave half a record in LevelDB's log, and recovery would drop whatever was appended behind
 * it. So writes go one group at a time, and after a failure none is tried until the store has been reopened.
 * Reopening needs room itself; until there is some, the old handle goes on serving reads.
 */
export class LevelStorage implements Storage {
  private readonly db: ClassicLevel<string, Uint8Array>
  private readonly queue: Write[] = []
  private writing?: Promise<void>
  private reopening?: Promise<void>
  private failure?: { error: StorageError; at: number }
  private unsynced = false
  private closed = false

  private constructor(private readonly folder: string) {
    this.db = new ClassicLevel(folder, OPTIONS)
  }

  static async open(folder: string): Promise<LevelStorage> {
    const storage = new LevelStorage(folder)
    try {
      await storage.db.open()
    } catch (error) {
      const locked = ((error as Error).cause as { code?: string })?.code === 'LEVEL_LOCKED'
      throw locked ? new LockedError(`${printable(folder)} is in use`) : storage.explain('open', error)
    }
    return storage
  }

  async getMany(keys: string[]): Promise<Array<Uint8Array | undefined>> {
    try {
      if (this.db.status !== 'open') await this.reopen()
      return await this.db.getMany(keys)
    } catch (error) {
      throw this.explain('read', error)
    }
  }

  write(changes: Change[], { sync }: { sync: boolean }): Promise<void> {
    if (this.closed) return Promise.reject(new StorageError('the store is closed'))
    return new Promise((resolve, reject) => {
      this.queue.push({ changes, sync, resolve, reject })
      this.writing ??= this.drain()
    })
  }

  async *scan(prefix: string): AsyncIterable<Array<[string, Uint8Array]>> {
    try {
      if (this.db.status !== 'open') await this.reopen()
      // No UTF-8 text holds the byte 0xff.
      const start = Buffer.from(prefix)
      const range = { gte: start, lt: Buffer.concat([start, Buffer.of(0xff)]), keyEncoding: 'buffer' }
      const rows = this.db.iterator<Buffer, Uint8Array>({ ...range, highWaterMarkBytes: MIB })
      try {
        for (let some = await rows.nextv(SCAN_ROWS); some.length > 0; some = await rows.nextv(SCAN_ROWS))
          yield some.map(([key, value]) => [key.toString(), value])
      } finally {
        await rows.close()
      }
    } catch (error) {
      throw this.explain('read', error)
    }
  }

  async close(): Promise<void> {
    this.closed = true
    await this.writing
    await this.reopening?.catch(() => {})
    await this.db.close()
  }

  private async drain(): Promise<void> {
    while (this.queue.length > 0) {
      const group = this.nextGroup()
      try {
        await this.commit(group)
        for (const write of group) write.resolve()
      } catch (error) {
        for (const write of group) write.reject(error)
      }
    }
    this.writing = undefined
  }

  /** Writes that arrived during the last one share a batch, and so one flush to disk. */
  private nextGroup(): Write[] {
    let bytes = 0
    let count = 0
    while (count < this.queue.length && bytes < GROUP_BYTES)
      for (const { key, value } of this.queue[count++].changes) bytes += key.length + (value?.byteLength ?? 0)
    return this.queue.splice(0, count)
  }

  private async commit(group: Write[]): Promise<void> {
    if (this.failure !== undefined && performance.now() - this.failure.at < RETRY_MS) throw this.failure.error
    const sync = group.some((write) => write.sync)
    try {
      if (this.failure !== undefined) await this.recover()
      const batch = this.db.batch()
      for (const { changes } of group)
        for (const { key, value } of changes) value === undefined ? batch.del(key) : batch.put(key, value)
      if (sync && batch.length === 0) batch.del(SYNC_KEY)
      await batch.write({ sync })
      if (sync && this.unsynced) await this.syncOlderLogs()
      this.unsynced = !sync
    } catch (cause) {
      this.failure = { error: this.explain('write to', cause), at: performance.now() }
      throw this.failure.error
    }
  }

  private async logs(): Promise<string[]> {
    const names = (await readdir(this.folder)).filter((name) => name.endsWith('.log'))
    return names.sort((a, b) => Number.parseInt(a, 10) - Number.parseInt(b, 10)).map((name) => join(this.folder, name))
  }

  /** LevelDB syncs only its newest log, though an earlier write may still lie in the one before. */
  private async syncOlderLogs(): Promise<void> {
    for (const path of (await this.logs()).slice(0, -1)) {
      // A log is deleted once its rows are safe in a table.
      const file = await open(path, 'r+').catch((error) =>
        error.code === 'ENOENT' ? undefined : Promise.reject(error),
      )
      await file?.datasync().finally(() => file.close())
    }
  }

  private async recover(): Promise<void> {
    // Opening rewrites the logs as tables.
    let needed = 2 * MIB
    for (const path of await this.logs()) needed += (await stat(path).catch(() => ({ size: 0 }))).size
    const { bavail, bsize } = await statfs(this.folder)
    if (bavail * bsize < needed) throw new Error('No space left on device')
    // A quota or a failing disk shows only in a real write.
    const probe = join(this.folder, 'probe')
    const file = await open(probe, 'w')
    try {
      await file.writeFile(Buffer.alloc(needed))
      await file.datasync()
    } finally {
      await file.close()
      await rm(probe, { force: true })
    }
    await this.reopen()
    this.failure = undefined
  }

  private reopen(): Promise<void> {
    if (this.closed) return Promise.reject(new StorageError('the store is closed'))
    this.reopening ??= this.db
      .close()
      .then(() => this.db.open())
      .finally(() => {
        this.reopening = undefined
      })
    return this.reopening
  }

  private explain(action: string, error: unknown): StorageError {
    if (error instanceof StorageError) return error
    const detail = messageOf((error as Error)?.cause ?? error)
    const why = /no space left|quota/i.test(detail) ? 'the disk is full; free some space' : detail
    return new StorageError(printable(`cannot ${action} the store in ${this.folder}: ${why}`), { cause: error })
  }
}
