// Moves the rows of a scope that has yielded into its winner, with their versions. Each peer does so for the rows that
// it stores, whenever they reach it, so those of a peer that returns long afterwards are not lost either.
//
// A record leaves the loser only once the winner has it on a majority, or has something later. It leaves by a tombstone
// of its own stamp, so repair does not bring it back. Such a tombstone has a key; a user's has none, and is moved too.
import { chunks } from '../core/collections.ts'
import { BATCH_ROWS } from '../core/limits.ts'
import { bareRow, compareVersions, type Stamped } from '../core/rows.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import type { Holdings } from '../directory/holdings.ts'
import { type Locators, missingPart } from '../directory/locators.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { Vacuums } from '../directory/vacuums.ts'
import { type Row, Table } from '../generated/messages.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { StoredEntry } from '../store/entries.ts'
import type { Store } from '../store/store.ts'
import { locatorAfter, newRow, type Writer } from './writer.ts'

const BATCH_BYTES = 1024 * 1024
const ROWS_PER_ROUND = 100_000

const isUsersDeletion = ({ deleted, key }: Stamped): boolean => deleted && key === 0n

export class Absorber {
  /** The scopes of which this peer may have rows to move. Each new cause replaces the token, so that none is lost. */
  private readonly due = new Map<Scope, object>()

  constructor(
    private readonly net: Overlay,
    private readonly store: Store,
    private readonly catalogue: Catalogue,
    private readonly holdings: Holdings,
    private readonly vacuums: Vacuums,
    private readonly locators: Locators,
    private readonly writer: Writer,
  ) {}

  get busy(): boolean {
    return this.due.size > 0
  }

  /** Whether the scope's records are moving, and this peer has done its part. */
  hasEmptied(scope: Scope): boolean {
    return scope.yielded?.stage === 'moving' && !this.due.has(scope)
  }

  start(): void {
    const { scheduler, timing } = this.net.env
    const loop = scheduler.loop('absorb', timing.heartbeatMs, async () => {
      if (!this.holdings.isMember || this.vacuums.isBehind(Table.RECORDS)) return
      for (const [scope, cause] of [...this.due]) await scheduler.spawn('absorb', this.absorb(scope, cause))
    })
    const consider = (scope: Scope | undefined): void => {
      if (scope?.yielded === undefined || scope.yielded.stage === 'apart') return
      this.due.set(scope, {})
      loop.wake()
    }
    this.catalogue.live().forEach(consider)
    // The change may be that the winner has become known.
    this.catalogue.changed.on(({ name }) => this.catalogue.namesakes(name).forEach(consider))
    this.store.records.table.changed.on((_, after) => after && consider(this.catalogue.get(after.scope)))
    this.store.locators.table.changed.on((_, after) => {
      if (after !== undefined && isUsersDeletion(after)) consider(this.catalogue.get(after.scope))
    })
  }

  private async absorb(loser: Scope, cause: object): Promise<void> {
    const { winner } = this.catalogue.standingOf(loser)
    if (winner === undefined) return void this.due.delete(loser)
    const { records, locators } = this.store
    for (const batch of locators.tombstones(loser.id))
      for (const some of chunks(batch.filter(isUsersDeletion), BATCH_ROWS)) await this.moveDeletions(winner, some)

    const rows = records.table.of(loser.id)
    // Whether a write that is under way counts is for the janitor to settle.
    const entries = rows.present(rows.slots().slice(0, ROWS_PER_ROUND)).filter(({ confirmed }) => confirmed)
    const batches = [...records.batches(entries, BATCH_BYTES)]
    // The other holders have the same records. In another order, they mostly move different ones.
    while (batches.length > 0) {
      const [batch] = batches.splice(Math.floor(this.net.env.random() * batches.length), 1)
      await this.moveRecords(
        loser,
        winner,
        batch.filter(({ id }) => records.table.get(loser.id, id) !== undefined),
      )
    }
    if (records.table.of(loser.id).size === 0 && this.due.get(loser) === cause) this.due.delete(loser)
  }

  private async moveDeletions(winner: Scope, tombstones: Stamped[]): Promise<void> {
    const { later, found } = await this.laterThanIn(winner, tombstones)
    const rows = later.map((row) => locatorAfter(found, { ...bareRow(row), scope: winner.id }))
    await this.writer.finish(winner, rows, this.net.quorum.patient())
  }

  private async moveRecords(loser: Scope, winner: Scope, entries: StoredEntry[]): Promise<void> {
    const { quorum } = this.net
    const { records } = this.store
    const sound = records.contents.read(entries, true).filter((row) => row !== undefined)
    const { later, found } = await this.laterThanIn(winner, sound)
    const rows = later.map((row) => newRow(winner, row, row))
    await this.writer.complete(winner, rows, found, quorum.patient(), false)

    const tombstones = sound.map((row) => ({ ...bareRow(row, [row.key]), deleted: true }))
    await this.writer.finish(loser, tombstones, quorum.patient())
    // This peer may no longer be a holder of their keys.
    await records.settle(tombstones)
  }

  /** The rows that are later than what the winner has for their ids, and its locators. */
  private async laterThanIn<R extends Stamped>(
    winner: Scope,
    rows: R[],
  ): Promise<{ later: R[]; found: Map<string, Row> }> {
    const { found, unsure } = await this.locators.read(
      winner,
      rows.map(({ id }) => id),
      this.net.quorum.patient(),
    )
    // A holder that has yet to get its locators may lack a deletion, and would let the record back in.
    if (unsure.size > 0) throw missingPart(winner)
    const isLater = (row: R): boolean => !found.has(row.id) || compareVersions(row, found.get(row.id) as Row) > 0
    return { later: rows.filter(isLater), found }
  }
}
