import { Signal } from '../core/collections.ts'
import type { Range } from '../core/keys.ts'
import { MAX_REPLICAS } from '../core/limits.ts'
import { RangeMap } from '../core/range-map.ts'
import { StoredClaims, Table } from '../generated/messages.ts'
import type { State } from './state.ts'

const CLAIMS = 'peer/claims'

/** What a peer knows about how complete one table is, for the scopes with one number of replicas. */
export class ShelfClaims {
  /** For each key, the time after which every row written there has reached this peer. 0 would mean all, ever. */
  readonly since = new RangeMap()
  /** The keys on which this peer has caught up since it last may have missed writes. Never stored. */
  readonly current = new RangeMap()

  constructor(
    readonly table: Table,
    readonly replicas: number,
  ) {}

  /** Whether nothing written to the range after that time is missing here. */
  isWhole(range: Range, after: bigint): boolean {
    const since = this.since.highest(range)
    return since !== undefined && since <= after && this.current.covers(range)
  }

  /** Takes back the claims on a range as far as they reach before that time. */
  renounce(range: Range, time: bigint): void {
    for (const claimed of this.since.entries(range)) {
      this.since.remove(claimed)
      this.since.fill(claimed, time)
    }
  }

  wholeRanges(after: bigint): Range[] {
    return this.current.entries().flatMap((range) => this.since.entries(range).filter(({ value }) => value <= after))
  }
}

/** All of a peer's claims. A result's `partial` comes from these. */
export class Claims {
  readonly changed = new Signal()
  readonly shelves: ShelfClaims[] = [Table.LOCATORS, Table.RECORDS].flatMap((table) =>
    Array.from({ length: MAX_REPLICAS }, (_, i) => new ShelfClaims(table, i + 1)),
  )

  constructor(private readonly state: State) {}

  of(table: Table, replicas: number): ShelfClaims {
    return this.shelves[(table === Table.LOCATORS ? 0 : MAX_REPLICAS) + replicas - 1]
  }

  load(): void {
    const stored = this.state.read(CLAIMS)
    if (stored === undefined) return
    for (const [i, { claims }] of StoredClaims.decode(stored).shelves.entries()) {
      for (const claim of claims) this.shelves[i].since.lower(claim, claim.since)
    }
  }

  save(): Promise<void> {
    this.changed.emit()
    return this.state.keep(CLAIMS, () => {
      const shelves = this.shelves.map(({ since }) => ({
        claims: since.entries().map(({ start, end, value }) => ({ start, end, since: value })),
      }))
      return StoredClaims.encode({ shelves } as StoredClaims)
    })
  }
}
