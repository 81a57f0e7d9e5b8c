import { checkInteger } from '../core/checks.ts'
import { firstBatch } from '../core/collections.ts'
import { InvalidInputError } from '../core/errors.ts'
import { MAX_K } from '../core/limits.ts'
import { RECALL_FOR_OLD_INGRESS } from '../core/old-peers.ts'
import { NO_BYTES } from '../core/rows.ts'
import { Slices } from '../core/slices.ts'
import { vectorFrom } from '../core/vectors.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import type { Holdings } from '../directory/holdings.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { Engine } from '../engine/engine.ts'
import type { Found } from '../engine/nearest.ts'
import type { Answer } from '../engine/scope-index.ts'
import type { Fields } from '../fields/fields.ts'
import type { Selection } from '../fields/selection.ts'
import { type Hit, type SearchRequest, type SearchResponse, Table, type Terms } from '../generated/messages.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { StoredEntry } from '../store/entries.ts'
import type { Store } from '../store/store.ts'
import { FilteredSearch } from './filtered-search.ts'
import { fieldSought, needsCounts, TermSearch } from './term-search.ts'

/** Payloads and vectors beyond this are left for the caller to get by id. */
export const INLINE_BYTES: number = 2 * 1024 * 1024
/** A caller in this process may search again and again without ever waiting for I/O. */
const LONGEST_TURN_MS = 4
const MAX_ATTEMPTS = 3

/** It is final unless something changed under it. Even then the answer is true, and says what it lacks. */
type Attempt = Omit<SearchResponse, 'epoch' | 'load'> & { isFinal: boolean }
type Finding = Answer & Pick<SearchResponse, 'passing'>

const NOTHING = { hits: [], counts: [], passing: 1, expectedRecall: 1 }

/** Searches the records that this peer holds. */
export class LocalSearch {
  searches = 0
  private second = { began: 0, searches: 0 }
  private turnBegan: number | undefined

