import { isBundle } from '../core/bundle.ts'
import { checkInteger, checkLabel } from '../core/checks.ts'
import { InvalidInputError } from '../core/errors.ts'
import { parseJson } from '../core/json.ts'
import { hex } from '../core/keys.ts'
import { BATCH_ROWS, MAX_FACET_VALUES } from '../core/limits.ts'
import { methods } from '../core/methods.ts'
import { byteLength } from '../core/platform.ts'
import type { Operate } from '../core/rpc.ts'
import type { DenseSettings, SparseSettings } from '../core/schema.ts'
import type { IndexKind, Metric } from '../core/vectors.ts'
import { INDEX_TYPES, indexLabelOf, tokenizerLabelOf } from '../directory/declared-indexes.ts'
import type { WhenCutOff } from '../directory/scope-config.ts'
import type { Filter } from '../filter/index.ts'
import type * as pb from '../generated/messages.ts'
import type { Keywords } from '../words/settings.ts'
import { checkedTokenizer } from '../words/tokenizer-settings.ts'
import { batchesOf, mapSome, noticingStale } from './calls.ts'
import { editBatches, toEdit, toEditResult, toEdits, toInsertion, versionOrError } from './edits.ts'
import { groupsOf } from './groups.ts'
import { checkOptions, choice, filterText, toIds, toKey } from './input.ts'
import { presenterFor, toDescription } from './output.ts'
import { answersOf, pageOf, SCAN_OPTIONS } from './pages.ts'
import { prime, type Sampled } from './prime.ts'
import { Queries } from './queries.ts'
import { schemaOf, toItems, toSample } from './records.ts'
import { search } from './search.ts'
import type { GroupOptions, GroupsResult, SearchOptions, SearchResult } from './search-types.ts'
import { toChanges } from './settings.ts'
import type {
  Abortable,
  BareRecord,
  Change,
  ConfigureOptions,
  EditResult,
  FacetCount,
  FacetOptions,
  FilterOptions,
  GetOptions,
  IndexOptions,
  InsertResult,
  NamedChange,
  Page,
  PageOptions,
  PartialRecord,
  QueryOptions,
  QueryResult,
  Region,
  ScanOptions,
  ScopeDescription,
  SparseVector,
  StoredRecord,
  UpdateOptions,
  UpsertResult,
  Vector,
} from './types.ts'

const BATCHES_IN_FLIGHT = 3
const SCAN_ROWS = 1024
const DEFAULT_FACET_VALUES = 10

type WithVectors = { withVectors?: true }

/** A named set of records. Get one from `Database.scope`. */
export class Scope {
  readonly name: string
  /** Of the unnamed vector. Zero if there is none. */
  readonly dimensions: number
  readonly metric: Metric
  readonly replicas: number
  readonly recordsPerPeer: number
  readonly #operate: Operate
  readonly #queries: Queries
  #config: ScopeDescription
  /** Ends once it is too late to train the first epoch ahead of the data. */
  #priming: Promise<unknown> | undefined

  constructor(operate: Operate, description: ScopeDescription) {
    this.#operate = operate
    this.name = description.name
    this.dimensions = description.dimensions
    this.metric = description.metric
    this.#queries = new Queries(operate, description, (...asked) => this.#get(...asked))
    this.replicas = description.replicas
    this.recordsPerPeer = description.recordsPerPeer
    this.#config = description
    if (description.epoch > 0) this.#priming = Promise.resolve()
  }

  get vectors(): Record<string, DenseSettings> {
    return this.#config.vectors
  }

  get sparse(): Record<string, SparseSettings> {
    return this.#config.sparse
  }

  /** As it was when this handle was opened, or last configured. `Database.scopes` tells of changes by others. */
  get index(): IndexKind {
    return this.#config.index
  }

  /** As `index`. */
  get tenant(): string | null {
    return this.#config.tenant
  }

  /** As `index`. */
  get whenCutOff(): WhenCutOff {
    return this.#config.whenCutOff
  }

