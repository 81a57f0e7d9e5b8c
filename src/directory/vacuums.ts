// What vacuums have cleared, and whether this peer's rows are from before one that it missed. Such rows may have been
// deleted since, and no tombstone says so any more: until they are checked, nobody may read or copy them.
import { SharedRuns, Signal } from '../core/collections.ts'
import { fingerprint } from '../core/digest.ts'
import { highest } from '../core/keys.ts'
import { methods } from '../core/methods.ts'
import type { Contact } from '../core/rpc.ts'
import { StoredVacuums, Table, type Vacuumed, type VacuumMark } from '../generated/messages.ts'
import type { Messenger } from '../ring/messenger.ts'
import type { Store } from '../store/store.ts'

const VACUUMS = 'peer/vacuums'

const columnOf = (table: Table): 'locators' | 'records' => (table === Table.LOCATORS ? 'locators' : 'records')

export class Vacuums {
  /** This peer has learnt of a vacuum that it missed. */
  readonly missed = new Signal()
  readonly scopeCleared = new Signal<[scope: bigint]>()
  /** Of all that peers exchange. 0 in a swarm that was never vacuumed. */
  digest = 0n
  /** While a vacuum clears tombstones, one peer after another: those up to this time are not copied back. */
  clearing = 0n
  private readonly marks = new Map<bigint, VacuumMark>()
  /** Of dropped scopes nothing is left but these ids, so that they can never return. */
  private readonly cleared = new Set<bigint>()
  private readonly behind = { locators: false, records: false }
  private readonly exchanges = new SharedRuns<string, void>()

  constructor(
    private readonly store: Store,
    private readonly messenger: Messenger,
  ) {}

  load(): void {
    const stored = this.store.state.read(VACUUMS)
    if (stored === undefined) return
    const { marks, cleared } = StoredVacuums.decode(stored)
    for (const mark of marks) this.marks.set(mark.scope, mark)
    for (const id of cleared) this.cleared.add(id)
    this.review()
  }

  isCleared(scope: bigint): boolean {
    return this.cleared.has(scope)
  }

  beforeOf(scope: bigint): bigint {
    return this.marks.get(scope)?.before ?? 0n
  }

  /** The latest vacuum of the scope that this peer has taken part in, or has checked its locators against. */
  knownOf(scope: bigint): bigint {
    return this.marks.get(scope)?.locators ?? 0n
  }

  isBehind(table: Table): boolean {
    return this.behind[columnOf(table)]
  }

  /** The vacuums that the table has yet to be checked against. */
  unchecked(table: Table): Array<Pick<VacuumMark, 'scope' | 'before'>> {
    return [...this.marks.values()].filter((mark) => mark[columnOf(table)] < mark.before).map((mark) => ({ ...mark }))
  }

  async noteChecked(scopes: bigint[], tables: Table[], before: bigint): Promise<void> {
    for (const mark of scopes.filter((scope) => !this.isCleared(scope)).map((scope) => this.markOf(scope))) {
      for (const column of tables.map(columnOf)) mark[column] = highest(mark[column], before)
    }
    await this.save()
    this.review()
  }

  /** If the peer's digest is another, each learns what the other knows. */
  async agreeWith(peer: Contact, digest: bigint | undefined): Promise<void> {
    if (!digest || digest === this.digest) return
    await this.exchanges.joinNext(peer.id, async () => {
      if (digest !== this.digest) this.learn(await this.messenger.call(peer, methods.vacuumed, this.describe()))
    })
  }

  describe(): Vacuumed {
    const marks = [...this.marks.values()].filter(({ before }) => before > 0n)
    return { scopes: marks.map(({ scope, before }) => ({ scope, before })), cleared: [...this.cleared] }
  }

  /** Takes effect at once. Whoever acts on it for good calls `save` first. */
  learn({ scopes, cleared }: Vacuumed): void {
    const newlyCleared = cleared.filter((id) => !this.isCleared(id))
    for (const id of newlyCleared) {
      this.cleared.add(id)
      this.marks.delete(id)
    }
    const news = scopes.filter(({ scope, before }) => !this.isCleared(scope) && before > this.beforeOf(scope))
    if (news.length + newlyCleared.length === 0) return
    const held = this.store.scopeIds()
    let hasMissed = false
    for (const { scope, before } of news) {
      const mark = this.markOf(scope)
      mark.before = before
      if (!held.has(scope)) mark.locators = mark.records = highest(mark.locators, before)
      hasMissed ||= mark.locators < before
    }
    this.review()
    this.save().catch(() => {})
    if (hasMissed) this.missed.emit()
    for (const id of newlyCleared) this.scopeCleared.emit(id)
  }

  save(): Promise<void> {
    const encode = (): Uint8Array =>
      StoredVacuums.encode({ marks: [...this.marks.values()], cleared: [...this.cleared] })
    return this.store.state.keep(VACUUMS, encode)
  }

  private markOf(scope: bigint): VacuumMark {
    if (!this.marks.has(scope)) this.marks.set(scope, { scope, before: 0n, locators: 0n, records: 0n })
    return this.marks.get(scope) as VacuumMark
  }

  private review(): void {
    const { scopes, cleared } = this.describe()
    const prints = [...scopes.map(({ scope, before }) => fingerprint(scope, before)), ...cleared]
    this.digest = prints.reduce((all, print) => all ^ print, 0n)
    for (const table of [Table.LOCATORS, Table.RECORDS]) this.behind[columnOf(table)] = this.unchecked(table).length > 0
  }
}
