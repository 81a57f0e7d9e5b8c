import { concat } from 'uint8arrays'
import { chunks } from '../core/collections.ts'
import { clockwise, type Key, type Range, wrap } from '../core/keys.ts'
import { BATCH_BYTES } from '../core/limits.ts'
import { NO_BYTES } from '../core/rows.ts'
import type { Scheduler } from '../core/scheduler.ts'
import { Slices } from '../core/slices.ts'
import { vectorFrom } from '../core/vectors.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import type { Holdings } from '../directory/holdings.ts'
import type { Scope } from '../directory/scope-entry.ts'
import { Tenancy } from '../directory/tenancy.ts'
import { type Row, type SurveyRequest, type SurveyResponse, type Synopsis, Table } from '../generated/messages.ts'
import type { RecordRows } from '../store/record-rows.ts'
import type { RecordStore } from '../store/record-store.ts'
import { neighbourLinks } from '../vhash/synopsis.ts'

const QUANTILES = 256
/** They are read off a sample of this many keys. */
const MAX_SORTED_KEYS = 65_536
const MAX_SYNOPSIS_VECTORS = 4096
const READ_AT_ONCE = 32

/** Tells a scope's steward what this peer holds of it. */
export class SurveyService {
  constructor(
    private readonly scheduler: Scheduler,
    private readonly records: RecordStore,
    private readonly catalogue: Catalogue,
    private readonly holdings: Holdings,
  ) {}

  async answer(request: SurveyRequest, from: string): Promise<SurveyResponse> {
    const scope = await this.catalogue.require(request.scope, from)
    const arc = this.holdings.currentArc(Table.RECORDS, request.arc, scope)
    const rows = this.records.table.of(scope.id)
    const slots = rows.slots(arc)
    const epoch = scope.active.tag
    const digest = request.synopsis > 0 ? this.records.table.digest(scope.replicas, arc).total : 0n
    const wanted = request.synopsis > 0 && request.knownDigest !== digest
    return {
      count: slots.length,
      recent: rows.count(arc, (slot) => rows.columns.time[slot] > request.since),
      misplaced: rows.count(undefined, rows.placedBesides(epoch)),
      whole: this.holdings.isWhole(Table.RECORDS, scope, arc),
      epoch,
      digest,
      quantiles: quantilesOf(rows, slots, arc),
      synopsis: wanted ? await this.synopsis(scope, rows, slots, request) : undefined,
    }
  }

  /** Locator keys are hashes, so the records with the lowest are a uniform sample, and one that can be paged. */
  private async synopsis(
    scope: Scope,
    rows: RecordRows,
    slots: number[],
    { synopsis, skip, tenant }: SurveyRequest,
  ): Promise<Synopsis> {
    const size = Math.min(synopsis, MAX_SYNOPSIS_VECTORS, Math.floor(BATCH_BYTES / (4 * scope.dimensions)))
    const chosen = rows.present(rows.lowestHomes(slots, skip + size).slice(skip))
    const slices = new Slices(this.scheduler)
    const records: Row[] = []
    for (const some of chunks(chosen, READ_AT_ONCE)) {
      records.push(...this.records.contents.read(some, true).filter((row) => row !== undefined))
      if (slices.isOver()) await slices.next()
    }
    const vectors = concat(records.map((record) => scope.schema.placingBytes(record)))
    const links = neighbourLinks(vectorFrom(vectors), scope.dimensions, scope.metric)
    return {
      vectors,
      links: new Uint8Array(links.buffer, links.byteOffset, links.byteLength),
      marks: tenant === '' ? NO_BYTES : new Tenancy(tenant).marksOf(records),
    }
  }
}

function quantilesOf(rows: RecordRows, slots: number[], arc: Range): Key[] {
  const length = Math.min(MAX_SORTED_KEYS, slots.length)
  const keyAt = (i: number): Key => rows.columns.key[slots[Math.floor((i * slots.length) / length)]]
  const offsets = new BigUint64Array(length).map((_, i) => clockwise(arc.start, keyAt(i))).sort()
  const points = Math.min(QUANTILES, length)
  return Array.from({ length: points }, (_, i) => wrap(arc.start + offsets[Math.floor(((i + 0.5) * length) / points)]))
}