  constructor(
    private readonly net: Overlay,
    private readonly store: Store,
    private readonly engine: Engine,
    private readonly fields: Fields,
    private readonly catalogue: Catalogue,
    private readonly holdings: Holdings,
    /** Removes those of the records that their locators supersede. */
    private readonly dropSuperseded: (scope: Scope, entries: StoredEntry[]) => Promise<void>,
  ) {}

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
    this.holdings.noteForgiven(request.forgiven ?? 0n)
    const scope = await this.catalogue.require(request.scope, from, request.epoch)
    scope.checkReadable(request.epoch)
    scope.checkUnshared(request.assumesUnshared)
    checkInteger('k', request.k, 1, MAX_K)
    if (!(request.recall >= 0 && request.recall <= 1)) throw new InvalidInputError('recall must be from 0 to 1')
    const { terms, vector, using = scope.schema.usual } = request
    if (terms === undefined) scope.schema.checkPart({ name: using, values: vector })
    // A setting reaches the holders one by one.
    else if (terms.keywords !== '' && terms.keywords !== scope.config.keywords && from !== this.net.ring.self.id)
      await this.catalogue.pull({ id: from, addresses: [] })
    this.searches++
    if (this.net.standing.mayBeOutvoted(scope.replicas)) this.net.standing.noteStaleAnswer()
    if (this.hasHadItsTurn()) await this.net.env.scheduler.sleep(0)
    await this.holdings.briefCatchUp(scope)
    const selection = request.filter === '' ? undefined : await this.fields.select(scope.id, request.filter)
    for (let attempt = 1; ; attempt++) {
      const { isFinal, ...answer } = terms?.shares.length
        ? await this.count(scope, request, terms)
        : await this.attempt(scope, request, selection)
      // The epoch is read last, since a record may have been given up to a new one during the search.
      if (isFinal || attempt === MAX_ATTEMPTS) return { epoch: scope.active.tag, load: this.load(), ...answer }
    }
  }

  /** This peer's part of a census. */
  private async count(scope: Scope, request: SearchRequest, terms: Terms): Promise<Attempt> {
    const whole = this.holdings.wholeRanges(scope)
    const isSteady = this.holdings.watch()
    const search = await this.termSearch(scope, request, terms)
    if (!isSteady()) return { ...NOTHING, whole: [], isFinal: false }
    return { ...NOTHING, counts: search.count(whole), whole, isFinal: search.isUpToDate }
  }

  private async attempt(scope: Scope, request: SearchRequest, selection: Selection | undefined): Promise<Attempt> {
    const { terms } = request
    const { records } = this.store
    const whole = this.holdings.wholeRanges(scope)
    const isSteady = this.holdings.watch()
    if (terms === undefined && records.table.of(scope.id).size === 0) return { ...NOTHING, whole, isFinal: true }
    const { found, passing, complete, expected } = await (terms === undefined
      ? this.findByVector(scope, request, selection)
      : this.findByTerms(scope, request, terms, selection))
    const { current } = this.store.claims.of(Table.RECORDS, scope.replicas)
    const inDoubt = found.map(({ entry }) => entry).filter((entry) => records.isInDoubt(entry, current))
    if (inDoubt.length > 0) await this.dropSuperseded(scope, inDoubt)
    // A slot that passed may have been given to another record while the search went on.
    const stillPassing = selection === undefined ? found : found.filter(({ entry }) => selection.has(entry.slot))
    const hits = this.describe(stillPassing, request.withVectors)
    // A record that was replaced while it was being read leaves a gap.
    const kept = hits.length === found.length ? 1 : hits.length / found.length
    // Keys that this peer has stopped answering for meanwhile were left out.
    if (!isSteady()) return { hits, counts: [], whole: [], passing, expectedRecall: kept * expected, isFinal: false }
    return { hits, counts: [], whole, passing, expectedRecall: kept * expected, isFinal: complete && kept === 1 }
  }

  /** Whether searches have kept the event loop from turning for too long. */
  private hasHadItsTurn(): boolean {
    const { scheduler } = this.net.env
    if (this.turnBegan !== undefined) return scheduler.now() - this.turnBegan > LONGEST_TURN_MS
    this.turnBegan = scheduler.now()
    scheduler.after(0, () => {
      this.turnBegan = undefined
    })
    return false
  }

  private async termSearch(scope: Scope, request: SearchRequest, terms: Terms): Promise<TermSearch> {
    const index = await this.fields.postings(scope.id, fieldSought(scope, request, terms))
    const { current } = this.store.claims.of(Table.RECORDS, scope.replicas)
    const rows = this.store.records.table.of(scope.id)
    return new TermSearch(index, rows, current, terms, needsCounts(scope, terms, request.using))
  }

  private async findByTerms(
    scope: Scope,
    request: SearchRequest,
    terms: Terms,
    selection: Selection | undefined,
  ): Promise<Finding> {
    const search = await this.termSearch(scope, request, terms)
    return { ...(await search.find(request.k, selection, new Slices(this.net.env.scheduler))), passing: 1 }
  }

  private async findByVector(scope: Scope, request: SearchRequest, selection: Selection | undefined): Promise<Finding> {
    const { k } = request
    const query = vectorFrom(request.vector)
    const recall = request.recall || RECALL_FOR_OLD_INGRESS
    const isExact = request.ef === 0
    const index = await this.engine.open(scope, request.using)
    const { vectors } = index
    // Records outside these keys are on their way to other peers, or may have missed a deletion.
    const { current } = this.store.claims.of(Table.RECORDS, scope.replicas)
    const isEligible = (slot: number): boolean => current.has(vectors.rows.columns.key[slot])

    if (selection !== undefined) {
      const search = new FilteredSearch(this.net.env.scheduler, index, selection, {
        query,
        k,
        recall,
        isExact,
        isEligible,
      })
      const passing = isExact || request.withoutPassing ? 1 : await search.passingAround()
      return { passing, ...(await search.find()) }
    }
    if (isExact) return { ...(await index.scan(query, k, vectors.slots(isEligible))), passing: 1 }
    const answer = await index.search(query, k, recall)
    const areEligible = answer.found.every(({ entry }) => current.has(entry.key))
    return { passing: 1, ...(areEligible ? answer : await index.search(query, k, recall, isEligible)) }
  }

  private describe(found: Found[], withVectors: boolean): Hit[] {
    const inline = firstBatch(
      found,
      ({ entry }) => (withVectors ? entry.vectorBytes : 0) + entry.payloadBytes,
      INLINE_BYTES,
    )
    const rows = this.store.records.contents.read(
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
