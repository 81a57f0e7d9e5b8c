import { join } from 'node:path'
import { firstBatch } from '../core/collections.ts'
import { MAX_DIMENSIONS } from '../core/limits.ts'
import { scopeIdOf } from '../directory/scope-entry.ts'
import type { Row } from '../generated/messages.ts'
import {
  checkState,
  decodeLocator,
  decodeRecord,
  decodeRecordHead,
  decodeScope,
  type RecordHead,
} from './format-1-entries.ts'
import { type LevelEntry, LevelReader } from './level-reader.ts'

const STATE_PREFIXES = ['peer/', 'scope/', 'epoch/']
const NEXT_LABEL = 'peer/next-label'

export interface RecoveredRecord {
  /** With vector and payload. */
  row: Row
  /** The locator is known to name this version. */
  confirmed: boolean
}

/**
 * What a format-1 folder holds, in batches of up to 1,000 entries and about 4 MiB, none of them empty.
 * Whatever is unsound is left out and counted; only a disk that fails makes a read fail.
 */
export class Format1Store {
  private constructor(
    private readonly level: LevelReader,
    private readonly damage: { count: number },
  ) {}

  /**
   * `data` is the peer's folder. Fails with LockedError while an old peer runs on it, and with FormatError if the
   * store is missing or so damaged that LevelDB cannot open it.
   */
  static async open(data: string): Promise<Format1Store> {
    const damage = { count: 0 }
    return new Format1Store(await LevelReader.open(join(data, 'store'), () => damage.count++), damage)
  }

  /** The entries left out so far. Unreadable blocks hide how many they held, and count as one for each scan. */
  get skipped(): number {
    return this.damage.count
  }

  /** The peer's own state, the catalogue and the epoch bodies, as they were stored. */
  async *state(): AsyncIterable<LevelEntry[]> {
    for (const prefix of STATE_PREFIXES) {
      for await (const entries of this.level.scan(prefix)) {
        const wanted = entries.filter(([key]) => key !== NEXT_LABEL)
        const sound = this.sift(wanted, (entry) => {
          checkState(...entry)
          return entry
        })
        if (sound.length > 0) yield sound
      }
    }
  }

  /** Tombstones too. */
  async *locators(): AsyncIterable<Row[]> {
    for await (const entries of this.level.scan('locator/')) {
      const rows = this.sift(entries, (entry) => decodeLocator(...entry))
      if (rows.length > 0) yield rows
    }
  }

  /** Scope by scope. Those of a dropped scope come too, if the peer had not yet removed them. */
  async *records(): AsyncIterable<RecoveredRecord[]> {
    const dimensions = await this.dimensionsByScope()
    const bytesOf = ({ row, payloadBytes }: RecordHead): number =>
      4 * (dimensions.get(row.scope) ?? MAX_DIMENSIONS) + payloadBytes
    for await (const entries of this.level.scan('record/')) {
      const heads = this.sift(entries, (entry) => decodeRecordHead(...entry))
      while (heads.length > 0) {
        const batch = heads.splice(0, firstBatch(heads, bytesOf).length)
        const records = await this.withContents(batch, dimensions)
        if (records.length > 0) yield records
      }
    }
  }

  close(): Promise<void> {
    return this.level.close()
  }

  private async withContents(heads: RecordHead[], dimensions: Map<bigint, number>): Promise<RecoveredRecord[]> {
    const vectors = await this.level.getMany(heads.map(({ vectorKey }) => vectorKey))
    const payloads = await this.level.getMany(heads.map(({ payloadKey }) => payloadKey))
    return this.sift(heads, (head, i) => ({
      row: decodeRecord(head, vectors[i], payloads[i], dimensions.get(head.row.scope)),
      confirmed: head.confirmed,
    }))
  }

  private async dimensionsByScope(): Promise<Map<bigint, number>> {
    const dimensions = new Map<bigint, number>()
    for await (const entries of this.level.scan('scope/')) {
      // An unsound scope is counted by `state`.
      for (const scope of soundOf(entries, (entry) => decodeScope(...entry)))
        dimensions.set(scopeIdOf(scope), scope.dimensions)
    }
    return dimensions
  }

  private sift<T, U>(items: T[], decode: (item: T, index: number) => U): U[] {
    const sound = soundOf(items, decode)
    this.damage.count += items.length - sound.length
    return sound
  }
}

/** Decodes the items, without those for which that throws. */
function soundOf<T, U>(items: T[], decode: (item: T, index: number) => U): U[] {
  return items.flatMap((item, index) => {
    try {
      return [decode(item, index)]
    } catch {
      return []
    }
  })
}
