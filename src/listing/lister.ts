// The ingress of scans, counts and facets. With a filter or an order they go to the holders of the records, which have
// the indexes; without, to the locators. Each reflects every write that was acknowledged before it began, or fails.
import { checkInteger } from '../core/checks.ts'
import { sum } from '../core/collections.ts'
import { FormatError, InvalidInputError } from '../core/errors.ts'
import { type Json, type Payload, parseJson } from '../core/json.ts'
import { BATCH_BYTES, BATCH_ROWS, MAX_FACET_VALUES } from '../core/limits.ts'
import { methods } from '../core/methods.ts'
import { bareRow, compareVersions } from '../core/rows.ts'
import type { Scope } from '../directory/scope-entry.ts'
import { elementsAt } from '../filter/index.ts'
import { leadingValue } from '../filter/order.ts'
import type {
  FacetRequest,
  FacetResponse,
  Item,
  Row,
  ScanRequest,
  ScanResponse,
  Selected,
  SelectRequest,
  Subset,
  TallyRequest,
} from '../generated/messages.ts'
import { itemOf, type Reader } from '../replication/reader.ts'
import { matcherFor, needsVectors } from '../store/matcher.ts'
import type { RecordStore } from '../store/record-store.ts'
import { stretchOf, talliesOf } from './agreement.ts'
import { FacetCounts, facetTexts } from './facets.ts'
import { Ordering, type Place } from './ordering.ts'
import { ownCopies } from './own-copies.ts'
import type { Subsets } from './subsets.ts'

/** Where many arcs are asked, each lists twice its even share, but at least this many. */
const LEAST_PER_ARC = 256

interface Listing extends Omit<SelectRequest, 'subset'> {
  scope: Scope
  filter: string
  signal: AbortSignal | undefined
}

interface Listed {
  place: Place
  /** Its values at the listing's facet. */
  values: Json[]
  /** Absent if it was found through its locator. */
  row?: Selected
}

export class Lister {
  constructor(
    private readonly subsets: Subsets,
    private readonly reader: Reader,
    private readonly records: RecordStore,
  ) {}

  async scan(scope: Scope, request: ScanRequest, signal?: AbortSignal): Promise<ScanResponse> {
    checkInteger('the limit', request.limit, 1, BATCH_ROWS)
    const byHolders = (): Promise<ScanResponse> => this.page(scope, request, signal)
    const byLocators = (): Promise<ScanResponse> => this.reader.scan(scope, request, signal)
    if (request.order !== undefined) return byHolders()
    return request.filter === '' ? byLocators() : byHolders().catch(ifHolderIsOld(byLocators))
  }

  count(scope: Scope, filter: string, signal?: AbortSignal): Promise<number> {
    const byLocators = (): Promise<number> => this.reader.count(scope, filter, signal)
    if (filter === '') return byLocators()
    return this.tally(scope, filter, '', signal).then(({ count }) => count, ifHolderIsOld(byLocators))
  }

  async facet(scope: Scope, { key, filter, limit }: FacetRequest, signal?: AbortSignal): Promise<FacetResponse> {
    checkInteger('the limit', limit, 1, MAX_FACET_VALUES)
    elementsAt(key)
    const top = (await this.tally(scope, filter, key, signal)).counts.top(limit)
    if (sum(top, ({ value }) => Buffer.byteLength(value) + 16) <= BATCH_BYTES) return { values: top }
    throw new InvalidInputError(
      `the ${top.length} most frequent values take over ${BATCH_BYTES} bytes; lower the limit`,
    )
  }

  private async page(scope: Scope, request: ScanRequest, signal: AbortSignal | undefined): Promise<ScanResponse> {
    const listing = { ...request, scope, facet: '', signal }
    const ordering = new Ordering(scope.id, request.order)
    const { listed, end } = await this.stretch(listing, ordering)
    const wanted = listed.slice(0, request.limit)
    const found =
      ownCopies(this.records, scope.id, wanted, request.withoutVectors) ??
      (await this.fetch(listing, ordering, wanted, request.withoutVectors))
    const next = listed[found.length]?.place ?? end
    return { items: found.filter((item) => item !== undefined), next: next && ordering.cursorOf(next) }
  }

