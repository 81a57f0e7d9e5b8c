import { chunks } from '../core/collections.ts'
import { bareRow } from '../core/rows.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { Entry, Locator } from '../store/entries.ts'
import type { RowTable } from '../store/row-table.ts'
import { forEachScope } from './janitor.ts'
import { fetchFrom } from './reader.ts'
import type { RepairParts } from './repair.ts'
import type { Verifier } from './verifier.ts'
import type { Writer } from './writer.ts'

const ROWS_AT_ONCE = 512

/** Checks records and locators against each other, once lost peers have been given up. */
export class Auditor {
  constructor(
    private readonly parts: RepairParts,
    private readonly writer: Writer,
    private readonly verifier: Verifier,
  ) {}

  get busy(): boolean {
    const { time } = this.parts
    return time.audited < time.forgiven
  }

  start(): void {
    const { net, holdings, time } = this.parts
    net.env.scheduler.loop('audit', net.env.timing.heartbeatMs, async () => {
      if (this.busy && holdings.isMember && holdings.isCurrent()) await this.reconcile(time.forgiven)
    })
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
      for (const batch of store.records.batches(entries)) await this.verifier.verify(scope, batch, () => true)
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
        const tombstones = [...dangling.values()].map((row) => ({ ...row, deleted: true }))
        await this.writer.finish(scope, tombstones, quorum.brief())
      },
    )
  }
}
