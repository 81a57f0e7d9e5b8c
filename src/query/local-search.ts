import { checkInteger, checkVector } from '../core/checks.ts'
import { firstBatch } from '../core/collections.ts'
import { MAX_K } from '../core/limits.ts'
import type { Neighbour } from '../core/ports.ts'
import { NO_BYTES } from '../core/rows.ts'
import { distance, vectorFrom } from '../core/vectors.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import type { Holdings } from '../directory/holdings.ts'
import type { Scope } from '../directory/scope-entry.ts'
import { type Hit, type SearchRequest, type SearchResponse, Table } from '../generated/messages.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { StoredEntry } from '../store/record-store.ts'
import type { ScopeIndex } from '../store/scope-indexes.ts'
import type { Store } from '../store/store.ts'
import { widthForSize } from './calibrator.ts'
import { Selections } from './selections.ts'

const MAX_EF = 65_536
/** Payloads and vectors beyond this are left for the caller to get by id. */
export const INLINE_BYTES: number = 2 * 1024 * 1024
/** How many of the nearest records show how selective a filter is around the query. */
const PROBE = 64

interface Found {
  entry: StoredEntry
  distance: number
}

/** Searches the records that this peer holds. */
export class LocalSearch {
  searches = 0
  private readonly selections: Selections
  private second = { began: 0, searches: 0 }

  constructor(
    private readonly net: Overlay,
    private readonly store: Store,
    private readonly catalogue: Catalogue,
    private readonly holdings: Holdings,
  ) {
    this.selections = new Selections(store.records)
  }

  /** Searches in about the last second. */
  load(): number {
    const now = this.net.env.scheduler.now()
    const { self } = this.net.ring
    if (now - this.second.began >= 1000) {
      self.load = Math.round((1000 * (this.searches - this.second.searches)) / (now - this.second.began))
      this.second = { began: now, searches: this.searches }
    }
    return self.load
  }

  async search(request: SearchRequest, from: string): Promise<SearchResponse> {
    const scope = await this.catalogue.require(request.scope, from, request.epoch)
    scope.checkReadable(request.epoch)
    checkInteger('k', request.k, 1, MAX_K)
    checkInteger('ef', request.ef, 0, MAX_EF)
    const query = vectorFrom(request.vector)
    checkVector(query, scope.dimensions)
    this.searches++
    await this.holdings.briefCatchUp(scope)
    const answer = { epoch: scope.active.tag, load: this.load(), passing: 1 }
    for (let attempt = 1; ; attempt++) {
      const before = this.holdings.wholeRanges(scope)
      const { lapses } = this.holdings
      const { arcs } = this.net.ring
      if (this.store.records.table.of(scope.id).size === 0) return { ...answer, hits: [], whole: before }
      const { found, passing, complete } = await this.find(scope, query, request)
      const hits = await this.describe(scope, found, request.withVectors)
      // Keys that this peer has stopped answering for meanwhile were left out.
      const steady = lapses === this.holdings.lapses && arcs === this.net.ring.arcs
      const whole = steady ? before : []
      // A record that was replaced while it was being read leaves a gap.
      if ((steady && complete && hits.length === found.length) || attempt === 3)
        return { ...answer, hits, whole, passing }
    }
  }

  private async find(
    scope: Scope,
    query: Float32Array,
    { k, ef, filter }: SearchRequest,
  ): Promise<{ found: Found[]; passing: number; complete: boolean }> {
    const opened = await this.store.indexes.open(scope)
    // Records outside these keys are on their way to other peers, or may have missed a deletion.
    const { current } = this.store.claims.of(Table.RECORDS, scope.replicas)
    const selected = filter === '' ? undefined : await this.selections.of(scope.id, filter)
    const passes = ({ label }: StoredEntry): boolean => selected?.has(label) ?? true
    const isEligible = (entry: StoredEntry): boolean => passes(entry) && current.has(entry.key)
    const eligible = (): StoredEntry[] =>
      [...(selected ?? opened.entries.keys())].flatMap((label) => opened.entries.get(label) ?? []).filter(isEligible)
    if (ef === 0) return { ...(await this.scan(scope, query, k, eligible())), passing: 1 }

    const wanted = selected === undefined ? k : Math.max(PROBE, 2 * k)
    const width = widthForSize(ef, opened.entries.size)
    const neighbours = await opened.index.search(query, wanted, Math.max(width, selected ? 2 * wanted : 0))
    const nearest = withEntries(opened, neighbours)
    const passing = nearest.length === 0 ? 0 : nearest.filter(({ entry }) => passes(entry)).length / nearest.length
    const found = nearest.filter(({ entry }) => isEligible(entry))
    // While an index thread searched, a record may have been replaced. Its new version may be as near.
    const complete = nearest.length === neighbours.length
    if (found.length >= k || neighbours.length < wanted) return { found: found.slice(0, k), passing, complete }
    const allowed = new Set(eligible().map(({ label }) => label))
    const among = allowed.size === 0 ? [] : await opened.index.search(query, k, width, allowed)
    const present = withEntries(opened, among)
    return { found: present, passing, complete: present.length === among.length }
  }

  /** Exact, and from the store, so that it owes nothing to the index. */
  private async scan(
    scope: Scope,
    query: Float32Array,
    k: number,
    entries: StoredEntry[],
  ): Promise<{ found: Found[]; complete: boolean }> {
    const { records } = this.store
    let found: Found[] = []
    let complete = true
    for (const batch of records.batches(entries, 4 * scope.dimensions)) {
      for (const [i, vector] of (await records.vectors(batch)).entries()) {
        if (vector === undefined) complete = false
        else found.push({ entry: batch[i], distance: distance(scope.metric, query, vectorFrom(vector)) })
      }
      found = found.sort((a, b) => a.distance - b.distance || (a.entry.id < b.entry.id ? -1 : 1)).slice(0, k)
    }
    return { found, complete }
  }

  private async describe(scope: Scope, found: Found[], withVectors: boolean): Promise<Hit[]> {
    const vectorBytes = withVectors ? 4 * scope.dimensions : 0
    const inline = firstBatch(found, ({ entry }) => vectorBytes + entry.payloadBytes, INLINE_BYTES)
    const rows = await this.store.records.read(
      inline.map(({ entry }) => entry),
      withVectors,
    )
    const hits = found.map(({ entry: { id, time, writer }, distance }, i) => {
      const trimmed = i >= inline.length
      const row = trimmed ? { payload: '', vector: NO_BYTES } : rows[i]
      return row && { id, distance, time, writer, payload: row.payload, vector: row.vector, trimmed }
    })
    return hits.filter((hit) => hit !== undefined)
  }
}

function withEntries({ entries }: ScopeIndex, neighbours: Neighbour[]): Found[] {
  const found: Found[] = []
  for (const { label, distance } of neighbours) {
    const entry = entries.get(label)
    if (entry !== undefined) found.push({ entry, distance })
  }
  return found
}
