import { checkId, checkInteger, checkPayload } from '../core/checks.ts'
import { StaleEpochError } from '../core/errors.ts'
import type { Key } from '../core/keys.ts'
import { BATCH_ROWS } from '../core/limits.ts'
import { methods } from '../core/methods.ts'
import { bareRow, mergeLocators, type Version, writerOf } from '../core/rows.ts'
import type { Locators } from '../directory/locators.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { SwarmTime } from '../directory/swarm-time.ts'
import type { Vacuums } from '../directory/vacuums.ts'
import type { Epochs } from '../epoch/epochs.ts'
import type { ArcRows, Item, Row, UpsertResponse } from '../generated/messages.ts'
import type { RingPeer } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { Group, Patience } from '../ring/quorum.ts'
import type { Placer } from './placer.ts'

/** No epoch has this tag: it marks a row that has no key yet. */
const UNPLACED = -1n

/**
 * A write has four steps: read the locator, put the record on a majority, commit the locator on a majority, and
 * settle the copies. Each step can be repeated, and any holder can finish a write whose ingress died.
 */
export class Writer {
  constructor(
    private readonly net: Overlay,
    private readonly locators: Locators,
    private readonly epochs: Epochs,
    private readonly placer: Placer,
    private readonly time: SwarmTime,
    private readonly vacuums: Vacuums,
  ) {}

  async upsert(scope: Scope, items: Item[], signal?: AbortSignal): Promise<UpsertResponse> {
    checkInteger('the number of records in one message', items.length, 0, BATCH_ROWS)
    for (const item of items) {
      checkId(item.id)
      scope.schema.check(item.vector, item.id)
      checkPayload(item.payload, item.id)
    }
    const latest = [...new Map(items.map((item) => [item.id, item])).values()]
    const patience = this.net.quorum.patient(signal)
    const ids = latest.map(({ id }) => id)
    const { previous, version, live, unsure } = await this.begin(scope, ids, patience)
    const rows = latest.map((item) => newRow(scope, version, item))
    await this.complete(scope, rows, previous, patience, false)
    await this.removeAnywhere(scope, unsure, version, patience)
    return { inserted: latest.length - live, replaced: live }
  }

  /** Returns how many of the ids had a record. */
  async delete(scope: Scope, ids: string[], signal?: AbortSignal): Promise<number> {
    checkInteger('the number of ids in one message', ids.length, 0, BATCH_ROWS)
    for (const id of ids) checkId(id)
    const unique = [...new Set(ids)]
    const patience = this.net.quorum.patient(signal)
    const { previous, version, live, unsure } = await this.begin(scope, unique, patience)
    // Unknown ids get a tombstone too: their record may be on the other side of a partition.
    const tombstones = unique.map((id) => locatorAfter(previous, { ...placeless(scope, version, id), deleted: true }))
    await this.finish(scope, tombstones, patience)
    await this.removeAnywhere(scope, unsure, version, patience)
    return live
  }

  /**
   * Takes versions that exist already, or are new, through the last three steps, under the active epoch.
   * With `moving`, holders are first asked whether they have the vector.
   */
  async complete(
    scope: Scope,
    rows: Row[],
    previous: Map<string, Row>,
    patience: Patience,
    moving: boolean,
  ): Promise<void> {
    if (rows.length === 0) return
    const locators = (await this.put(scope, rows, patience, moving)).map((row) => locatorAfter(previous, row))
    await this.finish(scope, locators, patience, moving)
  }

  /** Puts the records on a majority, where the active epoch wants them. Returns them with their keys. */
  async put(scope: Scope, rows: Row[], patience: Patience, moving: boolean): Promise<Row[]> {
    const { quorum, messenger, env } = this.net
    const putSome = async (group: Group, some: Row[]): Promise<void> => {
      const request = { arc: group.ref, rows: some, vacuumed: this.vacuums.knownOf(scope.id) || undefined }
      await quorum.write<unknown>(group, (holder) =>
        moving ? this.move(holder, request) : messenger.call(holder, methods.put, request),
      )
    }
    for (;;) {
      const { epoch, placed } = await this.placer.place(scope, rows, patience)
      const shouldPlaceAnew = (): boolean =>
        !scope.entry.dropped && scope.active.tag !== epoch.tag && env.scheduler.now() < patience.deadline
      try {
        await quorum.byArc(placed, ({ key }) => key, scope.replicas, patience, putSome)
        // A majority is not enough here: a holder that refused the old epoch would answer queries without the rows.
        if (!shouldPlaceAnew()) return placed
      } catch (error) {
        if (!(error instanceof StaleEpochError && shouldPlaceAnew())) throw error
      }
    }
  }

