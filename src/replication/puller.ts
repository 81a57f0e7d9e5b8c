import { allDone, chunks, groupBy } from '../core/collections.ts'
import { StaleEpochError, UnavailableError } from '../core/errors.ts'
import { highest } from '../core/keys.ts'
import { methods } from '../core/methods.ts'
import { compareStamps, compareVersions, type Stamped } from '../core/rows.ts'
import type { Contact } from '../core/rpc.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import { checkRows } from '../directory/locator-service.ts'
import type { Locators } from '../directory/locators.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { Vacuums } from '../directory/vacuums.ts'
import type { Engine } from '../engine/engine.ts'
import type { Bodies } from '../epoch/bodies.ts'
import { type Row, type Shelf, type ShelfSummary, Table } from '../generated/messages.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { Assurance } from '../store/record-store.ts'
import type { Store } from '../store/store.ts'
import { differences, type Page } from './differences.ts'
import { fetchFrom } from './reader.ts'
import { checkRecord } from './record-service.ts'
import type { Writer } from './writer.ts'

const MAX_WAITING = 256
const ROWS_AT_ONCE = 512
/** One travels while the other is written. */
const BATCHES_AT_ONCE = 2

/**
 * A routine pull leaves writes that are under way alone. A thorough one is for when the source may have been told
 * things that this peer was not: it takes those writes too, and looks for removals that it has missed.
 */
export type Depth = 'routine' | 'thorough'

/** Copies from another peer whatever it has on a shelf that this peer lacks. */
export class Puller {
  /**
   * One pull at a time for each table, so that nothing is fetched twice. Records wait on locators elsewhere in the
   * ring, so the two tables must not share a queue.
   */
  private readonly queues = new Map<Table, { tail: Promise<unknown>; length: number }>()
  /** When a record on this peer last took its key from a newer epoch. */
  private movedAt = Number.NEGATIVE_INFINITY

  constructor(
    private readonly net: Overlay,
    private readonly store: Store,
    private readonly engine: Engine,
    private readonly catalogue: Catalogue,
    private readonly locators: Locators,
    private readonly vacuums: Vacuums,
    private readonly writer: Writer,
    private readonly bodies: Bodies,
  ) {
    store.records.table.changed.on((before, after) => {
      const hasMoved = before && after && before.epoch < after.epoch && compareVersions(before, after) === 0
      if (hasMoved) this.movedAt = net.env.scheduler.now()
    })
  }

  isBusy(table: Table): boolean {
    return (this.queues.get(table)?.length ?? 0) > 0
  }

  /** Resolves once each of the source's rows is on this peer's disk, or is known to be superseded. */
  async pull(source: Contact, shelf: Shelf, summary: ShelfSummary, depth: Depth): Promise<void> {
    const { digest, claims } = summary
    const own = this.store.table(shelf.table).digest(shelf.replicas, shelf).total
    const seeksRemovals = depth === 'thorough' && shelf.table === Table.RECORDS && claims.length > 0
    if (digest === own || (digest === 0n && !seeksRemovals)) return
    const queue = this.queues.get(shelf.table) ?? { tail: Promise.resolve(), length: 0 }
    this.queues.set(shelf.table, queue)
    if (queue.length >= MAX_WAITING) throw new UnavailableError('this peer has too many ranges to copy')
    queue.length++
    const turn = queue.tail
      .then(() => this.copy(source, shelf, summary, depth, seeksRemovals))
      .finally(() => queue.length--)
    queue.tail = turn.catch(() => {})
    await turn
  }

  private async copy(
    source: Contact,
    shelf: Shelf,
    { vacuumed }: ShelfSummary,
    depth: Depth,
    seeksRemovals: boolean,
  ): Promise<void> {
    const checkSource = (): void => {
      if ((vacuumed ?? this.vacuums.digest) !== this.vacuums.digest)
        throw new UnavailableError('there has been a vacuum since the comparison')
    }
    const table = this.store.table(shelf.table)
    const pages = differences(table, shelf, depth === 'routine', (it) =>
      this.net.messenger.call(source, methods.diff, it),
    )
    for await (const page of pages) {
      const news = page.rows.filter((row) => {
        const mine = table.get(row.scope, row.id)
        if (mine === undefined) return !row.deleted || row.time > this.vacuums.clearing
        if (depth === 'routine' && this.isAboutToGo(shelf, row, mine)) return false
        // A lower row at another key tells of a superseded copy, which may be known to nobody else.
        return (
          compareStamps(row, mine) > 0 ||
          (!row.deleted && (mine.deleted || row.key !== mine.key)) ||
          (depth === 'thorough' && row.stale.length > 0)
        )
      })
      for (const rows of groupBy(news, (row) => row.scope).values()) {
        for (const batches of chunks([...chunks(rows, ROWS_AT_ONCE)], BATCHES_AT_ONCE))
          await allDone(batches.map((some) => this.take(source, shelf.table, some, checkSource)))
      }
      if (seeksRemovals) await this.checkUnlisted(shelf, page)
    }
  }