  /** As `index`. */
  get keywords(): Keywords | null {
    return this.#config.keywords
  }

  /** A handle to the same scope that calls `onStale` before any read or write that was stale resolves. */
  watching(onStale: () => void): Scope {
    const watched = new Scope(noticingStale(this.#operate, onStale), this.#config)
    watched.#priming ??= this.#priming
    return watched
  }

  /** Changes settings while the scope serves. Resolves once the change is on disk; peers follow in the background. */
  async configure(settings: ConfigureOptions): Promise<ScopeDescription> {
    const request = { scope: this.name, config: toChanges(settings) }
    const description = toDescription(await this.#operate(methods.configure, request, settings.signal))
    this.#config = description
    return description
  }

  /** Stores the records, or none of them if one is invalid. Of two with one id, the later wins. */
  async upsert(records: Iterable<PartialRecord>, options: Abortable = {}): Promise<UpsertResult> {
    checkOptions(options)
    const items = toItems(records, this)
    await this.#primeFor(items, options.signal)
    const batches = batchesOf(items, (item) => item.vector.length + byteLength(item.id + item.payload))
    const method = items.some(({ vector }) => isBundle(vector)) ? methods.upsertBundles : methods.upsert
    const results = await mapSome(batches, BATCHES_IN_FLIGHT, (batch) =>
      this.#operate(method, { scope: this.name, items: batch }, options.signal),
    )
    return {
      inserted: results.reduce((sum, result) => sum + result.inserted, 0),
      replaced: results.reduce((sum, result) => sum + result.replaced, 0),
    }
  }

  /** Stores those of the records whose ids have none. Of callers that race for an id, one wins. */
  async insert(records: Iterable<PartialRecord>, options: Abortable = {}): Promise<InsertResult> {
    checkOptions(options)
    const items = toItems(records, this)
    await this.#primeFor(items, options.signal)
    const results = await this.#edit(items.map(toInsertion), options)
    const existing = results.filter(({ outcome }) => outcome !== 'applied').map(({ id }) => id)
    return { inserted: results.length - existing.length, existing }
  }

  /** Changes a part of a record, atomically. Fails with NotFoundError if there is none, or ConflictError. */
  async update(id: string, change: Change, options: UpdateOptions = {}): Promise<{ version: string }> {
    checkOptions(options, ['ifVersion'])
    const [result] = await this.#edit([toEdit(id, change, options.ifVersion, this)], options)
    return { version: versionOrError(result, options.ifVersion) }
  }

  /** As `update` for each, in their order and in few messages. Says what came of each, where `update` would fail. */
  async updateMany(changes: Iterable<NamedChange>, options: Abortable = {}): Promise<EditResult[]> {
    checkOptions(options)
    return this.#edit(toEdits(changes, this), options)
  }

  async #edit(edits: pb.Edit[], options: Abortable): Promise<EditResult[]> {
    const results: EditResult[] = []
    for (const batch of editBatches(edits)) {
      const answer = await this.#operate(methods.edit, { scope: this.name, edits: batch }, options.signal)
      results.push(...answer.results.map(toEditResult))
    }
    return results
  }

  /**
   * Before many small upserts into an empty scope: trains its placement from a uniform sample of the
   * `expectedCount` vectors to come, so that none has to move afterwards. Does nothing to a scope in use.
   * For a scope with a tenant, give `{ vector, payload }` in place of each vector.
   */
  async prime(
    sample: Iterable<Vector | Omit<PartialRecord, 'id'>>,
    expectedCount: number,
    options: Abortable = {},
  ): Promise<{ epoch: number }> {
    checkOptions(options)
    checkInteger('the expected count', expectedCount, 0, Number.MAX_SAFE_INTEGER)
    return { epoch: await this.#prime(toSample(sample, this), expectedCount, options.signal) }
  }

  async #primeFor(items: pb.Item[], signal?: AbortSignal): Promise<void> {
    // Without it the records are only placed twice, and a lasting fault fails the writes that follow.
    if (items.length > this.recordsPerPeer && this.#priming === undefined) {
      const sample = items.map((item) => ({ ...item, vector: schemaOf(this).placingBytes(item) }))
      this.#prime(sample, items.length, signal).catch(() => {})
    }
    await this.#priming
  }

  #prime(sample: Sampled[], expected: number, signal?: AbortSignal): Promise<number> {
    const epoch = prime(this.#operate, this.name, sample, expected, signal)
    this.#priming = epoch.catch(() => {})
    return epoch
  }

  async query(vector: Vector | SparseVector, options: QueryOptions = {}): Promise<QueryResult> {
    return this.#queries.one({ vector }, options)
  }

  /** Runs several queries at a time, and gives their results in the order of the vectors. */
  async queryMany(vectors: Iterable<Vector | SparseVector>, options: QueryOptions = {}): Promise<QueryResult[]> {
    return this.#queries.many(vectors, options)
  }

  /** By a vector, by words, or by both fused. */
  search(options: SearchOptions): Promise<SearchResult> {
    return search(this.#queries, options)
  }

  /** As `search`, with the hits in groups by a payload key. */
  groups(options: GroupOptions): Promise<GroupsResult> {
    return groupsOf(this.#queries, options)
  }

  /** The records found, in the order asked. */
  get(ids: Iterable<string>, options?: GetOptions & WithVectors): Promise<StoredRecord[]>
  get(ids: Iterable<string>, options: GetOptions): Promise<BareRecord[]>
  async get(ids: Iterable<string>, options: GetOptions = {}): Promise<BareRecord[]> {
    checkOptions(options, ['withVectors', 'withVersions'])
    const present = presenterFor(options)
    return (await this.#get(toIds(ids), options.withVectors ?? true, options.signal)).map(present)
  }

  async #get(ids: string[], withVectors: boolean, signal?: AbortSignal): Promise<pb.Item[]> {
    const found: pb.Item[] = []
    for (let done = 0; done < ids.length; ) {
      const request = { scope: this.name, ids: ids.slice(done, done + BATCH_ROWS), withoutVectors: !withVectors }
      const { items, answered } = await this.#operate(methods.get, request, signal)
      found.push(...items)
      done += answered
    }
    return found
  }

  /** Deletes by id, or every record that passes a filter. `deleted` counts the records that existed. */
  async delete(
    what: Iterable<string> | (Abortable & { filter: Filter }),
    options: Abortable = {},
  ): Promise<{ deleted: number }> {
    checkOptions(options)
    if (typeof what !== 'object' || what === null || Symbol.iterator in what)
      return { deleted: await this.#delete(toIds(what), options.signal) }
    checkOptions(what, ['filter'])
    if (what.filter === undefined) throw new InvalidInputError('delete needs an array of ids, or { filter }')
    const signal = options.signal ?? what.signal
    let deleted = 0
    const passing = { filter: what.filter, withVectors: false, signal }
    for await (const items of answersOf(this.#operate, this.name, passing, BATCH_ROWS)) {
      const ids = items.map((item) => item.id)
      deleted += await this.#delete(ids, signal)
    }
    return { deleted }
  }

  async #delete(ids: string[], signal?: AbortSignal): Promise<number> {
    const results = await mapSome(batchesOf(ids, byteLength), BATCHES_IN_FLIGHT, (batch) =>
      this.#operate(methods.delete, { scope: this.name, ids: batch, withoutVectors: false }, signal),
    )
    return results.reduce((sum, result) => sum + result.deleted, 0)
  }

  async count(options: FilterOptions = {}): Promise<number> {
    checkOptions(options, ['filter'])
    const request = { scope: this.name, filter: filterText(options.filter) }
    return (await this.#operate(methods.count, request, options.signal)).count
  }

  /** Every record that passes, once. */
  scan(options?: ScanOptions & WithVectors): AsyncGenerator<StoredRecord, void>
  scan(options: ScanOptions): AsyncGenerator<BareRecord, void>
  async *scan(options: ScanOptions = {}): AsyncGenerator<BareRecord, void> {
    checkOptions(options, SCAN_OPTIONS)
    const present = presenterFor(options)
    for await (const items of answersOf(this.#operate, this.name, options, SCAN_ROWS)) yield* items.map(present)
  }

  /** One page of a scan, for callers that keep no state between pages. */
  page(options?: PageOptions & WithVectors): Promise<Page>
  page(options: PageOptions): Promise<Page<BareRecord>>
  page(options: PageOptions = {}): Promise<Page<BareRecord>> {
    return pageOf(this.#operate, this.name, options)
  }

  /** The most frequent strings, numbers and booleans at a payload key, among the records that pass. */
  async facet(key: string, options: FacetOptions = {}): Promise<FacetCount[]> {
    checkOptions(options, ['filter', 'limit'])
    const { limit = DEFAULT_FACET_VALUES } = options
    checkInteger('limit', limit, 1, MAX_FACET_VALUES)
    const request = { scope: this.name, key: toKey('the key', key), filter: filterText(options.filter), limit }
    const { values } = await this.#operate(methods.facet, request, options.signal)
    return values.map(({ value, count }) => ({ value: parseJson(value) as FacetCount['value'], count }))
  }

  /** Has every peer index a payload key now, and keep that index. Filters work the same without. */
  async createIndex(key: string, options: IndexOptions = {}): Promise<void> {
    checkOptions(options, ['type', 'tokenizer'])
    const type = choice('type', options.type, INDEX_TYPES, 'keyword')
    if (options.tokenizer !== undefined && type !== 'text') throw new InvalidInputError('tokenizer needs the type text')
    const tokenizer = checkedTokenizer(options.tokenizer ?? {}, 'tokenizer')
    await this.#declareIndex(key, type, tokenizer ? JSON.stringify(tokenizer) : '', options.signal)
  }

  /** From then on the key is indexed only while filters name it. */
  async dropIndex(key: string, options: Abortable = {}): Promise<void> {
    checkOptions(options)
    await this.#declareIndex(key, '', '', options.signal)
  }

  /** Programs declare their indexes at every start, and each change of a label is sent to every peer. */
  async #declareIndex(key: string, type: string, tokenizer: string, signal?: AbortSignal): Promise<void> {
    toKey('the key', key)
    const labels = await this.labels({ signal })
    for (const [label, value] of Object.entries({ [tokenizerLabelOf(key)]: tokenizer, [indexLabelOf(key)]: type }))
      if ((labels[label] ?? '') !== value) await this.setLabel(label, value, { signal })
  }

  /** Trains a new epoch now. Peers do so by themselves when the scope grows or drifts. */
  async retrain(options: Abortable = {}): Promise<{ epoch: number }> {
    checkOptions(options)
    return { epoch: (await this.#operate(methods.retrain, { scope: this.name }, options.signal)).epoch }
  }

  /** Where the regions of the active epoch lie on the ring. */
  async regions(options: Abortable = {}): Promise<{ epoch: number; regions: Region[] }> {
    checkOptions(options)
    const { epoch, regions } = await this.#operate(methods.regions, { scope: this.name }, options.signal)
    return { epoch, regions: regions.map(({ start, end }) => ({ start: hex(start), end: hex(end) })) }
  }

  /** The small named strings that are kept with the scope. */
  async labels(options: Abortable = {}): Promise<Record<string, string>> {
    checkOptions(options)
    return toDescription(await this.#operate(methods.openScope, { scope: this.name }, options.signal)).labels
  }

  /** The empty string removes the label. */
  async setLabel(name: string, value: string, options: Abortable = {}): Promise<void> {
    checkOptions(options)
    checkLabel(name, value)
    await this.#operate(methods.label, { scope: this.name, name, value }, options.signal)
  }
}
