// How many live locators an arc has. Once asked for, a count follows every change, so the next costs nothing.
import { contains, type Range } from '../core/keys.ts'
import { fingerprintOf, type Locator } from '../store/entries.ts'
import type { RowTable } from '../store/row-table.ts'

const MAX_SCOPES = 1024
/** More than a peer holds at one time. */
const MAX_ARCS = 8

export interface LiveCount {
  count: number
  digest: bigint
}

interface Kept extends LiveCount {
  range: Range
  /** A lone holder has nobody to differ from, and spares itself the digest. */
  isCompared: boolean
}

export class LiveCounts {
  private readonly kept = new Map<bigint, Kept[]>()

  constructor(private readonly table: RowTable<Locator>) {
    table.changed.on((before, after) => {
      if (this.kept.size === 0) return
      for (const kept of this.kept.get(((before ?? after) as Locator).scope) ?? []) {
        if (before !== undefined) apply(kept, before, -1)
        if (after !== undefined) apply(kept, after, 1)
      }
    })
  }

  of(scope: bigint, { start, end }: Range, isCompared: boolean): LiveCount {
    const arcs = this.kept.get(scope) ?? []
    const known = arcs.find((it) => it.range.start === start && it.range.end === end && it.isCompared === isCompared)
    if (known !== undefined) return known

    const kept = { range: { start, end }, isCompared, count: 0, digest: 0n }
    const rows = this.table.of(scope)
    const { deleted } = rows.columns
    if (isCompared) rows.forEach(kept.range, (slot) => apply(kept, rows.at(slot, ''), 1))
    else kept.count = rows.count(kept.range, (slot) => deleted[slot] === 0)
    if (this.kept.size >= MAX_SCOPES) this.kept.clear()
    this.kept.set(scope, [kept, ...arcs].slice(0, MAX_ARCS))
    return kept
  }
}

function apply(kept: Kept, locator: Locator, sign: 1 | -1): void {
  if (locator.deleted || !contains(kept.range, locator.home)) return
  kept.count += sign
  // Without the placement, so that records on their way to a new epoch do not make holders seem to disagree.
  if (kept.isCompared) kept.digest ^= fingerprintOf({ ...locator, epoch: 0n, key: 0n })
}
