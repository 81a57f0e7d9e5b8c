import type { Scheduler } from '../core/scheduler.ts'
import { Slices } from '../core/slices.ts'
import type { StoredEntry } from '../store/entries.ts'
import { type Matcher, matcherFor } from '../store/matcher.ts'
import type { RecordStore } from '../store/record-store.ts'

const MAX_SELECTIONS = 32
const MAX_SLOTS = 1_000_000

interface Selection {
  scope: bigint
  matches: Matcher
  slots: Set<number>
  /** Slots from this one on have never been tested; nor have these, since they were last written. */
  testedUpTo: number
  rewritten: Set<number>
}

/** Which records pass the filters that were used last. Payloads stay on the disk, and each is tested once. */
export class Selections {
  /** Least recently used first. */
  private readonly kept = new Map<string, Selection>()

  constructor(
    private readonly scheduler: Scheduler,
    private readonly records: RecordStore,
  ) {
    records.table.changed.on((before, after) => {
      if (this.kept.size === 0 || before?.address === after?.address) return
      const { scope, slot } = (before ?? after) as StoredEntry
      for (const selection of this.kept.values()) {
        if (scope !== selection.scope || slot >= selection.testedUpTo) continue
        // A record that is only rewritten stays until it is tested again, or a search under way would miss it.
        if (after === undefined) selection.slots.delete(slot)
        selection.rewritten.add(slot)
      }
    })
  }

  /** The slots of the scope's records that pass. One that is rewritten after this call may no longer. */
  async of(scope: bigint, filter: string): Promise<ReadonlySet<number>> {
    const key = `${scope} ${filter}`
    const fresh = (): Selection => ({
      scope,
      matches: matcherFor(filter) as Matcher,
      slots: new Set(),
      testedUpTo: 0,
      rewritten: new Set(),
    })
    const selection = this.kept.get(key) ?? fresh()
    this.kept.delete(key)
    this.kept.set(key, selection)
    await this.update(selection)
    let size = 0
    for (const [i, [oldKey, { slots, rewritten }]] of [...this.kept].reverse().entries()) {
      if (i >= MAX_SELECTIONS || size > MAX_SLOTS) this.kept.delete(oldKey)
      size += slots.size + rewritten.size
    }
    return selection.slots
  }

  private async update(selection: Selection): Promise<void> {
    const { table, contents } = this.records
    const { scope, slots, rewritten, matches } = selection
    const slices = new Slices(this.scheduler)
    const test = (slot: number): void => {
      const rows = table.of(scope)
      const payload = rows.ids.has(slot) ? contents.payload(rows, slot) : undefined
      if (payload !== undefined && matches(rows.ids.at(slot), payload)) slots.add(slot)
      else slots.delete(slot)
    }
    while (selection.testedUpTo < table.of(scope).ids.slots) {
      test(selection.testedUpTo++)
      if (slices.isOver()) await slices.next()
    }
    for (const slot of rewritten) {
      rewritten.delete(slot)
      test(slot)
      if (slices.isOver()) await slices.next()
    }
  }
}
