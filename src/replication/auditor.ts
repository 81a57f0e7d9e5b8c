import { chunks } from '../core/collections.ts'
import { BUCKETS } from '../core/digest.ts'
import { bareRow } from '../core/rows.ts'
import type { Locators } from '../directory/locators.ts'
import type { Scope } from '../directory/scope-entry.ts'
import { Table } from '../generated/messages.ts'
import { type Arc, isSilent } from '../ring/arc.ts'
import type { Entry, Locator } from '../store/entries.ts'
import type { RowTable } from '../store/row-table.ts'
import { forEachScope } from './janitor.ts'
import { fetchFrom } from './reader.ts'
import { type RepairParts, reachOf } from './repair.ts'
import type { Verifier } from './verifier.ts'
import type { Writer } from './writer.ts'

const ROWS_AT_ONCE = 512

/** The two rare, full checks of what a peer holds: after it overslept, and after lost peers were given up. */
export class Auditor {
  constructor(
    private readonly parts: RepairParts,
    private readonly locators: Locators,
    private readonly writer: Writer,
    private readonly verifier: Verifier,
  ) {}

  get busy(): boolean {
    const { time } = this.parts
    return time.doubtUpToMs !== undefined || time.audited < time.forgiven
  }

  start(): void {
    const { net, holdings, time } = this.parts
    const loop = net.env.scheduler.loop('audit', net.env.timing.heartbeatMs, async () => {
      if (!holdings.isMember) return
      if (time.doubtUpToMs !== undefined) await this.shedForgottenDeletions(time.doubtUpToMs)
      else if (time.audited < time.forgiven && holdings.isCurrent()) await this.reconcile(time.forgiven)
    })
    const doubt = (): void => {
      holdings.doubtful = true
      holdings.lapse()
      loop.wake()
    }
    time.overslept.on(doubt)
    if (time.doubtUpToMs !== undefined) doubt()
  }

  /** An old row that the peers which stayed would have if it were alive, and do not, has been deleted. */
  private async shedForgottenDeletions(upToMs: number): Promise<void> {
    const { net, store, catalogue, holdings, time } = this.parts
    const old = <E extends Entry>(table: RowTable<E>): E[] =>
      table.allRows().flatMap((rows) => rows.entries().filter(({ ageMs, deleted }) => ageMs <= upToMs && !deleted))
    if (holdings.doubtful) {
      const done = await forEachScope(net, catalogue, old(store.locators.table), (scope, entries) =>
        net.quorum.byArc(
          entries,
          ({ home }) => home,
          scope.replicas,
          net.quorum.brief(),
          ({ arc }, some) => this.shedLocators(scope, arc, some),
        ),
      )
      if (!done) return
      holdings.doubtful = false
      holdings.fellBehind.emit()
    }
    const done = await forEachScope(net, catalogue, old(store.records.table), async (scope, entries) => {
      for (const batch of chunks(entries, ROWS_AT_ONCE)) {
        const { found, unsure } = await this.locators.read(
          scope,
          batch.map(({ id }) => id),
          net.quorum.brief(),
        )
        await store.records.settle([...found.values()])
        await store.records.remove(batch.filter(({ id }) => !found.has(id) && !unsure.has(id)))
      }
    })
    if (!done || time.doubtUpToMs !== upToMs) return
    time.doubtUpToMs = undefined
    await time.save()
    holdings.fellBehind.emit()
  }

  private async shedLocators(scope: Scope, arc: Arc, mine: Locator[]): Promise<void> {
    const { net, store, service, puller } = this.parts
    const shelf = { table: Table.LOCATORS, replicas: scope.replicas, start: arc.start, end: arc.end }
    const nothing = (): Uint8Array => new Uint8Array(8 * BUCKETS)
    const absent = new Map(mine.map((locator) => [locator.id, locator]))
    let witnessed = false
    for (const peer of arc.peers.filter((other) => other.id !== net.ring.self.id && !isSilent(other))) {
      const [{ claims, doubtful }] = await service.compareWith(peer, [shelf])
      const reach = reachOf(claims, arc)
      if (doubtful || reach === undefined) continue
      witnessed ||= reach <= scope.entry.createdAt
      for await (const { rows } of puller.differences(peer, shelf, nothing, false)) {
        for (const row of rows) if (row.scope === scope.id) absent.delete(row.id)
      }
    }
    if (witnessed) await store.remove(Table.LOCATORS, [...absent.values()])
  }

  /** Gives records whose locator is lost a new one, and deletes locators whose record is lost. */
  private async reconcile(forgiven: bigint): Promise<void> {
    const { net, store, catalogue, time } = this.parts
    const own = net.ring.arcs[0]
    const older = <E extends Entry>(table: RowTable<E>): E[] =>
      table
        .allRows()
        .flatMap((rows) => (own ? rows.entries(own) : []))
        .filter((entry) => entry.time <= forgiven && !entry.deleted)
    const relocated = await forEachScope(net, catalogue, older(store.records.table), async (scope, entries) => {
      for (const batch of store.records.batches(entries, 4 * scope.dimensions))
        await this.verifier.verify(scope, batch, () => true)
    })
    const pruned = await forEachScope(net, catalogue, older(store.locators.table), async (scope, entries) => {
      for (const batch of chunks(entries, ROWS_AT_ONCE)) await this.deleteDangling(scope, batch)
    })
    if (!relocated || !pruned || own !== net.ring.arcs[0]) return
    time.audited = forgiven
    await time.save()
  }

  private deleteDangling(scope: Scope, locators: Locator[]): Promise<void> {
    const { quorum, messenger } = this.parts.net
    return quorum.byArc(
      locators,
      ({ key }) => key,
      scope.replicas,
      quorum.brief(),
      async ({ holders, ref }, some) => {
        const dangling = new Map(some.map((locator) => [locator.id, bareRow(locator)]))
        for (const holder of holders) {
          const request = { rows: [...dangling.values()], withoutVectors: true, arc: ref }
          for await (const rows of fetchFrom(messenger, holder, request)) for (const { id } of rows) dangling.delete(id)
        }
        // Just above the locator, so that a later write or a move of the record wins over it.
        const tombstones = [...dangling.values()].map((row) => ({
          ...row,
          deleted: true,
          ageMs: this.parts.time.age().ms,
        }))
        await this.writer.finish(scope, tombstones, quorum.brief())
      },
    )
  }
}
