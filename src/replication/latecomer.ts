// What a peer does about a vacuum that it missed. It gives up its locators from before that time, which the peers that
// took part have if they are alive. A record of which they know nothing has been deleted, or was written out of their
// sight: nobody can tell which, so it is set aside.
import { chunks } from '../core/collections.ts'
import { BATCH_ROWS } from '../core/limits.ts'
import { compareStamps, replicasOf } from '../core/rows.ts'
import { quote } from '../core/text.ts'
import { type Locators, missingPart } from '../directory/locators.ts'
import type { Scope } from '../directory/scope-entry.ts'
import { type Row, Table } from '../generated/messages.ts'
import type { StoredEntry } from '../store/entries.ts'
import type { RepairParts } from './repair.ts'
import type { Verifier } from './verifier.ts'

export class Latecomer {
  constructor(
    private readonly parts: RepairParts,
    private readonly locators: Locators,
    private readonly verifier: Verifier,
  ) {}

  start(): void {
    const { net, holdings, vacuums } = this.parts
    const loop = net.env.scheduler.loop('missed vacuum', net.env.timing.heartbeatMs, () => this.check())
    vacuums.missed.on(() => {
      net.env.log.warn({}, 'this peer has missed a vacuum; checking its data against the others')
      holdings.lapse()
      loop.wake()
    })
  }

  private async check(): Promise<void> {
    const { net, catalogue, holdings, vacuums } = this.parts
    if (!holdings.isMember || !vacuums.isBehind(Table.RECORDS)) return
    await vacuums.save()
    // These writes may rest on what was deleted. Holders refuse them only until this peer counts its locators as checked.
    await net.quorum.underWay.ended()
    for (const { scope, before } of vacuums.unchecked(Table.LOCATORS)) {
      await this.giveUpLocators(scope, before)
      await vacuums.noteChecked([scope], [Table.LOCATORS], before)
      holdings.lapse()
    }
    for (const { scope: id, before } of vacuums.unchecked(Table.RECORDS)) {
      const scope = catalogue.get(id)
      if (vacuums.isBehind(Table.LOCATORS)) return
      if (scope !== undefined && !scope.entry.dropped) await this.checkRecords(scope, before)
      await vacuums.noteChecked([id], [Table.RECORDS], before)
      holdings.fellBehind.emit()
    }
  }

  private async giveUpLocators(scope: bigint, before: bigint): Promise<void> {
    const { store } = this.parts
    store.damage.renounceLocators(replicasOf(scope))
    await store.damage.flush()
    await store.journal.barrier()
    const rows = store.locators.table.of(scope)
    const isOld = (slot: number): boolean => rows.columns.deleted[slot] === 0 && rows.columns.time[slot] <= before
    for (const slots of chunks(rows.slots(undefined, isOld), BATCH_ROWS))
      await store.locators.remove(rows.present(slots.filter(isOld)))
    await store.journal.hold(() => store.log.sync())
  }

  private async checkRecords(scope: Scope, before: bigint): Promise<void> {
    const { net, store } = this.parts
    const rows = store.records.table.of(scope.id)
    const old = rows.entries(undefined, (slot) => rows.columns.time[slot] <= before)
    const unknown: StoredEntry[] = []
    for (const batch of store.records.batches(old)) {
      const ids = batch.map(({ id }) => id)
      const { found, unsure } = await this.locators.read(scope, ids, net.quorum.brief())
      const lacking = batch.filter(({ id }) => !found.has(id))
      if (lacking.some(({ id }) => unsure.has(id))) throw missingPart(scope)
      unknown.push(...lacking)
      const differing = batch.filter((it) => found.has(it.id) && compareStamps(it, found.get(it.id) as Row) !== 0)
      if (differing.length > 0) await this.verifier.verify(scope, differing, () => true)
    }
    if (unknown.length > 0) await this.setAside(scope, unknown)
  }

  private async setAside(scope: Scope, entries: StoredEntry[]): Promise<void> {
    const { net, store } = this.parts
    async function* contents(): AsyncGenerator<Row[]> {
      for (const batch of store.records.batches(entries)) {
        yield store.records.contents.read(batch, true).filter((row) => row !== undefined)
        await net.env.scheduler.sleep(0)
      }
    }
    const file = await store.setAside.write(scope.id, contents())
    await store.remove(Table.RECORDS, entries)
    await store.journal.hold(() => store.log.sync())
    const fields = { scope: quote(scope.name), records: entries.length, file }
    net.env.log.warn(fields, 'records from before a vacuum, which no other peer knows, have been set aside')
  }
}
