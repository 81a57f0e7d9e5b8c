// What a damaged disk costs is taken out of the peer's claims. From there on it is missing data like any other:
// answers say so, repair copies it from other holders, and `forget` gives it up.
import type { HybridClock } from '../core/hybrid-clock.ts'
import { type Range, wrap } from '../core/keys.ts'
import { bareRow, replicasOf } from '../core/rows.ts'
import type { Env } from '../core/scheduler.ts'
import { quote } from '../core/text.ts'
import { StoredDamage, Table } from '../generated/messages.ts'
import type { Claims } from './claims.ts'
import type { StoredEntry } from './entries.ts'
import type { RecordStore } from './record-store.ts'
import type { State } from './state.ts'

const DAMAGE = 'peer/damage'
const WHOLE_RING: Range = { start: 0n, end: 0n }
const NAMED_RECORDS = 20
/** A shelf's claims are given up whole before they are in more pieces than this. */
const MAX_PIECES = 32

const noDamage = (): StoredDamage => ({ records: [], recordCount: 0, unknown: false, noticedAt: 0n })

export class Damage {
  /** What is lost, and not made up for yet. */
  lost: StoredDamage = noDamage()
  /** The time of the latest loss in this run. Claims that were made before it may be untrue. */
  latest = 0n
  /** Damaged records that are still in the table, by address. */
  private readonly doomed = new Map<number, StoredEntry>()
  /** A loss of unknown entries is noted in memory alone. */
  private isUnsaved = false
  private isRemoving = false

  constructor(
    private readonly env: Env,
    private readonly clock: HybridClock,
    private readonly state: State,
    private readonly claims: Claims,
    private readonly records: RecordStore,
  ) {
    records.contents.damaged.on((entry) => this.loseRecord(entry))
  }

  get exists(): boolean {
    return this.lost.noticedAt > 0n
  }

  /** The table still lists a record that cannot be read, or the disk still has claims that are untrue. */
  get busy(): boolean {
    return this.doomed.size > 0 || this.isUnsaved
  }

  load(): void {
    const stored = this.state.read(DAMAGE)
    if (stored !== undefined) this.lost = StoredDamage.decode(stored)
  }

  /** Before the peer joins: entries of the log are lost, and they could have been anything. `flush` saves that. */
  loseUnknown(why: string): void {
    this.env.log.error({ why }, 'the data folder is damaged; this peer keeps what is sound, and lacks the rest')
    for (const { since } of this.claims.shelves) since.keepOnly(undefined)
    this.lost.unknown = true
    this.lost.noticedAt = this.latest = this.clock.next()
    this.isUnsaved = true
  }

  /** A page of them has failed its checksum. `flush` saves that. */
  loseTombstones(scope: bigint): void {
    this.env.log.error({}, 'a page of deletions is damaged on this disk')
    this.renounceLocators(replicasOf(scope))
    this.lost.unknown = true
    this.lost.noticedAt = this.latest
  }

  /** Takes back the claims on a shelf of locators, some of which are about to go. `flush` saves that. */
  renounceLocators(replicas: number): void {
    this.latest = this.clock.next()
    this.claims.of(Table.LOCATORS, replicas).renounce(WHOLE_RING, this.latest)
    this.isUnsaved = true
  }

  /** To be called before anything that would keep the next start from coming upon the same loss. */
  async flush(): Promise<void> {
    while (this.isUnsaved) {
      const { latest } = this
      await this.save()
      this.isUnsaved &&= this.latest !== latest
    }
  }

  /** Other copies have made up for the loss, or it has been given up. */
  clear(): Promise<void> {
    this.lost = noDamage()
    return this.state.remove([DAMAGE])
  }

  private loseRecord(entry: StoredEntry): void {
    if (this.doomed.has(entry.address)) return
    this.doomed.set(entry.address, entry)
    this.lost.noticedAt = this.latest = this.clock.next()
    const shelf = this.claims.of(Table.RECORDS, replicasOf(entry.scope))
    const isRagged = shelf.since.entries().length >= MAX_PIECES
    shelf.renounce(isRagged ? WHOLE_RING : { start: wrap(entry.key - 1n), end: entry.key }, this.latest)
    if (this.lost.recordCount++ < NAMED_RECORDS) {
      this.lost.records.push(bareRow(entry))
      this.env.log.error({ id: quote(entry.id) }, 'a record is damaged on this disk, and will not be served from here')
    }
    if (!this.isRemoving) this.env.scheduler.spawn('remove damaged records', this.removeDoomed())
  }

  /** The claims go first: after a crash, a damaged record without a claim does no harm, but the reverse would. */
  private async removeDoomed(): Promise<void> {
    const { scheduler, timing } = this.env
    this.isRemoving = true
    // The read that found the damage may be part of a transaction.
    for (await scheduler.sleep(0); this.doomed.size > 0; ) {
      const doomed = [...this.doomed]
      try {
        await this.save()
        await this.records.remove(doomed.flatMap(([address, entry]) => this.stillAt(address, entry)))
        for (const [address, entry] of doomed) {
          if (this.records.table.get(entry.scope, entry.id)?.address !== address) this.doomed.delete(address)
        }
        this.latest = this.clock.next()
      } catch {
        await scheduler.sleep(timing.callTimeoutMs)
      }
    }
    this.isRemoving = false
  }

  /** A record that has only been placed anew meanwhile has the same damaged contents. */
  private stillAt(address: number, { scope, id }: StoredEntry): StoredEntry[] {
    const now = this.records.table.get(scope, id)
    return now?.address === address ? [now] : []
  }

  private async save(): Promise<void> {
    await Promise.all([this.claims.save(), this.state.keep(DAMAGE, () => StoredDamage.encode(this.lost))])
  }
}
