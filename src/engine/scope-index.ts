// One scope's index on one peer. Every visible record is either in the approximate index or waiting for it, and a
// search scans those that wait: so a record is found from the moment that it is visible, and a small scope has no index.
import { crc32 } from 'node:zlib'
import { SURE_RECALL } from '../core/limits.ts'
import type { Env } from '../core/scheduler.ts'
import { Slices } from '../core/slices.ts'
import { type IndexKind, vectorBytes } from '../core/vectors.ts'
import { type ArchiveReader, jsonSection, type Section } from '../store/archive.ts'
import { NO_SLOT, type StoredEntry } from '../store/entries.ts'
import type { Approximate } from './approximate.ts'
import { calibrate, missesOf, type Searcher } from './calibration.ts'
import { Efforts, type Evidence, EXACT, type Plan } from './effort.ts'
import { flatScan, type Question } from './flat-scan.ts'
import { type Admits, type Found, Nearest } from './nearest.ts'
import { twinsOf } from './twins.ts'
import type { Vectors } from './vectors.ts'

/** An index saved under another layout is left unused, as a damaged one is. */
const LAYOUT = 1
/** Records are taken in about this many numbers at a time. */
const NUMBERS_PER_STEP = 16_384
/** A smaller scope costs so little to search widely that it is calibrated only once it has had this many searches. */
const EAGER_SIZE = 4096
const LAZY_SEARCHES = 200
/** As shares of the size at the last calibration: changes that call for another, and those that void it. */
const RECALIBRATE_AT = 0.4
const VOID_AT = 1.5

interface Saved {
  layout: number
  kind: IndexKind
  calibration?: { evidence: Evidence[]; size: number; changes: number }
}

export interface Answer {
  found: Found[]
  /** The share of the true neighbours that it should have. */
  expected: number
  /** False if a record was replaced during the search, and its new version may have been missed. */
  complete: boolean
}

export class ScopeIndex {
  /** Vectors added or removed since the index was saved. */
  unsaved = 0
  changedAt = 0
  private readonly waiting = new Set<number>()
  private calibration: { efforts: Efforts; size: number; changes: number } | undefined
  /** Vectors added or removed since it was opened. */
  private changes = 0
  private searches = 0
  private isReleased = false
  private readonly searcher: Searcher

  constructor(
    private readonly env: Env,
    readonly vectors: Vectors,
    readonly kind: IndexKind,
    private readonly index: Approximate,
    private readonly eagerSize: number = EAGER_SIZE,
  ) {
    this.searcher = { topEffort: index.topEffort, search: (...question) => this.searchAt(...question) }
  }

  /** How many records it has yet to take in. */
  get backlog(): number {
    return this.isSmall ? 0 : this.waiting.size
  }

  get isFilling(): boolean {
    return this.backlog > 0 || this.index.busy
  }

  get needsCalibration(): boolean {
    const { calibration } = this
    if (this.isSmall || (this.vectors.count < this.eagerSize && this.searches < LAZY_SEARCHES)) return false
    return calibration === undefined || calibration.changes > RECALIBRATE_AT * calibration.size
  }

  /** It has a calibration that is still of use. */
  get isCalibrated(): boolean {
    const { calibration } = this
    return calibration !== undefined && calibration.changes <= VOID_AT * calibration.size
  }

  /** Searches are slower than they need be. */
  get isSearchedBlind(): boolean {
    return this.searches > 0 && this.needsCalibration
  }

  get isSmall(): boolean {
    return this.vectors.count <= this.index.flatLimit
  }

  /** Throws `FormatError` if what was saved is damaged. The owner calls `reconcile` next. */
  async open(archive: ArchiveReader | undefined): Promise<void> {
    const saved = archive?.json<Saved>()
    const fits = saved?.layout === LAYOUT && saved.kind === this.kind
    await this.index.open(fits ? archive : undefined)
    if (!fits || saved.calibration === undefined) return
    const { evidence, size, changes } = saved.calibration
    this.calibration = { efforts: new Efforts(evidence), size, changes }
  }

  /** Catches up with the table. From then on it must be told of every change. */
  reconcile(): void {
    const { rows } = this.vectors
    this.index.reconcile()
    rows.forEach(undefined, (slot) => {
      // A restart hides a record again until its write is known to have been finished.
      if (!rows.isVisible(slot)) this.index.remove(slot)
      else if (!this.index.has(slot)) this.waiting.add(slot)
    })
    if (!this.isSmall) this.noteChanges(this.waiting.size)
  }

  /** Whether a search can find the record. */
  covers(slot: number): boolean {
    return this.index.has(slot) || this.waiting.has(slot)
  }

  /** Returns whether there is anything new to do. */
  follow(before: StoredEntry | undefined, after: StoredEntry | undefined): boolean {
    const { index, waiting } = this
    const goes = before !== undefined && (after === undefined || !hasSameVector(before, after))
    if (goes && !waiting.delete(before.slot)) index.remove(before.slot)
    if (goes) this.vectors.lacking.delete(before.slot)
    const comes = after?.visible === true && !this.covers(after.slot) && !this.vectors.lacking.has(after.slot)
    if (comes) waiting.add(after.slot)
    if (goes || comes) this.noteChanges(1)
    return goes || comes
  }

