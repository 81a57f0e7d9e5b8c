// A holder's part of a listing or a count: what it has of one arc that passes a filter, and how far that can be trusted.
// The work is sliced, so each record is looked at in one step, and all that is wanted of it is taken then.
import { checkInteger, required } from '../core/checks.ts'
import { firstBatch } from '../core/collections.ts'
import { fingerprint } from '../core/digest.ts'
import { UnavailableError } from '../core/errors.ts'
import { stringifyJson } from '../core/json.ts'
import { contains } from '../core/keys.ts'
import { BATCH_BYTES, BATCH_ROWS } from '../core/limits.ts'
import type { Env } from '../core/scheduler.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import type { Holdings } from '../directory/holdings.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { Fields } from '../fields/fields.ts'
import type { KeyValues } from '../fields/key-values.ts'
import { leadingValue } from '../filter/order.ts'
import {
  type Selected,
  type SelectRequest,
  type SelectResponse,
  type Subset,
  Table,
  type TallyRequest,
  type TallyResponse,
  type Testimony,
} from '../generated/messages.ts'
import type { Arc } from '../ring/arc.ts'
import type { RecordRows } from '../store/record-rows.ts'
import type { Store } from '../store/store.ts'
import { Departures } from './departures.ts'
import { FacetCounts, facetTexts } from './facets.ts'
import { type Glance, glanceAt } from './glance.ts'
import { Lowest } from './lowest.ts'
import { Ordering, type Place } from './ordering.ts'

/** With this many more, the answer would not fit a frame. */
const MAX_HOMES = BATCH_BYTES / 16
const MAX_FACET_BYTES = BATCH_BYTES / 2

interface Opened {
  scope: Scope
  arc: Arc
  /** Visits the records of the subset. Resolves to what the caller is told beside them. */
  walk(visit: (rows: RecordRows, slot: number) => void, reverse?: boolean): Promise<Testimony>
}

interface Candidate {
  place: Place
  row: Selected
}

function rowAt({ columns, open }: RecordRows, slot: number, place: Place, values: KeyValues | undefined): Selected {
  const { time, writer, key, home } = columns
  const value = place.value ? stringifyJson(place.value.value) : values ? `[${facetTexts(values.at(slot))}]` : ''
  return {
    id: place.id,
    time: time[slot],
    writer: writer[slot],
    key: key[slot],
    unconfirmed: open.has(slot),
    value,
    home: home[slot],
  }
}

export class SubsetService {
  private readonly departures: Departures

  constructor(
    private readonly env: Env,
    private readonly store: Store,
    private readonly fields: Fields,
    private readonly catalogue: Catalogue,
    private readonly holdings: Holdings,
  ) {
    this.departures = new Departures(env, store.records)
  }

  async select(request: SelectRequest, from: string): Promise<SelectResponse> {
    checkInteger('the limit', request.limit, 2, BATCH_ROWS + 1)
    const { scope, walk } = await this.open(request.subset, from)
    const ordering = new Ordering(scope.id, request.order)
    const key = request.facet || ordering.key
    const values = key === '' ? undefined : await this.fields.values(scope.id, key)
    const glance = (place: Place): Glance => glanceAt(place, ordering, values)
    const lowest = new Lowest<Candidate>(request.limit, ordering.compare, glance, ordering.parse(request.from))

    const visit = (rows: RecordRows, slot: number): void => {
      if (!lowest.mayWant(rows, slot)) return
      const place: Place = { id: rows.ids.at(slot) }
      if (ordering.by === 'home') place.home = rows.columns.home[slot]
      if (ordering.by === 'key') place.value = leadingValue(values?.at(slot) ?? [], ordering.descending)
      if (ordering.by === 'key' && place.value === undefined) return
      lowest.offer(place, () => ({ place, row: rowAt(rows, slot, place, values) }))
    }
    // Values often rise with the slots, and the fewer records displace others the quicker it goes.
    const testimony = await walk(visit, ordering.descending)
    const found = lowest.sorted().map(({ row }) => row)
    const rows = firstBatch(found, ({ id, value }) => 3 * id.length + Buffer.byteLength(value) + 40)
    return { testimony, rows, more: lowest.hasDropped || rows.length < found.length }
  }

  async tally({ subset, facet, withHomes }: TallyRequest, from: string): Promise<TallyResponse> {
    const { scope, arc, walk } = await this.open(subset, from)
    const values = facet === '' ? undefined : await this.fields.values(scope.id, facet)
    const isCompared = scope.replicas > 1 && arc.peers.length > 1
    const counts = new FacetCounts()
    const homes: bigint[] = []
    const tally = { count: 0, digest: 0n, inconclusive: false }
    const testimony = await walk(({ columns, open }, slot) => {
      tally.inconclusive ||= open.has(slot) || homes.length > MAX_HOMES || counts.bytes > MAX_FACET_BYTES
      if (tally.inconclusive) return
      tally.count++
      if (isCompared) tally.digest ^= fingerprint(columns.home[slot], columns.time[slot], columns.writer[slot])
      if (withHomes) homes.push(columns.home[slot])
      if (values !== undefined) for (const text of facetTexts(values.at(slot))) counts.add(text)
    })
    const inconclusive = tally.inconclusive || counts.bytes > MAX_FACET_BYTES
    const bytes = new Uint8Array(BigUint64Array.from(inconclusive ? [] : homes).buffer)
    return { ...tally, inconclusive, testimony, values: inconclusive ? [] : counts.all(), homes: bytes }
  }

  private async open(given: Subset | undefined, from: string): Promise<Opened> {
    const { holdings, store } = this
    const subset = required(given, 'subset')
    const since = this.env.scheduler.now() - subset.reachMs
    const scope = await this.catalogue.require(subset.scope, from, subset.epoch)
    if (subset.epoch !== undefined) scope.checkPlacesKnown(subset.epoch, subset.assumesUnshared)
    const arc = holdings.currentArc(Table.RECORDS, subset.arc, scope)
    const selection = await this.fields.select(scope.id, subset.filter)

    const walk: Opened['walk'] = async (visit, reverse) => {
      const isSteady = holdings.watch()
      const whole = holdings.isWhole(Table.RECORDS, scope, arc)
      const visitIfInArc = (slot: number): void => {
        const rows = store.records.table.of(scope.id)
        if (arc.start === arc.end || contains(arc, rows.columns.key[slot])) visit(rows, slot)
      }
      await selection.forEach(visitIfInArc, { reverse })
      holdings.currentArc(Table.RECORDS, subset.arc, scope)
      if (!isSteady()) throw new UnavailableError('a holder is catching up')
      return { whole, ...this.departures.since(since, scope.id, arc) }
    }
    return { scope, arc, walk }
  }
}