  /** Commits locators, shows their records to searches, and removes the copies that they supersede. */
  async finish(scope: Scope, locators: Row[], patience: Patience, moving: boolean = false): Promise<void> {
    const { scheduler, timing } = this.net.env
    const standing = await this.locators.commit(scope, locators, patience)
    await this.confirm(scope, standing, patience)

    const superseding = standing.filter(({ stale }) => stale.length > 0)
    if (superseding.length === 0) return
    const sweep = async (limit: Patience): Promise<void> => {
      const copies = superseding.flatMap((row) => row.stale.map((key) => ({ row, key })))
      await this.settle(scope, copies, limit)
      scheduler.spawn('mark swept', this.locators.markSwept(scope, superseding))
    }
    if (!moving) return sweep(patience)
    // A query under way may have been to the new holders already, and not yet to the old.
    scheduler.after(timing.heartbeatMs, () => scheduler.spawn('sweep', sweep(this.net.quorum.brief())))
  }

  /** Shows the locators' records to searches. This comes before any removal of what they supersede. */
  confirm(scope: Scope, locators: Row[], patience: Patience): Promise<void> {
    const live = locators.filter(({ deleted }) => !deleted).map((row) => ({ row, key: row.key }))
    return this.settle(scope, live, patience)
  }

  /** Reads the ids' locators, so that the new version is above them whatever the clocks say. */
  private async begin(
    scope: Scope,
    ids: string[],
    patience: Patience,
  ): Promise<{ previous: Map<string, Row>; version: Version; live: number; unsure: string[] }> {
    const { found, unsure } = await this.locators.read(scope, ids, patience)
    let live = 0
    for (const { time, deleted } of found.values()) {
      this.time.clock.observe(time)
      if (!deleted) live++
    }
    const version = { time: this.time.clock.next(), writer: writerOf(this.net.ring.self.token) }
    return { previous: found, version, live, unsure: [...unsure] }
  }

  /** The locators of these ids are on peers that are away, so nobody here knows where older versions lie. */
  private async removeAnywhere(scope: Scope, ids: string[], version: Version, patience: Patience): Promise<void> {
    const { router, quorum } = this.net
    if (ids.length === 0) return
    const rows = ids.map((id) => placeless(scope, version, id))
    for (const ref of [scope.active, ...scope.draining]) {
      const arcs = await quorum.retry(patience, async () => router.arcsOver((await this.epochs.get(scope, ref)).range))
      await this.settle(
        scope,
        arcs.flatMap(({ end }) => rows.map((row) => ({ row, key: end }))),
        patience,
      )
    }
  }

  /** Sends the vectors only of the rows whose version the holder lacks. */
  private async move(holder: RingPeer, { rows, ...rest }: ArcRows): Promise<void> {
    const { messenger } = this.net
    const answer = await messenger.call(holder, methods.move, { ...rest, rows: rows.map((row) => bareRow(row)) })
    const ids = new Set(answer.rows.map(({ id }) => id))
    const lacking = rows.filter(({ id }) => ids.has(id))
    if (lacking.length > 0) await messenger.call(holder, methods.put, { ...rest, rows: lacking })
  }

  private settle(scope: Scope, copies: Array<{ row: Row; key: Key }>, patience: Patience): Promise<void> {
    const { quorum, messenger } = this.net
    return quorum.byArc(
      copies,
      ({ key }) => key,
      scope.replicas,
      patience,
      async (group, some) => {
        const request = { arc: group.ref, rows: [...new Set(some.map(({ row }) => row))] }
        await quorum.write(group, (holder) => messenger.call(holder, methods.settle, request))
      },
    )
  }
}

function placeless(scope: Scope, { time, writer }: Version, id: string): Row {
  return bareRow({ scope: scope.id, id, time, writer, epoch: 0n, key: 0n, deleted: false })
}

/** Such a locator only supersedes. It names no record. */
export const isPlaceless = ({ epoch, key }: Row): boolean => epoch === 0n && key === 0n

/** A record that has no key yet. */
export function newRow(scope: Scope, version: Version, { id, vector, payload }: Omit<Item, 'version'>): Row {
  return { ...placeless(scope, version, id), vector, payload, epoch: UNPLACED }
}

/** The locator for a row, which remembers where the version before it lies. */
export function locatorAfter(previous: Map<string, Row>, row: Row): Row {
  const before = previous.get(row.id)
  return before === undefined ? bareRow(row) : mergeLocators(before, row)
}