  /** Does background work until the slice is over. False if there is none that can be done now. */
  work(slices: Slices): boolean {
    const { index, waiting } = this
    const queue = waiting.values()
    const limit = Math.ceil(NUMBERS_PER_STEP / this.vectors.space.width)
    do {
      if (index.step()) continue
      if (this.backlog === 0 || index.isFull) return false
      const slots = Array.from({ length: Math.min(limit, waiting.size) }, () => queue.next().value as number)
      for (let next = 0; next < slots.length; ) {
        next = this.vectors.visit(slots, next, limit, (slot, vector) => index.add(slot, vector))
      }
      for (const slot of slots) waiting.delete(slot)
    } while (!slices.isOver())
    return true
  }

  async calibrate(): Promise<void> {
    const size = this.vectors.count
    const earlier = this.changes
    const evidence = await calibrate(this.vectors, this.searcher, this.env.random, new Slices(this.env.scheduler))
    const changes = this.changes - earlier
    this.calibration = evidence && { efforts: new Efforts(evidence), size, changes }
    this.searches = 0
    this.unsaved += size
  }

  /** `among`, if it is known, lists in order every slot that is admitted. */
  async search(query: Float32Array, k: number, recall: number, admits?: Admits, among?: Uint32Array): Promise<Answer> {
    this.searches++
    const { effort, expected } = this.tiesAll(query) ? EXACT : this.plan(k, recall, admits === undefined)
    if (effort === undefined) {
      return this.scan(query, k, admits && among ? among.filter(admits) : this.vectors.slots(admits))
    }
    const nearest = new Nearest(k)
    const complete = await this.searchAt(query, effort, nearest, admits, among)
    // A record must find itself, wherever the index has put it.
    const own = this.vectors.rows.withPrint(crc32(vectorBytes(query)))
    if (own !== NO_SLOT && admits?.(own) !== false) await this.offer([own], [{ query, nearest }])
    const twins = twinsOf(this.vectors.rows, nearest.found).filter((slot) => admits?.(slot) !== false)
    if (twins.length > 0) await this.offer(twins, [{ query, nearest }])
    return { found: nearest.found, expected, complete }
  }

  /** Where a filter passes no more records than this, `scan` is quicker than `search`. */
  scanLimit(k: number): number {
    return this.index.scanLimit(k)
  }

  /** Exact, among those of the slots that are visible. */
  async scan(query: Float32Array, k: number, slots: ArrayLike<number>): Promise<Answer> {
    const nearest = new Nearest(k)
    await this.offer(slots, [{ query, nearest }])
    return { found: nearest.found, expected: 1, complete: true }
  }

  /** Learns from a real query whose true neighbours here are known. */
  async learn({ query, nearest }: Question, slices: Slices): Promise<void> {
    const efforts = this.isFilling || this.isSmall ? undefined : this.calibration?.efforts
    if (efforts !== undefined) efforts.observe(nearest.k, await missesOf(this.searcher, query, nearest.found, slices))
  }

  /** Nothing may change until the last has been taken. */
  *sections(): Generator<Section> {
    const { kind, calibration: known } = this
    const calibration = known && { evidence: known.efforts.stored, size: known.size, changes: known.changes }
    yield jsonSection({ layout: LAYOUT, kind, calibration } satisfies Saved)
    yield* this.index.sections()
  }

  /** Searches that are under way end as incomplete. */
  release(): void {
    if (!this.isReleased) this.index.release()
    this.isReleased = true
    this.waiting.clear()
  }

  /** Whether every record is equally far from the query, so that only a scan finds the lowest ids. */
  private tiesAll(query: Float32Array): boolean {
    return this.vectors.space.metric !== 'l2' && query.every((value) => value === 0)
  }

  private plan(k: number, recall: number, isUsual: boolean): Plan {
    const { calibration, index } = this
    if (this.isSmall) return EXACT
    if (calibration !== undefined && this.isCalibrated) {
      return calibration.efforts.plan(k, recall, isUsual)
    }
    return index.isSafeAtTop && recall <= SURE_RECALL ? { effort: index.topEffort, expected: SURE_RECALL } : EXACT
  }

  private async searchAt(
    query: Float32Array,
    effort: number,
    nearest: Nearest,
    admits?: Admits,
    among?: Uint32Array,
  ): Promise<boolean> {
    if (this.isReleased) return false
    // Both are taken at one moment, so that no record passes from one to the other unseen.
    const waiting = admits === undefined ? [...this.waiting] : [...this.waiting].filter(admits)
    const complete = await this.index.search(query, effort, nearest, admits, among)
    if (waiting.length > 0) await this.offer(waiting, [{ query, nearest }])
    return complete && !this.isReleased
  }

  private offer(slots: ArrayLike<number>, questions: Question[]): Promise<void> {
    return flatScan(this.vectors, slots, questions, new Slices(this.env.scheduler))
  }

  private noteChanges(count: number): void {
    this.unsaved += count
    this.changes += count
    this.changedAt = this.env.scheduler.now()
    if (this.calibration !== undefined) this.calibration.changes += count
  }
}

/**
 * Two vectors in a row that share a print by chance leave one record under its old code, where approximate searches
 * may miss it. That is one update in four billion, and it spares all updates of a payload alone any work.
 */
function hasSameVector(before: StoredEntry, after: StoredEntry): boolean {
  return before.print === after.print
}
