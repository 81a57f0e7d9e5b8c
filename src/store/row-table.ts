import { Signal, sum } from '../core/collections.ts'
import { type Buckets, bitsFor, DigestTree, lowHalf, testFor } from '../core/digest-tree.ts'
import { contains, type Key, type Range } from '../core/keys.ts'
import { compareStamps, replicasOf } from '../core/rows.ts'
import { type Entry, fingerprintOf } from './entries.ts'
import type { Transaction } from './journal.ts'
import type { ScopeRows } from './scope-rows.ts'

const MAX_DIGESTS = 64

/** The rows of one table, without vectors and payloads: at most one for each scope and id. */
export class RowTable<E extends Entry, Rows extends ScopeRows<E> = ScopeRows<E>> {
  /** A row has been added, replaced or removed, on disk and here. */
  readonly changed = new Signal<[before: E | undefined, after: E | undefined]>()
  /** The open rows of all scopes. */
  readonly open = new Set<E>()
  private readonly scopes = new Map<bigint, Rows>()
  private readonly none: Rows
  /** Digests that have been asked for, kept up to date so that an idle comparison costs nothing per row. */
  private readonly digests = new Map<string, { replicas: number; range: Range; digest: DigestTree }>()
  /** Rows come in batches of one scope, and a bigint is slow to look up. */
  private latest: Rows | undefined

  /** `placeOf` says where on the ring a row lives. */
  constructor(
    private readonly rowsFor: (scope: bigint) => Rows,
    readonly placeOf: (entry: E) => Key,
  ) {
    this.none = rowsFor(0n)
  }

  get logBytes(): number {
    return sum(this.scopes.values(), (rows) => rows.logBytes)
  }

  get(scope: bigint, id: string): E | undefined {
    return this.of(scope).get(id) ?? this.onDisk(scope, id)
  }

  /** The rows in memory. To be read, and not kept: a scope that has been empty has other rows afterwards. */
  of(scope: bigint): Rows {
    if (this.latest?.scope !== scope) this.latest = this.scopes.get(scope)
    return this.latest ?? this.none
  }

  scopeIds(): bigint[] {
    return [...this.scopes.keys()]
  }

  allRows(): Rows[] {
    return [...this.scopes.values()]
  }

  /** The scopes with that many replicas. */
  shelf(replicas: number): Rows[] {
    return this.allRows().filter(({ scope }) => replicasOf(scope) === replicas)
  }

  /** With at least that many bits. */
  digest(replicas: number, { start, end }: Range, bits: number = 0): DigestTree {
    const name = `${replicas} ${start} ${end}`
    const kept = this.digests.get(name)?.digest
    if (kept !== undefined && kept.bits >= bits) return kept
    const range = { start, end }
    const count = kept?.count ?? sum(this.shelf(replicas), (rows) => rows.count(range))
    const digest = new DigestTree(Math.max(bits, bitsFor(count)))
    for (const rows of this.shelf(replicas)) rows.addTo(digest, range)
    for (const entry of this.shelfOnDisk(replicas, range)) digest.toggle(lowHalf(entry.home), fingerprintOf(entry), 1)
    if (this.digests.size >= MAX_DIGESTS) this.digests.clear()
    this.digests.set(name, { replicas, range, digest })
    return digest
  }

  inBuckets(replicas: number, range: Range, buckets: Buckets): E[] {
    if (buckets.numbers.length === 0) return []
    const isWanted = testFor(buckets)
    const inMemory = this.shelf(replicas).flatMap((rows) => rows.present(rows.inBuckets(range, buckets, isWanted)))
    return [...inMemory, ...this.shelfOnDisk(replicas, range, (home) => isWanted(lowHalf(home)))]
  }

  entriesIn(replicas: number, range: Range): E[] {
    return [...this.shelf(replicas).flatMap((rows) => rows.entries(range)), ...this.shelfOnDisk(replicas, range)]
  }