  /** The old copy of a record that has moved is left to its mover, for as long as records keep moving. */
  private isAboutToGo({ table }: Shelf, theirs: Row, mine: Stamped): boolean {
    const { scheduler, timing } = this.net.env
    if (table !== Table.RECORDS || theirs.epoch >= mine.epoch || compareVersions(theirs, mine) !== 0) return false
    return scheduler.now() - this.movedAt < timing.callTimeoutMs
  }

  /** A record that is here and not at the source has either missed it or been removed there. Its locator knows. */
  private async checkUnlisted(shelf: Shelf, { rows, listed }: Page): Promise<void> {
    const { records } = this.store
    const theirs = new Set(rows.map(({ scope, id }) => `${scope} ${id}`))
    const mine = records.table.inBuckets(shelf.replicas, shelf, listed)
    const unlisted = mine.filter(({ scope, id }) => !theirs.has(`${scope} ${id}`))
    for (const [scopeId, entries] of groupBy(unlisted, ({ scope }) => scope)) {
      const scope = this.catalogue.get(scopeId)
      if (scope === undefined || scope.entry.dropped) continue
      const unlistedIds = entries.map(({ id }) => id)
      for (const ids of chunks(unlistedIds, ROWS_AT_ONCE)) {
        await records.settle([...(await this.locators.read(scope, ids, this.net.quorum.brief())).found.values()])
      }
    }
  }

  private async take(source: Contact, table: Table, rows: Row[], checkSource: () => void): Promise<void> {
    try {
      const newest = highest(0n, ...rows.map(({ epoch }) => epoch))
      const scope = await this.catalogue.require(checkRows(rows), source.id, table === Table.RECORDS ? newest : 0n)
      checkSource()
      if (table === Table.LOCATORS) await this.store.locators.merge(rows)
      else await this.store.records.watching(rows, (settled) => this.takeRecords(source, scope, rows, settled))
    } catch (error) {
      if (!(error instanceof StaleEpochError && this.catalogue.isDropped(rows[0].scope))) throw error
    }
  }

  /** Records have no tombstones, so each is checked against its locator before it is taken. */
  private async takeRecords(
    source: Contact,
    scope: Scope,
    offered: Row[],
    settled: ReadonlyMap<string, Stamped>,
  ): Promise<void> {
    const { quorum, messenger } = this.net
    const { records } = this.store
    const ids = offered.map(({ id }) => id)
    const { found } = await this.locators.read(scope, ids, quorum.brief())
    const orderOf = (row: Row): number => {
      const locator = found.get(row.id)
      return locator === undefined ? 1 : compareStamps(row, locator)
    }
    const superseding = offered.filter((row) => orderOf(row) < 0).map(({ id }) => found.get(id) as Row)
    // A record that has just moved must show at its new place before it leaves the old, if that can be had.
    await this.net.env.scheduler.spawn('confirm', this.writer.confirm(scope, superseding, quorum.brief()))
    // This peer's own copy may be older still.
    if (superseding.length > 0)
      await allDone<unknown>([
        records.settle(superseding),
        messenger.call(source, methods.settle, { rows: superseding }),
      ])

    await this.bodies.bringActive(scope, source.id)
    // A removal that comes while the record is on its way finds nothing to remove, and the source is not told of it.
    const stands = (row: Row): boolean => orderOf(row) >= 0 && compareStamps(row, settled.get(row.id) ?? row) >= 0
    const assuranceOf = (row: Row): Assurance => (orderOf(row) === 0 ? 'confirmed' : 'checked')
    const lacking = await records.put(offered.filter(stands))
    for await (const rows of fetchFrom(messenger, source, { rows: lacking, withoutVectors: false })) {
      for (const row of rows) checkRecord(scope, row)
      await this.engine.room()
      await records.put(
        rows.filter((row) => row.scope === scope.id && stands(row)),
        assuranceOf,
      )
    }
  }
}
