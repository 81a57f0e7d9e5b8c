import { firstBatch, groupBy, SharedRuns, Signal } from '../core/collections.ts'
import { BUCKETS, Digest } from '../core/digest.ts'
import { StaleEpochError, StorageError } from '../core/errors.ts'
import { compareKeys, hex } from '../core/keys.ts'
import { methods } from '../core/methods.ts'
import type { Contact } from '../core/rpc.ts'
import { sha256 } from '../core/sha256.ts'
import { type CatalogueRequest, type CatalogueResponse, ScopeEntry } from '../generated/messages.ts'
import type { Messenger } from '../ring/messenger.ts'
import type { State } from '../store/state.ts'
import { conflictNameOf, isArriving, isJoined, type Standing, standingAmong, yieldOf } from './namesakes.ts'
import { checkEntry, mergeEntries, Scope, sameEntry, scopeIdOf } from './scope-entry.ts'
import type { Vacuums } from './vacuums.ts'

const ENTRIES_PER_PAGE = 512

function fingerprintOf(entry: ScopeEntry): bigint {
  return sha256(ScopeEntry.encode(entry)).readBigUInt64BE()
}

/** The low bits of an id are its replicas, so they would put most scopes into a few buckets. */
function hashOf(scope: Scope): bigint {
  return scope.id >> 8n
}

/** Every scope's settings and epochs. Each peer has all of it, and heartbeats carry only its digest. */
export class Catalogue {
  readonly changed = new Signal<[Scope]>()
  /** Comes before the first `changed` of a scope. */
  readonly added = new Signal<[Scope]>()
  private readonly byId = new Map<bigint, Scope>()
  private readonly byName = new Map<string, Scope[]>()
  private readonly digest = new Digest()
  private readonly pulls = new SharedRuns<string, void>()

  constructor(
    private readonly state: State,
    private readonly messenger: Messenger,
    private readonly vacuums: Vacuums,
  ) {}

  /** Digest of all entries. */
  get total(): bigint {
    return this.digest.total
  }

  /** From that peer, or from any. */
  isPulling(peer?: Contact): boolean {
    return peer === undefined ? this.pulls.size > 0 : this.pulls.has(peer.id)
  }

  load(): void {
    for (const key of this.state.keys('scope/')) this.apply(ScopeEntry.decode(this.state.read(key) as Uint8Array))
  }

  /** Dropped ones too. */
  get(id: bigint): Scope | undefined {
    return this.byId.get(id)
  }

  isDropped(id: bigint): boolean {
    return this.byId.get(id)?.entry.dropped || this.vacuums.isCleared(id)
  }

  all(): Scope[] {
    return [...this.byId.values()]
  }

  live(): Scope[] {
    return this.all().filter(({ entry }) => !entry.dropped)
  }

  find(name: string): Scope | undefined {
    const first = this.byName.get(name)?.find(({ entry, yielded }) => !entry.dropped && yielded === undefined)
    if (first !== undefined || !/^conflict-[0-9a-f]{16}$/.test(name)) return first
    const scope = this.byId.get(BigInt(`0x${name.slice(-16)}`))
    return scope?.entry.dropped ? undefined : scope
  }

  /** The scopes of that name that are not dropped, oldest first. */
  namesakes(name: string): Scope[] {
    return this.byName.get(name)?.filter(({ entry }) => !entry.dropped) ?? []
  }

  standingOf(scope: Scope): Standing {
    return standingAmong(scope, this.namesakes(scope.name))
  }

  /** Whether records of a namesake are still to come to this scope. */
  awaitsRecords(scope: Scope): boolean {
    const namesakes = this.namesakes(scope.name)
    if (namesakes.length < 2) return false
    return namesakes.map((other) => standingAmong(other, namesakes)).some((it) => it.winner === scope && isArriving(it))
  }

  /** Whether the later scope was created after a drop that this peer has not heard of, and which may be the earlier's. */
  mayHaveReplaced(later: Scope, { name, entry: earlier }: Scope): boolean {
    const isKnownDrop = ({ entry }: Scope): boolean => entry.dropped && entry.generation === earlier.generation
    return later.entry.generation > earlier.generation && !this.byName.get(name)?.some(isKnownDrop)
  }

  /** The scopes that users see. */
  listed(): Scope[] {
    return this.live().filter((scope) => {
      const standing = this.standingOf(scope)
      return standing.kind !== 'dropped' && !isJoined(standing)
    })
  }

  /** A scope that has lost its name stays reachable under a made-up one. */
  nameOf(scope: Scope): string {
    return this.find(scope.name) === scope ? scope.name : conflictNameOf(scope)
  }

  nextGeneration(name: string): number {
    return Math.max(0, ...(this.byName.get(name) ?? []).map(({ entry }) => entry.generation + 1))
  }

  /** The scope that a caller names, learning of it from that caller if need be. */
  async require(id: bigint, from: string, epoch: bigint = 0n): Promise<Scope> {
    const known = this.byId.get(id)
    if (known === undefined || known.active.tag < epoch) await this.pull({ id: from, addresses: [] })
    const scope = this.byId.get(id)
    if (scope === undefined || scope.entry.dropped) throw new StaleEpochError('the scope has been dropped')
    return scope
  }