  /** As many of the leading records as fit one answer. A gap is one that has left its place since it was listed. */
  private async fetch(
    listing: Listing,
    ordering: Ordering,
    wanted: Listed[],
    withoutVectors: boolean,
  ): Promise<Array<Item | undefined>> {
    const { scope, signal } = listing
    const known = new Map(wanted.flatMap(({ row }) => (row ? [[row.id, locatorOf(scope, row)] as const] : [])))
    const ids = wanted.map(({ place }) => place.id)
    const found = await this.reader.readSome(scope, ids, known, withoutVectors && !needsVectors(listing.filter), signal)
    const judge = judgeOf(listing, ordering)
    const standsAt = (record: Row, { place, row }: Listed): boolean => {
      if (row !== undefined && compareVersions(record, row) === 0) return true
      const now = judge(record)
      return now !== undefined && ordering.compare(now.place, place) === 0
    }
    return found.map((record, i) => (record && standsAt(record, wanted[i]) ? itemOf(record) : undefined))
  }

  private async tally(
    scope: Scope,
    filter: string,
    facet: string,
    signal: AbortSignal | undefined,
  ): Promise<{ count: number; counts: FacetCounts }> {
    const counts = new FacetCounts()
    const requestFor = (subset: Subset, arcs: number): TallyRequest => ({ subset, facet, withHomes: arcs > 1 })
    const tallies = talliesOf(await this.subsets.ask(scope, filter, { method: methods.tally, requestFor }, signal))
    if (tallies !== undefined) {
      for (const { values } of tallies) for (const { value, count } of values) counts.add(value, count)
      return { count: sum(tallies, ({ count }) => count), counts }
    }

    // Some records are in doubt, and only a listing shows which.
    const ordering = new Ordering(scope.id, undefined)
    let count = 0
    let from: string | undefined
    do {
      const { listed, end } = await this.stretch({ scope, filter, facet, from, limit: BATCH_ROWS, signal }, ordering)
      count += listed.length
      for (const { values } of listed) for (const text of facetTexts(values)) counts.add(text)
      from = end && ordering.cursorOf(end)
    } while (from !== undefined)
    return { count, counts }
  }

  /** In order, every record that passes from the listing's `from` up to `end`, or to the last if there is no `end`. */
  private async stretch(listing: Listing, ordering: Ordering): Promise<{ listed: Listed[]; end: Place | undefined }> {
    const { scope, filter, order, from, facet, limit, signal } = listing
    const start = ordering.parse(from)
    const judge = judgeOf(listing, ordering)
    const requestFor = (subset: Subset, arcs: number): SelectRequest => {
      const share = Math.max(LEAST_PER_ARC, Math.ceil((2 * limit) / arcs))
      return { subset, order, from, facet, limit: Math.min(limit, share) + 1 }
    }
    const heard = await this.subsets.ask(scope, filter, { method: methods.select, requestFor }, signal)
    const { agreed, doubtful, end } = stretchOf(heard, ordering)

    const listed: Listed[] = agreed.map(({ place, row }) => ({
      place,
      row,
      values: facet === '' ? [] : (parseJson(row.value) as Json[]),
    }))
    const isWithin = ({ place }: Listed): boolean =>
      (start === undefined || ordering.compare(place, start) >= 0) &&
      (end === undefined || ordering.compare(place, end) < 0)
    for (let done = 0; done < doubtful.length; ) {
      const found = await this.reader.readSome(
        scope,
        doubtful.slice(done, done + BATCH_ROWS),
        new Map(),
        !needsVectors(filter),
        signal,
      )
      listed.push(...found.flatMap((item) => (item && judge(item)) ?? []).filter(isWithin))
      done += found.length
    }
    return { listed: listed.sort((a, b) => ordering.compare(a.place, b.place)), end }
  }
}

/** Says of a whole record whether the listing has it, and where. */
function judgeOf({ filter, facet }: Listing, ordering: Ordering): (record: Row) => Listed | undefined {
  const matches = matcherFor(filter)
  const key = facet || ordering.key
  const valuesOf = key === '' ? undefined : elementsAt(key)
  return (record) => {
    if (matches?.(record) === false) return undefined
    const { id, payload } = record
    const values = valuesOf === undefined || payload === '' ? [] : valuesOf(parseJson(payload) as Payload)
    const place = ordering.placeOf(id, leadingValue(values, ordering.descending))
    return place && { place, values }
  }
}

function locatorOf(scope: Scope, { id, time, writer, key }: Selected): Row {
  return bareRow({ scope: scope.id, id, time, writer, key, epoch: 0n, deleted: false })
}

/** A holder of format 1 cannot select. The locators then serve, slowly: every payload comes to the ingress. */
function ifHolderIsOld<T>(byLocators: () => Promise<T>): (error: unknown) => Promise<T> {
  return (error) => (error instanceof FormatError ? byLocators() : Promise.reject(error))
}
