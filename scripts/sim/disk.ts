import { StorageError } from '../../src/core/errors.ts'
import type { Change, Random, Storage } from '../../src/core/ports.ts'
import type { Process } from './process.ts'
import type { Scheduler } from './scheduler.ts'

const READ_MS = 0.05
const WRITE_MS = 0.1
const SYNC_MS = 2
const SCAN_ENTRIES = 100

/** A key-value store that outlives its peer's processes. */
export class Disk {
  full = false
  readonly entries = new Map<string, Uint8Array>()
  /** For each write since the last sync, the changes that undo it. */
  private unsynced: Change[][] = []
  private readonly scheduler: Scheduler
  private readonly random: Random

  constructor(scheduler: Scheduler, random: Random) {
    this.scheduler = scheduler
    this.random = random
  }

  open(process: Process): Storage {
    const { entries, scheduler } = this
    let busyUntil = 0
    return {
      getMany: (keys) => process.later(READ_MS, () => keys.map((key) => entries.get(key))),
      write: (changes, { sync }) => {
        const copies = changes.map(({ key, value }) => ({ key, value: value && Buffer.from(value) }))
        // Syncs that overlap are shared, as LevelDB shares them; writes still land in order.
        busyUntil = Math.max(busyUntil + 0.001, scheduler.now + (sync ? SYNC_MS : WRITE_MS) * (0.5 + this.random()))
        return process.later(busyUntil - scheduler.now, () => this.write(copies, sync))
      },
      async *scan(prefix) {
        const found: Array<[string, Uint8Array]> = []
        for (const entry of entries) if (entry[0].startsWith(prefix)) found.push(entry)
        found.sort(([a], [b]) => (a < b ? -1 : 1))
        for (let at = 0; at < found.length; at += SCAN_ENTRIES) {
          yield await process.later(READ_MS, () => found.slice(at, at + SCAN_ENTRIES))
        }
      },
    }
  }

  /** Loses the writes since the last sync: all of them as often as not, otherwise the latest few. */
  cutPower(): void {
    const kept = this.random() < 0.5 ? 0 : Math.floor(this.random() * (this.unsynced.length + 1))
    for (const undo of this.unsynced.slice(kept).reverse()) this.apply(undo)
    this.unsynced = []
  }

  private write(changes: Change[], sync: boolean): void {
    if (this.full) throw new StorageError('the disk is full')
    if (sync) this.unsynced = []
    else this.unsynced.push(changes.map(({ key }) => ({ key, value: this.entries.get(key) })))
    this.apply(changes)
  }

  private apply(changes: Change[]): void {
    for (const { key, value } of changes) {
      if (value === undefined) this.entries.delete(key)
      else this.entries.set(key, value)
    }
  }
}
