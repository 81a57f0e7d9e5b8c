import { chunks } from '../core/collections.ts'
import { BATCH_ROWS } from '../core/limits.ts'
import type { Storage, VectorIndexes } from '../core/ports.ts'
import type { Env } from '../core/scheduler.ts'
import { Table } from '../generated/messages.ts'
import { Claims } from './claims.ts'
import { Journal } from './journal.ts'
import { type Locator, LocatorStore } from './locator-store.ts'
import { RecordStore, type StoredEntry } from './record-store.ts'
import type { Entry, RowTable } from './row-table.ts'
import { ScopeIndexes } from './scope-indexes.ts'

/** Everything that a peer holds for the swarm. */
export class Store {
  readonly journal: Journal
  readonly locators: LocatorStore
  readonly records: RecordStore
  readonly indexes: ScopeIndexes
  readonly claims: Claims

  constructor(env: Env, storage: Storage, indexes: VectorIndexes) {
    this.journal = new Journal(storage, env.scheduler)
    this.locators = new LocatorStore(this.journal)
    this.records = new RecordStore(this.journal)
    this.indexes = new ScopeIndexes(env, this.records, indexes)
    this.claims = new Claims(this.journal)
  }

  async load(): Promise<void> {
    await this.locators.load()
    await this.records.load()
    await this.claims.load()
  }

  table(table: Table): RowTable<Entry> {
    return (table === Table.LOCATORS ? this.locators.table : this.records.table) as unknown as RowTable<Entry>
  }

  /** Removes those of a table's entries that have not been replaced meanwhile, for as long as that is wanted. */
  async remove(table: Table, entries: Entry[], wanted: () => boolean = () => true): Promise<void> {
    for (const some of chunks(entries, BATCH_ROWS)) {
      if (!wanted()) return
      await (table === Table.LOCATORS
        ? this.locators.remove(some as Locator[])
        : this.records.remove(some as StoredEntry[]))
    }
  }

  scopeIds(): Set<bigint> {
    return new Set([...this.locators.table.scopeIds(), ...this.records.table.scopeIds()])
  }

  async purge(scope: bigint): Promise<void> {
    await this.indexes.destroy(scope)
    for (const table of [Table.LOCATORS, Table.RECORDS]) {
      const rows = this.table(table)
      while (rows.of(scope).size > 0) await this.remove(table, [...rows.of(scope).values()])
    }
  }
}