  /** Before an entry from that peer is merged. A scope must not pass for a rival of its dropped self, nor yield to nothing. */
  async learnPastOf(entry: ScopeEntry, from: string): Promise<void> {
    const to = yieldOf(entry.labels)?.to
    const isSuccessor =
      !this.byId.has(scopeIdOf(entry)) && entry.generation > 0 && this.namesakes(entry.name).length > 0
    if (isSuccessor || (to !== undefined && !this.byId.has(to) && !this.vacuums.isCleared(to)))
      await this.pull({ id: from, addresses: [] })
  }

  /** Takes in whatever the entries add to what is known. */
  async merge(entries: ScopeEntry[], sync: boolean): Promise<void> {
    for (const entry of entries) checkEntry(entry)
    const news = entries.filter((entry) => {
      const old = this.byId.get(scopeIdOf(entry))?.entry
      if (old === undefined && this.vacuums.isCleared(scopeIdOf(entry))) return false
      return sync || old === undefined || !sameEntry(old, mergeEntries(old, entry))
    })
    const write = this.state.journal.run((tx) => {
      const staged = tx.staged<string, ScopeEntry>(this)
      for (const entry of news) {
        const key = `scope/${hex(scopeIdOf(entry))}`
        const merged = mergeEntries(staged.get(key) ?? entry, this.withKnown(entry))
        staged.set(key, merged)
        this.state.stage(tx, key, ScopeEntry.encode(merged))
        tx.effects.push(() => this.apply(this.withKnown(merged)))
        tx.sync ||= sync
      }
    })
    await write.catch((error: unknown) => {
      if (sync || !(error instanceof StorageError)) throw error
      // A peer whose disk is full must still follow the epochs. After a restart it learns them again.
      for (const entry of news) this.apply(this.withKnown(entry))
    })
  }

  /** For a dropped scope that a vacuum has cleared, and of which nothing else is left here. */
  async remove(scope: Scope): Promise<void> {
    await this.state.remove([`scope/${hex(scope.id)}`])
    if (this.byId.get(scope.id) !== scope) return
    this.digest.toggle(hashOf(scope), fingerprintOf(scope.entry))
    this.byId.delete(scope.id)
    const namesakes = (this.byName.get(scope.name) ?? []).filter((other) => other !== scope)
    if (namesakes.length > 0) this.byName.set(scope.name, namesakes)
    else this.byName.delete(scope.name)
  }

  private withKnown(entry: ScopeEntry): ScopeEntry {
    return mergeEntries(this.byId.get(scopeIdOf(entry))?.entry ?? entry, entry)
  }

  /** Learns all that another peer knows now. */
  pull(peer: Contact): Promise<void> {
    return this.pulls.joinNext(peer.id, async () => {
      for (let firstBucket = 0; firstBucket < BUCKETS; ) {
        const page = await this.messenger.call(peer, methods.catalogue, { buckets: this.digest.bytes(), firstBucket })
        // An entry that the peer lacks may be one that a vacuum has cleared.
        await this.vacuums.agreeWith(peer, page.vacuumed)
        if (page.entries.length > 0) await this.merge(page.entries, false)
        firstBucket = Math.max(page.nextBucket, firstBucket + 1)
      }
    })
  }

  page({ buckets, firstBucket }: CatalogueRequest): CatalogueResponse {
    const byBucket = groupBy(this.byId.values(), (scope) => Digest.bucketOf(hashOf(scope)))
    const sizes = Array.from({ length: BUCKETS }, (_, bucket) => byBucket.get(bucket)?.length ?? 0)
    const { listed, nextBucket } = this.digest.differing(buckets, firstBucket, sizes, ENTRIES_PER_PAGE)
    const items = [...listed].flatMap((bucket) => byBucket.get(bucket) ?? [])
    const fitting = firstBatch(items, ({ entry }) => ScopeEntry.encode(entry).length)
    const cut: Scope | undefined = items[fitting.length]
    return {
      vacuumed: this.vacuums.digest,
      entries: fitting.map(({ entry }) => entry),
      nextBucket: cut ? Digest.bucketOf(hashOf(cut)) : nextBucket,
    }
  }

  private apply(entry: ScopeEntry): void {
    const known = this.byId.get(scopeIdOf(entry))
    const scope = known ?? new Scope(entry)
    const change = fingerprintOf(entry) ^ (known === undefined ? 0n : fingerprintOf(known.entry))
    if (change === 0n) return
    scope.entry = entry
    this.digest.toggle(hashOf(scope), change)
    this.byId.set(scope.id, scope)
    const namesakes = [...new Set([...(this.byName.get(scope.name) ?? []), scope])]
    namesakes.sort((a, b) => compareKeys(a.entry.createdAt, b.entry.createdAt) || compareKeys(a.id, b.id))
    this.byName.set(scope.name, namesakes)
    if (known === undefined) this.added.emit(scope)
    this.changed.emit(scope)
  }
}
