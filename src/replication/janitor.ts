import { chunks, groupBy } from '../core/collections.ts'
import { UnavailableError } from '../core/errors.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import type { Holdings } from '../directory/holdings.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { Vacuums } from '../directory/vacuums.ts'
import { Table } from '../generated/messages.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { Entry, Locator } from '../store/entries.ts'
import { locatorRow } from '../store/locator-store.ts'
import type { Store } from '../store/store.ts'
import type { Verifier } from './verifier.ts'
import type { Writer } from './writer.ts'

const ROWS_AT_ONCE = 512
/** In a call's timeouts. A move rests between its steps, and every holder that finished it too would slow it further. */
const DRAIN_WAIT = 4

/** Calls the work for each live scope that the entries belong to. One scope's failure does not stop the others. */
export async function forEachScope<E extends Entry>(
  { env }: Overlay,
  catalogue: Catalogue,
  entries: Iterable<E>,
  work: (scope: Scope, entries: E[]) => Promise<void>,
): Promise<boolean> {
  let failures = 0
  for (const [id, some] of groupBy(entries, ({ scope }) => scope)) {
    const scope = catalogue.get(id)
    if (scope === undefined || scope.entry.dropped) continue
    failures++
    await env.scheduler.spawn(
      'tidy',
      work(scope, some).then(() => failures--),
    )
  }
  return failures === 0
}

/** Finishes what a write left undone. */
export class Janitor {
  private readonly firstSeen = new WeakMap<Entry, number>()
  private readonly checked = new WeakSet<Entry>()

  constructor(
    private readonly net: Overlay,
    private readonly store: Store,
    private readonly catalogue: Catalogue,
    private readonly holdings: Holdings,
    private readonly vacuums: Vacuums,
    private readonly writer: Writer,
    private readonly verifier: Verifier,
  ) {}

  get busy(): boolean {
    return this.store.records.unconfirmed.size > 0 || this.store.locators.unswept.size > 0
  }

  start(): void {
    const { scheduler, timing } = this.net.env
    scheduler.loop('confirm', timing.heartbeatMs, () => this.confirm())
    scheduler.loop('sweep', timing.heartbeatMs, () => this.sweep(this.waiting(this.store.locators.unswept)))
  }

  /** Without the usual wait. Fails if a record could not be checked. */
  async finishAll(): Promise<void> {
    const { records, locators } = this.store
    await this.sweep([...locators.unswept])
    const done = await forEachScope(this.net, this.catalogue, [...records.unconfirmed], async (scope, entries) => {
      for (const batch of records.batches(entries)) await this.verifier.verify(scope, batch, () => false)
    })
    if (!done) throw new UnavailableError('a write could not be finished')
  }

  /** For how long this has been seen waiting. A write under way is left alone for a while. */
  private waitedMs(entry: Entry): number {
    const now = this.net.env.scheduler.now()
    if (!this.firstSeen.has(entry)) this.firstSeen.set(entry, now)
    return now - (this.firstSeen.get(entry) as number)
  }

  private waiting<E extends Entry>(entries: ReadonlySet<E>): E[] {
    if (!this.holdings.isMember || this.vacuums.isBehind(Table.RECORDS)) return []
    const waitMs = this.net.messenger.stretch(this.net.env.timing.callTimeoutMs)
    const isDraining = ({ scope }: Entry): boolean => (this.catalogue.get(scope)?.draining.length ?? 0) > 0
    const isDue = (entry: Entry): boolean => this.waitedMs(entry) >= (isDraining(entry) ? DRAIN_WAIT : 1) * waitMs
    return [...entries].filter(isDue)
  }

  private async confirm(): Promise<void> {
    const { records } = this.store
    const { scheduler, timing } = this.net.env
    // After one look at its locator, a record is left until its ingress must have given up.
    const patienceMs = this.net.messenger.stretch(timing.operationMs)
    const abandoned = (entry: Entry): boolean => this.waitedMs(entry) >= patienceMs
    const due = this.waiting(records.unconfirmed).filter((entry) => !this.checked.has(entry) || abandoned(entry))
    await forEachScope(this.net, this.catalogue, due, async (scope, entries) => {
      for (const batch of records.batches(entries)) {
        const still = batch.filter((entry) => records.unconfirmed.has(entry))
        const check = async (): Promise<void> => {
          await this.verifier.verify(scope, still, abandoned)
          for (const entry of still) this.checked.add(entry)
        }
        if (still.length > 0) await scheduler.spawn('confirm', check())
      }
    })
  }

  private async sweep(unswept: Locator[]): Promise<void> {
    const { locators } = this.store
    const { quorum, env } = this.net
    await forEachScope(this.net, this.catalogue, unswept, async (scope, entries) => {
      for (const batch of chunks(entries, ROWS_AT_ONCE)) {
        const rows = batch.filter((entry) => locators.unswept.has(entry)).map(locatorRow)
        await env.scheduler.spawn(
          'sweep',
          this.writer.finish(scope, rows, quorum.brief()).then(() => locators.markSwept(rows)),
        )
      }
    })
  }
}
