import { type Matcher, matcherFor } from '../store/matcher.ts'
import type { RecordStore } from '../store/record-store.ts'

const MAX_SELECTIONS = 32
const MAX_LABELS = 1_000_000

interface Selection {
  scope: bigint
  matches: Matcher
  labels: Set<number>
  /** Labels only rise, so the records above this one are those that have yet to be tested. */
  testedUpTo: number
  behind: boolean
}

/** Which records pass the filters that were used last. Payloads stay on the disk, and each is tested once. */
export class Selections {
  /** Least recently used first. */
  private readonly kept = new Map<string, Selection>()
  /** One filter at a time reads payloads. */
  private reading: Promise<unknown> = Promise.resolve()

  constructor(private readonly records: RecordStore) {
    records.table.changed.on((before, after) => {
      if (before?.label === after?.label) return
      for (const selection of this.kept.values()) {
        if (before?.scope === selection.scope) selection.labels.delete(before.label)
        if (after?.scope === selection.scope) selection.behind = true
      }
    })
  }

  /** The labels of the scope's records that pass. */
  async of(scope: bigint, filter: string): Promise<ReadonlySet<number>> {
    const key = `${scope} ${filter}`
    const selection = this.kept.get(key)
    if (selection?.behind === false) return this.keep(key, selection).labels
    const update = this.reading.then(() => this.update(key, scope, filter))
    this.reading = update.catch(() => {})
    return update
  }

  private keep(key: string, selection: Selection): Selection {
    this.kept.delete(key)
    this.kept.set(key, selection)
    return selection
  }

  private async update(key: string, scope: bigint, filter: string): Promise<ReadonlySet<number>> {
    const { table } = this.records
    const selection = this.keep(
      key,
      this.kept.get(key) ?? {
        scope,
        matches: matcherFor(filter) as Matcher,
        labels: new Set(),
        testedUpTo: -1,
        behind: true,
      },
    )
    if (!selection.behind) return selection.labels
    const untested = [...table.of(scope).values()].filter(({ label }) => label > selection.testedUpTo)
    const newest = this.records.newestLabel
    for (const batch of this.records.batches(untested, 0)) {
      for (const [i, payload] of (await this.records.payloads(batch)).entries()) {
        const { id, label } = batch[i]
        const present = payload !== undefined && table.get(scope, id)?.label === label
        if (present && selection.matches(id, payload)) selection.labels.add(label)
      }
    }
    selection.testedUpTo = newest
    selection.behind = this.records.newestLabel > newest

    let size = 0
    for (const [i, [oldKey, { labels }]] of [...this.kept].reverse().entries()) {
      if (i >= MAX_SELECTIONS || size > MAX_LABELS) this.kept.delete(oldKey)
      size += labels.size
    }
    return selection.labels
  }
}
