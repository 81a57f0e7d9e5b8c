// Tombstones that have left memory. Those of a scope lie in pages of the state, each with the homes from its own key up
// to the next page's. Memory has only those keys.
import { countLeading, groupBy, Signal } from '../core/collections.ts'
import { compareKeys, hex, type Key, locatorKey, type Range, RING_SIZE } from '../core/keys.ts'
import { spansOf } from '../core/range-map.ts'
import type { Locator } from './entries.ts'
import { decodePage, encodePage, graveBytes } from './grave-page.ts'
import type { Transaction } from './journal.ts'
import { PAGES, type State } from './state.ts'

const MAX_PAGE_BYTES = 8192
/** A write looks each of its ids up several times. */
const MAX_RECENT = 8192
const WHOLE_RING: Range = { start: 0n, end: 0n }

const keyOf = (scope: bigint, low: Key): string => `${PAGES}${hex(scope)}/${hex(low)}`

function placeOf(key: string): [scope: bigint, low: Key] {
  const [scope, low] = key.slice(PAGES.length).split('/')
  return [BigInt(`0x${scope}`), BigInt(`0x${low}`)]
}

export class Graves {
  /** A page of that scope has failed its checksum. */
  readonly damaged = new Signal<[scope: bigint]>()
  /** For each scope, the lowest home of each page, in order. */
  private readonly lows = new Map<bigint, Key[]>()
  private readonly recent = new Map<string, Locator | undefined>()

  constructor(
    private readonly state: State,
    private readonly pageBytes: number,
  ) {
    state.pageChanged.on((key, isThere) => this.note(...placeOf(key), isThere))
    state.pageDamaged.on((key) => this.damaged.emit(placeOf(key)[0]))
  }

  static pageBytesFor(grainBytes: number): number {
    return Math.min(MAX_PAGE_BYTES, Math.max(256, grainBytes / 32))
  }

  scopeIds(): bigint[] {
    return [...this.lows.keys()]
  }

  pagesOf(scope: bigint): number {
    return this.lows.get(scope)?.length ?? 0
  }

  get(scope: bigint, id: string): Locator | undefined {
    if (this.lows.size === 0 || !this.lows.has(scope)) return undefined
    const name = `${scope} ${id}`
    if (this.recent.has(name)) return this.recent.get(name)
    const home = locatorKey(scope, id)
    const found = this.read(scope, this.lowOf(scope, home), (other) => other === home).find((it) => it.id === id)
    if (this.recent.size >= MAX_RECENT) this.recent.clear()
    this.recent.set(name, found)
    return found
  }

  /** A page at a time, in the order of their homes. Pages may change between two steps. */
  *pages(
    scope: bigint,
    range: Range = WHOLE_RING,
    isWanted: (home: Key) => boolean = () => true,
  ): Generator<Locator[]> {
    for (const { low, high } of spansOf(range)) {
      for (let from = low; from <= high && this.lows.has(scope); ) {
        const [first, page] = [from, this.lowOf(scope, from)]
        from = this.endOf(scope, first)
        yield this.read(scope, page, (home) => home >= first && home <= high && isWanted(home))
      }
    }
  }

  /**
   * Returns the graves that go: one stays if it is later than the row given to remove it. The transaction must have no
   * other change to this scope's pages.
   */
  change(tx: Transaction, scope: bigint, added: Locator[], removed: Locator[]): Locator[] {
    const gone: Locator[] = []
    const [adding, removing] = [added, removed].map((some) => groupBy(some, ({ home }) => this.lowOf(scope, home)))
    for (const low of new Set([...adding.keys(), ...removing.keys()])) {
      const byId = new Map(this.read(scope, low, () => true).map((tombstone) => [tombstone.id, tombstone]))
      for (const { id, time } of removing.get(low) ?? []) {
        const grave = byId.get(id)
        if (grave === undefined || grave.time > time) continue
        byId.delete(id)
        gone.push(grave)
      }
      for (const tombstone of adding.get(low) ?? []) byId.set(tombstone.id, tombstone)
      const parts = this.split([...byId.values()].sort((a, b) => compareKeys(a.home, b.home)))
      // The highest first: after a crash halfway, the old page still has all that the new ones lack.
      for (const part of parts.slice(1).toReversed()) this.state.stage(tx, keyOf(scope, part[0].home), encodePage(part))
      this.state.stage(tx, keyOf(scope, low), parts[0].length > 0 ? encodePage(parts[0]) : undefined)
    }
    return gone
  }

  private split(sorted: Locator[]): Locator[][] {
    if (sorted.reduce((bytes, tombstone) => bytes + graveBytes(tombstone), 0) <= this.pageBytes) return [sorted]
    const { home: middle } = sorted[sorted.length >> 1]
    const cut = countLeading(sorted, ({ home }) => home < middle)
    return cut === 0 ? [sorted] : [...this.split(sorted.slice(0, cut)), ...this.split(sorted.slice(cut))]
  }

  /** Of the page that has this home, or would have. Homes below every page's belong to one that is yet to be made. */
  private lowOf(scope: bigint, home: Key): Key {
    const lows = this.lows.get(scope) ?? []
    return lows[countLeading(lows, (low) => low <= home) - 1] ?? 0n
  }

  private endOf(scope: bigint, home: Key): Key {
    const lows = this.lows.get(scope) ?? []
    return lows[countLeading(lows, (low) => low <= home)] ?? RING_SIZE
  }

  private read(scope: bigint, low: Key, isWanted: (home: Key) => boolean): Locator[] {
    const end = this.endOf(scope, low)
    const bytes = this.state.read(keyOf(scope, low))
    return bytes === undefined ? [] : decodePage(bytes, scope, (home) => home < end && isWanted(home))
  }

  private note(scope: bigint, low: Key, isThere: boolean): void {
    this.recent.clear()
    const lows = this.lows.get(scope) ?? []
    const at = countLeading(lows, (other) => other < low)
    if (isThere && lows[at] !== low) lows.splice(at, 0, low)
    if (!isThere && lows[at] === low) lows.splice(at, 1)
    if (lows.length > 0) this.lows.set(scope, lows)
    else this.lows.delete(scope)
  }
}
