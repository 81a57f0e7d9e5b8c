// Lists the slots that may pass a condition. Writes go on meanwhile, and the list still has every record that stays in
// its slot and passes throughout: its terms stood still, or a watcher heard of it, or it is stale at the end.
import { sum } from '../core/collections.ts'
import type { Slices } from '../core/slices.ts'
import { withRoom } from '../store/columns.ts'
import { SlotSet } from '../store/slot-set.ts'
import type { FieldIndex } from './field-index.ts'

/** Some slots, or those that have some terms. `size` is how many there were, with repeats. */
export type Leads = { size: number } & ({ slots: ArrayLike<number> } | { index: FieldIndex; terms: number[] })

/** Fewer slots are sorted in one step, and more go through a set. */
const STEP = 2048

export function leadsOf(index: FieldIndex, terms: number[]): Leads {
  return { index, terms, size: sum(terms, (term) => index.slotsByTerm.sizeOf(term)) }
}

/** In order and distinct, or nothing if `narrow` gives nothing. It may use no other indexes than those given. */
export async function candidatesFrom(
  narrow: () => Promise<Leads[] | undefined>,
  indexes: FieldIndex[],
  slices: Slices,
): Promise<Uint32Array | undefined> {
  const changed: number[] = []
  const gathered = new Gathered()
  for (const index of indexes) index.watchers.add(changed)
  try {
    const leads = await narrow()
    if (leads === undefined) return undefined
    for (const lead of leads) {
      if ('slots' in lead) gathered.add(lead.slots)
      else await gathered.addTerms(lead.index, lead.terms, slices)
    }
    for (const index of new Set(leads.flatMap((lead) => ('index' in lead ? lead.index : [])))) {
      if (index.isDropped) return undefined
      if (index.stale.size > 0) gathered.add(index.stale.toArray())
    }
    gathered.add(changed)
  } finally {
    for (const index of indexes) index.watchers.delete(changed)
  }
  return gathered.inOrder(slices)
}

class Gathered {
  private slots: Uint32Array = new Uint32Array()
  private size = 0
  private pieces = 0
  private sortedPieces = 0

  add(slots: ArrayLike<number>): void {
    const at = this.extend(slots.length)
    this.slots.set(slots, at)
  }

  async addTerms({ slotsByTerm }: FieldIndex, terms: number[], slices: Slices): Promise<void> {
    let nextLook = this.size + STEP
    for (const term of terms) {
      const size = slotsByTerm.sizeOf(term)
      const at = this.extend(size)
      slotsByTerm.copyTo(term, this.slots, at)
      if (size > 0) this.sortedPieces++
      if (this.size < nextLook) continue
      nextLook = this.size + STEP
      if (slices.isOver()) await slices.next()
    }
  }

  async inOrder(slices: Slices): Promise<Uint32Array> {
    const slots = this.slots.subarray(0, this.size)
    if (this.pieces === 1 && this.sortedPieces === 1) return slots
    if (slots.length <= STEP) return slots.sort().filter((slot, i) => i === 0 || slot !== slots[i - 1])
    const set = new SlotSet()
    for (let i = 0; i < slots.length; i++) {
      set.add(slots[i])
      if (i % STEP === 0 && slices.isOver()) await slices.next()
    }
    return set.toArray()
  }

  /** Returns where the new piece goes. */
  private extend(count: number): number {
    if (count > 0) this.pieces++
    this.size += count
    this.slots = withRoom(this.slots, this.size)
    return this.size - count
  }
}
