import { contains } from '../core/keys.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import type { Holdings } from '../directory/holdings.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { Vacuums } from '../directory/vacuums.ts'
import { Table } from '../generated/messages.ts'
import { answeringHolders } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { StoredEntry } from '../store/entries.ts'
import type { RecordStore } from '../store/record-store.ts'
import type { Verifier } from './verifier.ts'

const ROWS_PER_ROUND = 100_000
const BATCH_BYTES = 1024 * 1024
/** Small batches cost more in all, but hold no query up for long. */
const BATCH_BYTES_WHILE_SERVING = 256 * 1024
/** Rehoming rests this many times as long as it works, so that it slows down when the swarm is busy. */
const REST = 0.1
/** And this many while the peer is serving queries, whose latency comes first. */
const REST_WHILE_SERVING = 4

/** Moves records to where the active epoch wants them. The first holder of each arc that is up does it for all. */
export class Rehomer {
  private readonly due = new Set<Scope>()
  private readonly progress = new Map<Scope, { left: number; at: number }>()

  constructor(
    private readonly net: Overlay,
    private readonly records: RecordStore,
    private readonly catalogue: Catalogue,
    private readonly holdings: Holdings,
    private readonly vacuums: Vacuums,
    private readonly verifier: Verifier,
    private readonly isServing: () => boolean,
  ) {}

  get busy(): boolean {
    return this.due.size > 0
  }

  start(): void {
    const { scheduler, timing } = this.net.env
    const consider = (scope: Scope): void => {
      if (scope.active.tag > 0n && this.records.table.of(scope.id).size > 0) this.due.add(scope)
    }
    this.catalogue.live().forEach(consider)
    this.catalogue.changed.on(consider)
    this.records.table.changed.on((_, after) => {
      const scope = after && this.catalogue.get(after.scope)
      if (after && scope && after.epoch < scope.active.tag) this.due.add(scope)
    })
    scheduler.loop('rehome', timing.heartbeatMs, async () => {
      if (!this.holdings.isMember || this.vacuums.isBehind(Table.RECORDS)) return
      for (const scope of [...this.due]) await scheduler.spawn('rehome', this.rehome(scope))
    })
  }

  private async rest(workedMs: number): Promise<void> {
    const { scheduler, timing } = this.net.env
    const end = scheduler.now() + Math.min(REST_WHILE_SERVING * workedMs, timing.operationMs / 2)
    await scheduler.sleep(Math.min(REST * workedMs, timing.operationMs / 2))
    while (scheduler.now() < end && this.isServing()) {
      await scheduler.sleep(Math.min(end - scheduler.now(), timing.heartbeatMs))
    }
  }

  private async rehome(scope: Scope): Promise<void> {
    const { ring, env } = this.net
    const rows = this.records.table.of(scope.id)
    const misplaced = rows.slots(undefined, (slot) => rows.columns.epoch[slot] < scope.active.tag)
    if (misplaced.length === 0 || scope.entry.dropped) {
      this.due.delete(scope)
      this.progress.delete(scope)
      return
    }
    // The next holder steps in when the one before it is up but gets nothing done, as with a full disk.
    const last = this.progress.get(scope)
    if (last?.left !== misplaced.length) this.progress.set(scope, { left: misplaced.length, at: env.scheduler.now() })
    const stalledMs = last?.left === misplaced.length ? env.scheduler.now() - last.at : 0
    const turn = stalledMs / this.net.messenger.stretch(env.timing.graceMs)
    const led = ring
      .heldArcs(scope.replicas)
      .filter((arc) => answeringHolders(arc, scope.replicas).indexOf(ring.self) <= turn)
    const isLed = (slot: number): boolean => led.some((arc) => contains(arc, rows.columns.key[slot]))
    // In the order of their locators, so that a batch has those at one arc and not at every one.
    const mine = rows.present(rows.lowestHomes(misplaced.filter(isLed), ROWS_PER_ROUND))
    const isStill = (entry: StoredEntry): boolean => this.records.table.get(scope.id, entry.id)?.epoch === entry.epoch
    const batchBytes = this.isServing() ? BATCH_BYTES_WHILE_SERVING : BATCH_BYTES
    for (const batch of this.records.batches(mine, batchBytes)) {
      const began = env.scheduler.now()
      await env.scheduler.spawn('rehome', this.verifier.verify(scope, batch.filter(isStill), isStill))
      await this.rest(env.scheduler.now() - began)
    }
    // The old copies of the last batch linger for a moment, and must not be taken for records that have yet to move.
    if (mine.length > 0) await env.scheduler.sleep(env.timing.heartbeatMs)
  }
}
