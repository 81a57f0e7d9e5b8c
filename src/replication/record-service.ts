import { checkPayload } from '../core/checks.ts'
import { allDone, firstBatch } from '../core/collections.ts'
import { InvalidInputError, StaleEpochError, StorageError, UnavailableError } from '../core/errors.ts'
import { contains, highest } from '../core/keys.ts'
import { compareStamps, compareVersions } from '../core/rows.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import type { Holdings } from '../directory/holdings.ts'
import { checkRows } from '../directory/locator-service.ts'
import type { Locators } from '../directory/locators.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { Vacuums } from '../directory/vacuums.ts'
import type { Engine } from '../engine/engine.ts'
import type { Bodies } from '../epoch/bodies.ts'
import { type ArcRows, type FetchRequest, type FetchResponse, type Row, Table } from '../generated/messages.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { Store } from '../store/store.ts'
import { Arrivals } from './arrivals.ts'
import { isPlaceless } from './writer.ts'

export function checkRecord(scope: Scope, { id, vector, payload }: Pick<Row, 'id' | 'vector' | 'payload'>): void {
  scope.schema.checkCopy(vector, id)
  checkPayload(payload, id)
}

/** Answers for the records that this peer holds. */
export class RecordService {
  private readonly arrivals: Arrivals

  constructor(
    private readonly net: Overlay,
    private readonly store: Store,
    private readonly engine: Engine,
    private readonly catalogue: Catalogue,
    private readonly holdings: Holdings,
    private readonly bodies: Bodies,
    private readonly vacuums: Vacuums,
    private readonly locators: Locators,
  ) {
    this.arrivals = new Arrivals(store.records, holdings)
  }

  /** Returns the rows that came without a vector and whose version is not here. */
  put(request: ArcRows, from: string, withVectors: boolean): Promise<Row[]> {
    return this.arrivals.put(request.rows, () => this.take(request, from, withVectors))
  }

  async settle({ arc, rows }: ArcRows, from: string): Promise<void> {
    // A holder that gives a record up to a new epoch knows that epoch, and tells any query that was planned without it.
    const scope = await this.catalogue.require(checkRows(rows), from, highest(0n, ...rows.map(({ epoch }) => epoch)))
    const lacking = rows.filter((locator) => this.lacks(scope, locator))
    this.arrivals.noteLocators(rows, lacking)
    if (lacking.length > 0) this.net.env.scheduler.spawn('await records', this.checkArrival(scope, lacking))
    if (lacking.some((locator) => this.hasMissedMove(scope, locator))) this.holdings.lapse(Table.RECORDS)
    // Locators are true whatever the caller's view of the ring, and it may not call again if a majority shares that.
    const checkArc = async (): Promise<unknown> => arc && this.holdings.arc(arc, scope)
    // A peer that is cut off may not get the new version for long, and its answers say that they are behind.
    const spared = new Set(this.net.standing.isCutOff ? lacking : [])
    const settled = this.store.records.settle(rows.filter((locator) => !spared.has(locator)))
    await allDone([checkArc(), this.orFallBehind(settled)])
  }

  async fetch({ rows, withoutVectors, arc }: FetchRequest, from: string): Promise<FetchResponse> {
    const { records } = this.store
    const scope = await this.catalogue.require(checkRows(rows), from)
    if (arc !== undefined) {
      this.holdings.currentArc(Table.RECORDS, arc, scope)
      // The caller wants to know which records are here to stay.
      if (this.store.damage.busy) throw new UnavailableError('this peer is removing damaged records')
    }
    const entries = firstBatch(
      rows.map(({ id }) => records.table.get(scope.id, id)),
      (entry) =>
        entry === undefined ? 0 : (withoutVectors ? 0 : entry.vectorBytes) + entry.payloadBytes + 3 * entry.id.length,
    )
    const present = entries.filter((entry) => entry !== undefined)
    const found = records.contents.read(present, !withoutVectors)
    return { rows: found.filter((row) => row !== undefined), answered: entries.length }
  }

  private async take({ arc, rows, vacuumed = 0n }: ArcRows, from: string, withVectors: boolean): Promise<Row[]> {
    const scope = await this.catalogue.require(checkRows(rows), from, rows[0].epoch)
    for (const row of rows) {
      if (row.deleted) throw new InvalidInputError('a record cannot be a tombstone')
      // This peer has checked whatever it sends itself.
      if (from !== this.net.ring.self.id && (withVectors || row.vector.length > 0)) checkRecord(scope, row)
    }
    await this.bodies.bringActive(scope, from)
    if (withVectors) await this.engine.room()
    // Checked after every wait, so that a peer that has begun to copy this arc from here misses nothing.
    const keys = rows.map(({ key }) => key)
    this.holdings.arc(arc, scope, keys)
    if (scope.entry.dropped || rows.some(({ epoch }) => epoch !== scope.active.tag)) {
      throw new StaleEpochError('only the active epoch takes writes')
    }
    const before = this.vacuums.beforeOf(scope.id)
    if (vacuumed < before && rows.some(({ time }) => time <= before))
      throw new UnavailableError('the call is from before a vacuum, and its records may have been deleted')
    return this.orFallBehind(this.store.records.put(rows))
  }

  /** A put that has not come after a call's timeout is lost, and under steady writes repair is slow to notice. */
  private async checkArrival(scope: Scope, expected: Row[]): Promise<void> {
    const { env, messenger, quorum } = this.net
    const isMissed = (locator: Row): boolean =>
      this.lacks(scope, locator) && this.holdings.answersFor(scope, locator.key)
    await env.scheduler.sleep(messenger.stretch(env.timing.callTimeoutMs))
    const ids = expected.filter(isMissed).map(({ id }) => id)
    if (ids.length === 0 || scope.entry.dropped) return
    // The record may have come, and been superseded since.
    const { found } = await this.locators.read(scope, ids, quorum.brief())
    if ([...found.values()].some(isMissed)) this.holdings.lapse(Table.RECORDS)
  }

  /** The locator's record belongs on this peer, and is not here. */
  private lacks(scope: Scope, locator: Row): boolean {
    if (locator.deleted || isPlaceless(locator)) return false
    const mine = this.store.records.table.get(scope.id, locator.id)
    if (mine !== undefined && compareStamps(mine, locator) >= 0) return false
    const held = this.holdings.held(scope)
    return held !== undefined && contains(held, locator.key)
  }

  /** The record has moved to another key of this peer, which was not told, and is about to lose its copy. */
  private hasMissedMove(scope: Scope, locator: Row): boolean {
    const mine = this.store.records.table.get(locator.scope, locator.id)
    if (mine === undefined || locator.epoch <= mine.epoch || compareVersions(mine, locator) !== 0) return false
    return this.holdings.answersFor(scope, locator.key)
  }

  /** The other holders may take the write that this disk refuses. Searches here must not hide that. */
  private async orFallBehind<T>(write: Promise<T>): Promise<T> {
    try {
      return await write
    } catch (error) {
      if (error instanceof StorageError) this.holdings.lapse(Table.RECORDS)
      throw error
    }
  }
}
