import { Signal } from '../core/collections.ts'
import { Digest, fingerprint } from '../core/digest.ts'
import { contains, hex, type Key, locatorKey, type Range } from '../core/keys.ts'
import { replicasOf, type Stamped } from '../core/rows.ts'
import type { Transaction } from './journal.ts'

const MAX_DIGESTS = 64
const NO_ROWS: ReadonlyMap<string, never> = new Map<string, never>()

let newest: Entry | undefined

/** The second of two equal values, so that the first can be collected. */
const shared = (value: bigint, other: bigint | undefined): bigint => (value === other ? other : value)

/** A row as memory keeps it. Each bigint is an object of its own, so rows that come together share the equal ones. */
export class Entry implements Stamped {
  readonly scope: bigint
  readonly id: string
  readonly time: bigint
  readonly writer: bigint
  readonly epoch: bigint
  readonly key: Key
  readonly deleted: boolean
  readonly ageMs: number

  /** `home` is the hash of scope and id: where the id's locator lives. */
  constructor(
    row: Stamped,
    readonly home: Key = locatorKey(row.scope, row.id),
  ) {
    this.scope = shared(row.scope, newest?.scope)
    this.id = row.id
    this.time = shared(row.time, newest?.time)
    this.writer = shared(row.writer, newest?.writer)
    this.epoch = shared(row.epoch, newest?.epoch)
    this.key = row.key
    this.deleted = row.deleted
    this.ageMs = row.ageMs
    newest = this
  }
}

export function fingerprintOf({ home, time, writer, epoch, key, deleted }: Entry): bigint {
  return fingerprint(home, time, writer, epoch, key, deleted ? 1n : 0n)
}

/** The rows of one table, without vectors and payloads, in memory: at most one for each scope and id. */
export class RowTable<E extends Entry> {
  /** A row has been added, replaced or removed, on disk and here. */
  readonly changed = new Signal<[before: E | undefined, after: E | undefined]>()
  /** Where on the ring a row lives. */
  readonly placeOf: (entry: E) => Key
  private readonly scopes = new Map<bigint, Map<string, E>>()
  /** Digests that have been asked for, kept up to date so that an idle comparison costs nothing per row. */
  private readonly digests = new Map<string, { replicas: number; range: Range; digest: Digest }>()

  constructor(
    private readonly prefix: string,
    placeOf: (entry: E) => Key,
  ) {
    this.placeOf = placeOf
  }

  get(scope: bigint, id: string): E | undefined {
    return this.scopes.get(scope)?.get(id)
  }

  of(scope: bigint): ReadonlyMap<string, E> {
    return this.scopes.get(scope) ?? NO_ROWS
  }

  scopeIds(): bigint[] {
    return [...this.scopes.keys()]
  }

  all(): E[] {
    return [...this.scopes.values()].flatMap((rows) => [...rows.values()])
  }

  inRange(scope: bigint, range: Range): E[] {
    const found: E[] = []
    for (const entry of this.of(scope).values()) if (contains(range, this.placeOf(entry))) found.push(entry)
    return found
  }

  /** The rows in a range, of all scopes with that many replicas. */
  *onShelf(replicas: number, range: Range): Generator<E> {
    for (const scope of this.scopeIds()) if (replicasOf(scope) === replicas) yield* this.inRange(scope, range)
  }

  digest(replicas: number, { start, end }: Range): Digest {
    const name = `${replicas} ${start} ${end}`
    const kept = this.digests.get(name)
    if (kept !== undefined) return kept.digest
    const digest = new Digest()
    const range = { start, end }
    for (const entry of this.onShelf(replicas, range)) digest.toggle(entry.home, fingerprintOf(entry))
    if (this.digests.size >= MAX_DIGESTS) this.digests.clear()
    this.digests.set(name, { replicas, range, digest })
    return digest
  }

  forgetDigests(): void {
    this.digests.clear()
  }

  storageKey(scope: bigint, id: string): string {
    return `${this.prefix}/${hex(scope)}/${id}`
  }

  /** The row as it will be once the transaction commits. */
  staged(tx: Transaction, scope: bigint, id: string): E | undefined {
    const key = this.storageKey(scope, id)
    return tx.staged.has(key) ? (tx.staged.get(key) as E | undefined) : this.get(scope, id)
  }

  stage(tx: Transaction, entry: E, value: Uint8Array): void {
    const key = this.storageKey(entry.scope, entry.id)
    tx.staged.set(key, entry)
    tx.changes.push({ key, value })
    tx.effects.push(() => this.set(entry.scope, entry.id, entry))
  }

  stageRemoval(tx: Transaction, { scope, id }: E): void {
    const key = this.storageKey(scope, id)
    tx.staged.set(key, undefined)
    tx.changes.push({ key })
    tx.effects.push(() => this.set(scope, id, undefined))
  }

  /** Changes memory alone: for rows that are on the disk already. */
  set(scope: bigint, id: string, after: E | undefined): void {
    const rows = this.scopes.get(scope) ?? new Map<string, E>()
    const before = rows.get(id)
    if (after === undefined) rows.delete(id)
    else rows.set(id, after)
    if (rows.size === 0) this.scopes.delete(scope)
    else this.scopes.set(scope, rows)
    if (before !== undefined) this.toggle(before)
    if (after !== undefined) this.toggle(after)
    this.changed.emit(before, after)
  }

  private toggle(entry: E): void {
    const replicas = replicasOf(entry.scope)
    const place = this.placeOf(entry)
    for (const kept of this.digests.values()) {
      if (kept.replicas === replicas && contains(kept.range, place))
        kept.digest.toggle(entry.home, fingerprintOf(entry))
    }
  }
}
