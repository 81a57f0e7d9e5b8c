// The store's background work: checkpoints, so that starts are quick; burials, so that tombstones leave memory;
// compaction, so that the disk does not fill; and a slow reading of everything, so that damage is found while other
// copies can still make up for it.
import { chunks } from '../core/collections.ts'
import { compareKeys } from '../core/keys.ts'
import type { Env } from '../core/scheduler.ts'
import type { Entry } from './entries.ts'
import type { Transaction } from './journal.ts'
import type { ScopeRows } from './scope-rows.ts'
import { BULKY, PAGES } from './state.ts'
import type { Store } from './store.ts'

/** The log is compacted while it has more than this much dead space for each byte that is needed. */
const MAX_WASTE = 0.25
const COPY_BYTES = 256 * 1024
/** The log may grow by this many times the checkpoint's size before the next: under writes, at rest, and at a stop. */
const TAIL = { busy: 8, quiet: 1 / 4, stopping: 1 / 256 }
const MIN_BUSY_TAIL_GRAINS = 256
const TOMBSTONES_PER_PAGE = 4
const BURIED_AT_ONCE = 1024

// In heartbeats.
const SCRUB_DELAY = 30
const SCRUB_PERIOD = 24 * 60 * 60
const SCRUB_BYTES_PER_BEAT = 2 * 1024 * 1024

export class Upkeep {
  private seenEnd = 0
  /** For each scope, about how many tombstones at rest are in memory. */
  private readonly unburied = new Map<bigint, number>()
  private latestRound: Promise<unknown> = Promise.resolve()

  /** `alongside` saves whatever else is derived from the log. */
  constructor(
    private readonly env: Env,
    private readonly store: Store,
    private readonly alongside: () => Promise<void>,
  ) {}

  /** The log has more dead space than it is meant to keep. */
  get busy(): boolean {
    const { log, liveBytes, grainBytes } = this.store
    return log.end - log.start > (1 + MAX_WASTE) * liveBytes + grainBytes
  }

  start(): void {
    const { scheduler, timing } = this.env
    const { locators } = this.store
    for (const scope of locators.table.scopeIds()) {
      const { length } = locators.resting(scope)
      if (length > 0) this.unburied.set(scope, length)
    }
    locators.table.changed.on((_, after) => {
      if (after?.deleted && after.stale.length === 0)
        this.unburied.set(after.scope, (this.unburied.get(after.scope) ?? 0) + 1)
    })
    scheduler.loop('upkeep', timing.heartbeatMs, () => {
      const round = this.round()
      this.latestRound = round.catch(() => {})
      return round
    })
    scheduler.spawn('scrub', this.scrubForEver())
  }

  /** After the last write. */
  async finish(): Promise<void> {
    await this.latestRound
    await this.store.state.keepRefused()
    await this.store.journal.barrier()
    if (this.hasTailOver(TAIL.stopping, 0)) await this.store.checkpoint()
    await this.store.journal.hold(() => this.store.log.sync())
    await this.alongside()
  }

  private async round(): Promise<void> {
    const { log, grainBytes } = this.store
    const isQuiet = log.end - this.seenEnd < grainBytes / 64
    this.seenEnd = log.end
    await log.syncBounds()
    await this.store.state.keepRefused()
    if (this.store.owesCheckpoint) await this.store.checkpoint()
    await this.bury(isQuiet)
    // No further than the present end, in case what is counted as dead space is not.
    for (const end = log.end; this.busy && log.start < end; ) if (!(await this.compactOldest())) break
    const isDue = isQuiet
      ? this.hasTailOver(TAIL.quiet, grainBytes)
      : this.hasTailOver(TAIL.busy, MIN_BUSY_TAIL_GRAINS * grainBytes)
    if (isDue) await this.store.checkpoint()
    if (isDue || isQuiet) await this.alongside()
  }

