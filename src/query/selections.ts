import { type Matcher, matcherFor } from '../store/matcher.ts'
import type { RecordStore, StoredEntry } from '../store/record-store.ts'

const MAX_SELECTIONS = 32
const MAX_LABELS = 1_000_000

interface Selection {
  scope: bigint
  matches: Matcher
  labels: Set<number>
  /** Records that have come since the last look, by label. They are tested when the filter is next used. */
  untested: Map<number, StoredEntry>
  updating: Promise<void>
}

/** Which records pass the filters that were used last. Payloads stay on the disk, and each is tested once. */
export class Selections {
  /** Least recently used first. */
  private readonly kept = new Map<string, Selection>()

  constructor(private readonly records: RecordStore) {
    records.table.changed.on((before, after) => {
      if (before?.label === after?.label) return
      for (const { scope, labels, untested } of this.kept.values()) {
        if (before?.scope === scope && !labels.delete(before.label)) untested.delete(before.label)
        if (after?.scope === scope) untested.set(after.label, after)
      }
    })
  }

  /** The labels of the scope's records that pass. */
  async of(scope: bigint, filter: string): Promise<ReadonlySet<number>> {
    const key = `${scope} ${filter}`
    const selection = this.kept.get(key) ?? this.begin(scope, filter)
    this.kept.delete(key)
    this.kept.set(key, selection)
    const update = selection.updating.then(() => this.update(selection))
    selection.updating = update.catch(() => {})
    await update
    return selection.labels
  }

  private begin(scope: bigint, filter: string): Selection {
    const matches = matcherFor(filter) as Matcher
    let size = 0
    for (const [i, [key, { labels, untested }]] of [...this.kept].reverse().entries()) {
      size += labels.size + untested.size
      if (i + 1 >= MAX_SELECTIONS || size > MAX_LABELS) this.kept.delete(key)
    }
    const untested = new Map([...this.records.table.of(scope).values()].map((entry) => [entry.label, entry]))
    return { scope, matches, labels: new Set(), untested, updating: Promise.resolve() }
  }

  private async update({ matches, labels, untested }: Selection): Promise<void> {
    for (const batch of this.records.batches([...untested.values()], 0)) {
      for (const [i, payload] of (await this.records.payloads(batch)).entries()) {
        const { id, label } = batch[i]
        if (untested.delete(label) && payload !== undefined && matches(id, payload)) labels.add(label)
      }
    }
  }
}