  *placesIn(replicas: number, range: Range): Generator<Key> {
    yield* this.shelf(replicas).flatMap((rows) => rows.slots(range).map((slot) => rows.places[slot]))
    for (const entry of this.shelfOnDisk(replicas, range)) yield this.placeOf(entry)
  }

  forgetDigests(): void {
    this.digests.clear()
  }

  /** The row as it will be once the transaction commits. */
  staged(tx: Transaction, scope: bigint, id: string): E | undefined {
    const staged = this.stagedIn(tx, scope).get(id)
    return staged === undefined ? this.get(scope, id) : (staged ?? undefined)
  }

  /** Has memory follow a change that has been added to the transaction. Without an entry, the row goes. */
  stage(tx: Transaction, scope: bigint, id: string, entry: E | undefined): void {
    this.stagedIn(tx, scope).set(id, entry ?? null)
    tx.effects.push(() => this.set(scope, id, entry))
  }

  /** Changes memory alone: for rows that are in the log already. */
  set(scope: bigint, id: string, after: E | undefined): void {
    const rows = after === undefined ? this.of(scope) : this.ensure(scope)
    const before = rows.get(id)
    if (after !== undefined) rows.put(after, before)
    else if (before !== undefined) rows.remove(before)
    else return
    this.dropIfEmpty(rows)
    if (before !== undefined) this.open.delete(before)
    if (after !== undefined && rows.open.has(after.slot)) this.open.add(after)
    if (this.digests.size > 0) {
      const old = before ?? this.onDisk(scope, id)
      const isSame = old !== undefined && after !== undefined && compareStamps(old, after) === 0
      if (old !== undefined && !isSame) this.toggle(old, -1)
      if (after !== undefined && !isSame) this.toggle(after, 1)
    }
    this.changed.emit(before, after)
  }

  /** Frees the memory of a row that `onDisk` has from now on. To the table's users, nothing changes. */
  evict(entry: E): void {
    const rows = this.of(entry.scope)
    rows.remove(entry)
    this.dropIfEmpty(rows)
  }

  /** Notes that the log has the same row at a later address too. */
  relocate(copy: E): void {
    const rows = this.of(copy.scope)
    const { slot } = rows.get(copy.id) as E
    rows.columns.address[slot] = copy.address
    const open = rows.open.get(slot)
    if (open !== undefined) open.address = copy.address
  }

  ensure(scope: bigint): Rows {
    if (this.of(scope) === this.none) this.scopes.set(scope, this.rowsFor(scope))
    return this.of(scope)
  }

  clear(): void {
    this.scopes.clear()
    this.open.clear()
    this.latest = undefined
  }

  /** A table may keep some rows out of memory. */
  protected onDisk(_scope: bigint, _id: string): E | undefined {
    return undefined
  }

  protected shelfOnDisk(_replicas: number, _range: Range, _isWanted?: (home: Key) => boolean): Iterable<E> {
    return []
  }

  private dropIfEmpty(rows: Rows): void {
    if (rows.size > 0) return
    this.scopes.delete(rows.scope)
    this.latest = undefined
  }

  /** Null stands for a removal. */
  private stagedIn(tx: Transaction, scope: bigint): Map<string, E | null> {
    const scopes = tx.staged<bigint, Map<string, E | null>>(this)
    return scopes.get(scope) ?? (scopes.set(scope, new Map()).get(scope) as Map<string, E | null>)
  }

  /** Adds a row to the digests that are kept, or takes it out. */
  protected toggle(entry: E, change: 1 | -1): void {
    const replicas = replicasOf(entry.scope)
    const place = this.placeOf(entry)
    let fingerprint: bigint | undefined
    for (const kept of this.digests.values()) {
      if (kept.replicas !== replicas || !contains(kept.range, place)) continue
      fingerprint ??= fingerprintOf(entry)
      kept.digest.toggle(lowHalf(entry.home), fingerprint, change)
    }
  }
}