  /** A burial writes every page that it touches, so under writes it waits for a few tombstones to a page. */
  private async bury(isQuiet: boolean): Promise<void> {
    const { locators, grainBytes } = this.store
    for (const [scope, count] of this.unburied) {
      const enough = Math.max(grainBytes / 256, TOMBSTONES_PER_PAGE * locators.graves.pagesOf(scope))
      if (count < (isQuiet ? grainBytes / 4096 : enough)) continue
      const rows = locators.table.of(scope)
      const { home } = rows.columns
      const slots = locators.resting(scope).sort((a, b) => compareKeys(home[a], home[b]))
      for (const some of chunks(slots, BURIED_AT_ONCE)) {
        await locators.bury(scope, some)
        await this.env.scheduler.sleep(0)
      }
      this.unburied.set(scope, (this.unburied.get(scope) as number) - count)
      if (this.unburied.get(scope) === 0) this.unburied.delete(scope)
    }
  }

  private hasTailOver(share: number, leastBytes: number): boolean {
    const { log, checkpointed } = this.store
    return log.end - checkpointed.address > Math.max(leastBytes, share * checkpointed.size)
  }

  /**
   * Always the oldest segment: nothing is older than its removals, so they need not be copied.
   * Returns false if it has to stay for now.
   */
  private async compactOldest(): Promise<boolean> {
    const { log, journal, state, locators, records } = this.store
    if (log.segments.length === 1) await journal.hold(() => log.beginSegment())
    if (log.segments.length === 1) return false
    const { start: end } = log.segments[1]
    await journal.runAlone((tx) => state.copyBefore(tx, end))
    for (const rows of locators.table.allRows()) await this.copyBefore(end, rows, (tx, row) => locators.copy(tx, row))
    for (const rows of records.table.allRows()) await this.copyBefore(end, rows, (tx, row) => records.copy(tx, row))
    if (this.store.damage.busy) return false
    // A start replays the log from the checkpoint on.
    if (this.store.checkpointed.address < end) await this.store.checkpoint()
    await journal.hold(() => log.dropOldest())
    return true
  }

  private async copyBefore<E extends Entry>(
    end: number,
    rows: ScopeRows<E>,
    copy: (tx: Transaction, entry: E) => void,
  ): Promise<void> {
    const isBefore = (slot: number): boolean => rows.columns.address[slot] < end
    for (const slots of chunks(rows.slots(undefined, isBefore), rowsIn(COPY_BYTES, rows))) {
      await this.store.journal.runAlone((tx) => {
        for (const entry of rows.present(slots.filter(isBefore))) copy(tx, entry)
      })
      await this.env.scheduler.sleep(0)
    }
  }

  private async scrubForEver(): Promise<void> {
    const { scheduler, timing } = this.env
    for (let beats = SCRUB_DELAY; ; beats = SCRUB_PERIOD) {
      await scheduler.sleep(beats * timing.heartbeatMs)
      await scheduler.spawn('scrub', this.scrubRecords())
      await scheduler.spawn('scrub', this.scrubState())
    }
  }

  private async scrubRecords(): Promise<void> {
    const { table, contents } = this.store.records
    for (const rows of table.allRows()) {
      const step = rowsIn(COPY_BYTES, rows)
      for (let first = 0; first < rows.ids.slots; first += step) {
        const slots = Array.from({ length: step }, (_, i) => first + i)
        for (const entry of rows.present(slots)) contents.bytesOf(entry)
        await this.rest()
      }
    }
  }

  private async scrubState(): Promise<void> {
    const { journal, state } = this.store
    for (const key of state.keys(BULKY)) {
      await journal.runAlone((tx) => state.mend(tx, key))
      await this.rest()
    }
    for (const key of state.keys(PAGES)) await this.rest(state.read(key)?.length)
  }

  private rest(bytes: number = COPY_BYTES): Promise<void> {
    return this.env.scheduler.sleep((bytes / SCRUB_BYTES_PER_BEAT) * this.env.timing.heartbeatMs)
  }
}

/** About how many of these rows take that many bytes of the log. */
function rowsIn(bytes: number, { size, logBytes }: Pick<ScopeRows<Entry>, 'size' | 'logBytes'>): number {
  return Math.max(1, Math.floor((bytes * size) / (logBytes + 1)))
}
