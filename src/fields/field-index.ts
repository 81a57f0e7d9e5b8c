// The index of one key in one scope. For every slot that it `knows`, it has just the terms of the record that is in
// that slot now, and none if the slot is free. About any other slot it says nothing.
import type { PayloadKey } from '../filter/key.ts'
import type { ArchiveReader, Section } from '../store/archive.ts'
import { NO_SLOT } from '../store/entries.ts'
import { SlotSet } from '../store/slot-set.ts'
import { Dictionary } from './dictionary.ts'
import { Lists } from './lists.ts'
import type { FieldKind } from './terms.ts'

/** About what the objects and arrays of an empty index take. */
const FIXED_BYTES = 4096

export interface Field {
  key: PayloadKey
  kind: FieldKind
}

export const nameOf = ({ key, kind }: Field): string => `${kind} ${key.text}`

export class FieldIndex implements Field {
  readonly key: PayloadKey
  readonly kind: FieldKind
  readonly dictionary: Dictionary
  readonly termsBySlot = new Lists()
  readonly slotsByTerm = new Lists()
  /** Each is told of the slots whose terms are set. */
  readonly watchers = new Set<number[]>()
  isDeclared = false
  /** It no longer hears of writes. Selections that still hold it read payloads. */
  isDropped = false

  /** `stale` has the slots that it has yet to read: all at first, and then those that are written. */
  constructor(
    field: Field,
    seed: number,
    readonly stale: SlotSet = new SlotSet(),
  ) {
    this.key = field.key
    this.kind = field.kind
    this.dictionary = new Dictionary(field.kind, seed)
  }

  get bytes(): number {
    const parts = this.dictionary.bytes + this.termsBySlot.bytes + this.slotsByTerm.bytes + this.stale.bytes
    return FIXED_BYTES + 4 * this.key.text.length + parts
  }

  knows(slot: number): boolean {
    return !this.isDropped && (this.stale.size === 0 || !this.stale.has(slot))
  }

  /** Gives a stale slot the terms that it has now. */
  set(slot: number, texts: string[]): void {
    const { dictionary, termsBySlot, slotsByTerm } = this
    const terms = this.numbersOf(texts)
    const count = termsBySlot.sizeOf(slot)
    // Both lists are in order. A term that is in both costs nothing, however many records have it.
    for (let old = 0, next = 0; old < count || next < terms.length; ) {
      const had = old < count ? termsBySlot.at(slot, old) : Number.POSITIVE_INFINITY
      const has = next < terms.length ? terms[next] : Number.POSITIVE_INFINITY
      if (has < had) slotsByTerm.add(has, slot)
      else if (had < has) {
        slotsByTerm.remove(had, slot)
        if (slotsByTerm.sizeOf(had) === 0) dictionary.remove(had)
      }
      if (had <= has) old++
      if (has <= had) next++
    }
    if (count + terms.length > 0) termsBySlot.assign(slot, terms)
    this.stale.delete(slot)
    if (this.watchers.size > 0) for (const watcher of this.watchers) watcher.push(slot)
  }

  /** No terms may be set until they have been written. */
  sections(): Section[] {
    return this.parts.flatMap((part) => part.sections())
  }

  load(archive: ArchiveReader): void {
    for (const part of this.parts) part.load(archive)
  }

  private get parts(): Array<Dictionary | Lists | SlotSet> {
    return [this.dictionary, this.termsBySlot, this.slotsByTerm, this.stale]
  }

  /** Sorted and distinct. Adds the terms that are new. */
  private numbersOf(texts: string[]): number[] {
    const { dictionary } = this
    const terms = texts.map((text) => {
      const term = dictionary.terms.find(text)
      return term === NO_SLOT ? dictionary.add(text) : term
    })
    return terms.length < 2 ? terms : terms.sort((a, b) => a - b).filter((term, i) => i === 0 || term !== terms[i - 1])
  }
}
