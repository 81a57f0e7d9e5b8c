import { checkId, checkInteger } from '../core/checks.ts'
import { InvalidInputError, UnavailableError } from '../core/errors.ts'
import { type Key, locatorKey, RING_SIZE, wrap } from '../core/keys.ts'
import { BATCH_ROWS } from '../core/limits.ts'
import {
  type ArcRef,
  type CommitRequest,
  type ListRequest,
  type ListResponse,
  type LocateRequest,
  type LocateResponse,
  type Row,
  Table,
} from '../generated/messages.ts'
import { type LocatorStore, locatorRow } from '../store/locator-store.ts'
import type { Catalogue } from './catalogue.ts'
import type { Holdings } from './holdings.ts'
import { LiveCounts } from './live-counts.ts'
import type { Scope } from './scope-entry.ts'
import type { Vacuums } from './vacuums.ts'

/** The last key that a listing from `from` reaches within an arc: its end, or the last key of all. */
export function listedUpTo(arcEnd: Key, from: Key): Key {
  return arcEnd >= from ? arcEnd : RING_SIZE - 1n
}

/** The scope of a batch of rows, which must all have the same. */
export function checkRows(rows: Row[]): bigint {
  checkInteger('the number of rows', rows.length, 1, 4 * BATCH_ROWS)
  for (const { id, scope } of rows) {
    checkId(id)
    if (scope !== rows[0].scope) throw new InvalidInputError('the rows of one call must be of one scope')
  }
  return rows[0].scope
}

/** Answers for the locators that this peer holds. */
export class LocatorService {
  private readonly counts: LiveCounts

  constructor(
    private readonly store: LocatorStore,
    private readonly catalogue: Catalogue,
    private readonly holdings: Holdings,
    private readonly vacuums: Vacuums,
  ) {
    this.counts = new LiveCounts(store.table)
  }

  async locate({ arc: ref, scope: id, ids }: LocateRequest, from: string): Promise<LocateResponse> {
    const scope = await this.catalogue.require(id, from)
    const arc = this.holdings.currentArc(Table.LOCATORS, ref, scope)
    const rows = ids.flatMap((recordId) => this.store.table.get(id, recordId) ?? []).map(locatorRow)
    return { rows, whole: this.holdings.isWhole(Table.LOCATORS, scope, arc) }
  }

  async commit({ arc, rows, swept, vacuumed }: CommitRequest, from: string): Promise<Row[]> {
    const scope = await this.catalogue.require(checkRows(rows), from)
    const before = this.vacuums.beforeOf(scope.id)
    const isKnown = ({ id }: Row): boolean => this.store.table.get(scope.id, id) !== undefined
    if (vacuumed < before && !swept && rows.some((row) => !row.deleted && row.time <= before && !isKnown(row)))
      throw new UnavailableError('the caller has missed a vacuum, and its rows may have been deleted')
    return swept ? this.store.markSwept(rows).then(() => []) : this.merge(scope, arc, rows)
  }

  /** Resolves to the locators that say more than the rows did. */
  merge(scope: Scope, arc: ArcRef | undefined, rows: Row[]): Promise<Row[]> {
    const homes = rows.map(({ id }) => this.store.table.get(scope.id, id)?.home ?? locatorKey(scope.id, id))
    this.holdings.arc(arc, scope, homes)
    return this.store.merge(rows, homes)
  }

  async list(request: ListRequest, from: string): Promise<ListResponse> {
    checkInteger('the limit', request.limit, 0, BATCH_ROWS)
    const scope = await this.catalogue.require(request.scope, from)
    const arc = this.holdings.currentArc(Table.LOCATORS, request.arc, scope, request.limit > 0 ? [request.from] : [])
    // Asked last, since reading may come upon damage.
    const isWhole = (): boolean => this.holdings.isWhole(Table.LOCATORS, scope, arc)
    if (request.limit > 0) {
      const range = { start: wrap(request.from - 1n), end: listedUpTo(arc.end, request.from) }
      const rows = this.store.table.lowest(scope.id, range, request.limit).map(locatorRow)
      return { rows, whole: isWhole(), count: 0, digest: 0n }
    }
    const { count, digest } = this.counts.of(scope.id, arc, scope.replicas > 1 && arc.peers.length > 1)
    return { rows: [], whole: isWhole(), count, digest }
  }
}
