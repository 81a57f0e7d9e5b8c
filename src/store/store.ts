import { chunks } from '../core/collections.ts'
import { FormatError, messageOf, StorageError } from '../core/errors.ts'
import type { HybridClock } from '../core/hybrid-clock.ts'
import { RING_SIZE } from '../core/keys.ts'
import { BATCH_ROWS } from '../core/limits.ts'
import type { Files } from '../core/ports.ts'
import { compareStamps } from '../core/rows.ts'
import type { Env } from '../core/scheduler.ts'
import { Slices } from '../core/slices.ts'
import { Table } from '../generated/messages.ts'
import { ArchiveReader, draftArchive, removeDrafts } from './archive.ts'
import type { Change } from './changes.ts'
import { CHECKPOINT, checkpointSections, loadCheckpoint, type Tables } from './checkpoint.ts'
import { Claims } from './claims.ts'
import { Damage } from './damage.ts'
import type { Entry, Locator, StoredEntry } from './entries.ts'
import { Graves } from './graves.ts'
import { Journal } from './journal.ts'
import { LocatorStore } from './locator-store.ts'
import { Log } from './log.ts'
import { RecordStore } from './record-store.ts'
import { replay } from './replay.ts'
import type { RowTable } from './row-table.ts'
import { SetAside } from './set-aside.ts'
import { State } from './state.ts'

/** Less than this is not worth a file of its own, a checkpoint or a compaction. */
export const GRAIN_BYTES: number = 256 * 1024

/** Everything that a peer holds for the swarm. The log is the truth, and memory follows it. */
export class Store {
  readonly log: Log
  readonly journal: Journal
  readonly state: State
  readonly locators: LocatorStore
  readonly records: RecordStore
  readonly claims: Claims
  readonly damage: Damage
  readonly setAside: SetAside
  /** Of the checkpoint that the next start will use. */
  checkpointed = { address: 0, size: 0 }
  /** The log has lost entries, and every start will come upon that until there is a new checkpoint. */
  owesCheckpoint = false
  private saving: Promise<unknown> = Promise.resolve()

  constructor(
    private readonly env: Env,
    readonly files: Files,
    clock: HybridClock,
    readonly grainBytes: number = GRAIN_BYTES,
  ) {
    const seed = Math.floor(env.random() * 2 ** 31)
    this.log = new Log(files, grainBytes)
    this.journal = new Journal(this.log, env.scheduler)
    this.state = new State(this.journal, this.log)
    this.locators = new LocatorStore(this.journal, new Graves(this.state, Graves.pageBytesFor(grainBytes)), seed)
    this.records = new RecordStore(this.journal, this.log, seed)
    this.setAside = new SetAside(files)
    this.claims = new Claims(this.state)
    this.damage = new Damage(env, clock, this.state, this.claims, this.records)
    this.locators.graves.damaged.on((scope) => {
      this.damage.loseTombstones(scope)
      this.owesCheckpoint = true
    })
  }

  /** How much of the log is needed; the rest is what has been replaced or removed. */
  get liveBytes(): number {
    return this.state.logBytes + this.locators.table.logBytes + this.records.table.logBytes
  }

  async load(): Promise<void> {
    await this.log.open()
    const lostBytes = await replay(this.log, this.restoreCheckpoint() ?? this.log.start, this.apply)
    removeDrafts(this.files)
    this.claims.load()
    this.damage.load()
    if (lostBytes > 0) await this.recover(`${lostBytes} bytes of the log are missing or fail their checksums`)
    else if (this.log.hasLostBounds) await this.recover('the bounds of the log are lost, and so its end may be')
    if (this.log.hasGaps) this.records.contents.findMissing()
  }

  /** Writes wait while the tables are copied out. */
  checkpoint(): Promise<void> {
    const save = async (): Promise<void> => {
      await this.damage.flush()
      const { address, size, publish } = await this.journal.hold(async () => {
        await this.log.sync()
        const address = this.log.end
        const sections = checkpointSections(this.tables, address)
        return { address, ...(await draftArchive(this.files, CHECKPOINT, sections, new Slices(this.env.scheduler))) }
      })
      await publish()
      this.checkpointed = { address, size }
      if (this.log.hasLostBounds) await this.journal.hold(() => this.log.renewBounds())
      this.owesCheckpoint = false
    }
    const saved = this.saving.then(save)
    this.saving = saved.catch(() => {})
    return saved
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
    return new Set([...this.locators.scopeIds(), ...this.records.table.scopeIds()])
  }

  async purge(scope: bigint): Promise<void> {
    for (const table of [Table.LOCATORS, Table.RECORDS]) {
      while (this.table(table).of(scope).size > 0) {
        const rows = this.table(table).of(scope)
        for (const slots of chunks(rows.slots(), BATCH_ROWS)) await this.remove(table, rows.present(slots))
      }
    }
    for await (const _ of this.locators.clearTombstones(scope, RING_SIZE)) this.env.scheduler.throwIfStopped()
  }

  private get tables(): Tables {
    return { locators: this.locators.table, records: this.records.table, state: this.state }
  }

  private readonly apply = (change: Change): void => {
    if ('key' in change) this.state.apply(change)
    else if (change.kind === 'locator') this.locators.table.set(change.row.scope, change.row.id, change.row)
    else if (change.kind === 'record') this.records.table.set(change.row.scope, change.row.id, change.row)
    else if (change.kind === 'locator gone') this.locators.table.set(change.scope, change.id, undefined)
    else this.records.table.set(change.scope, change.id, undefined)
  }

  /** Returns its address, if there is one that can be used. */
  private restoreCheckpoint(): number | undefined {
    const size = this.files.list().get(CHECKPOINT)
    if (size === undefined) return undefined
    try {
      const address = loadCheckpoint(this.tables, new ArchiveReader(this.files, CHECKPOINT, size), this.apply)
      if (address < this.log.start) throw new FormatError('the log has been compacted past it')
      this.checkpointed = { address, size }
      return address
    } catch (error) {
      if (!(error instanceof FormatError)) throw error
      this.env.log.warn({ error: messageOf(error) }, 'cannot use the checkpoint; reading the whole log')
      this.files.remove(CHECKPOINT)
      this.locators.table.clear()
      this.records.table.clear()
      this.state.clear()
      return undefined
    }
  }

  /** Takes effect in memory first, so that a peer whose disk is full as well still starts. */
  private async recover(why: string): Promise<void> {
    this.damage.loseUnknown(why)
    this.dropSuperseded()
    this.owesCheckpoint = true
    try {
      await this.checkpoint()
    } catch (error) {
      if (!(error instanceof StorageError)) throw error
      this.env.log.warn({ error: messageOf(error) }, 'cannot save what the damage has cost yet')
    }
  }

  /** A lost entry may have been the removal of a record. The locators here tell, and repair asks those elsewhere. */
  private dropSuperseded(): void {
    for (const rows of this.records.table.allRows()) {
      rows.forEach(undefined, (slot) => {
        const record = rows.at(slot)
        const locator = this.locators.table.get(record.scope, record.id)
        const isSuperseded = locator !== undefined && compareStamps(record, locator) < 0
        if (isSuperseded) this.records.table.set(record.scope, record.id, undefined)
      })
    }
  }
}
