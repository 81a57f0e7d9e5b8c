// The index of one field in one scope. For every slot that it `knows`, it has just the terms of the record that is in
// that slot now, and none if the slot is free. About any other slot it says nothing.
import { sum } from '../core/collections.ts'
import type { ArchiveReader, Section } from '../store/archive.ts'
import { withRoom } from '../store/columns.ts'
import { NO_SLOT } from '../store/entries.ts'
import { SlotSet } from '../store/slot-set.ts'
import { Dictionary } from './dictionary.ts'
import { type Field, hasWeights, nameOf, type RecordContents, type Terms, termsReaderOf } from './field.ts'
import { Lengths } from './lengths.ts'
import { Lists } from './lists.ts'
import { UNKNOWN } from './terms.ts'

/** About what the objects and arrays of an empty index take. */
const FIXED_BYTES = 4096

/** For every index of the process: nothing stays in it past a call. */
let weightByTerm: Float32Array = new Float32Array()

export class FieldIndex {
  readonly name: string
  readonly dictionary: Dictionary
  readonly termsBySlot = new Lists()
  /** With each term's weight in that record, if the field has weights. */
  readonly slotsByTerm: Lists
  /** Kept only if it has. */
  readonly lengths = new Lengths()
  /** Each is told of the slots whose terms are set. */
  readonly watchers = new Set<number[]>()
  isDeclared = false
  /** It no longer hears of writes. Selections that still hold it read payloads. */
  isDropped = false
  private readonly termsIn: (record: RecordContents) => Terms | undefined

  /** `stale` has the slots that it has yet to read: all at first, and then those that are written. */
  constructor(
    readonly field: Field,
    seed: number,
    readonly stale: SlotSet = new SlotSet(),
  ) {
    this.name = nameOf(field)
    this.dictionary = new Dictionary(field.kind === 'values' || field.kind === 'names', seed)
    this.slotsByTerm = new Lists(hasWeights(field))
    this.termsIn = termsReaderOf(field)
  }

  get bytes(): number {
    return FIXED_BYTES + 4 * this.name.length + sum(this.parts, ({ bytes }) => bytes)
  }

  knows(slot: number): boolean {
    return !this.isDropped && (this.stale.size === 0 || !this.stale.has(slot))
  }

  /** Gives a stale slot the terms that it has now: none, if it is free. */
  set(slot: number, record: RecordContents | undefined): void {
    const { dictionary, termsBySlot, slotsByTerm } = this
    const found = record === undefined ? { texts: [] } : (this.termsIn(record) ?? this.unreadable)
    const terms = this.numbersOf(found)
    const count = termsBySlot.sizeOf(slot)
    // Both lists are in order. A term that is in both costs nothing, however many records have it.
    for (let old = 0, next = 0; old < count || next < terms.length; ) {
      const had = old < count ? termsBySlot.at(slot, old) : Number.POSITIVE_INFINITY
      const has = next < terms.length ? terms[next] : Number.POSITIVE_INFINITY
      if (has < had) slotsByTerm.add(has, slot, weightByTerm[has])
      else if (had < has) {
        slotsByTerm.remove(had, slot)
        if (slotsByTerm.sizeOf(had) === 0) dictionary.remove(had)
      } else if (slotsByTerm.isWeighted) slotsByTerm.reweigh(has, slot, weightByTerm[has])
      if (had <= has) old++
      if (has <= had) next++
    }
    if (count + terms.length > 0) termsBySlot.assign(slot, terms)
    if (slotsByTerm.isWeighted) this.lengths.set(slot, found.texts.length)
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

  private get parts(): Array<Dictionary | Lists | Lengths | SlotSet> {
    return [this.dictionary, this.termsBySlot, this.slotsByTerm, this.lengths, this.stale]
  }

  /** A filter reads such a record, and a search has no use for it. */
  private get unreadable(): Terms {
    return { texts: this.slotsByTerm.isWeighted ? [] : [UNKNOWN] }
  }

  /** Sorted and distinct. Adds the terms that are new, and leaves their weights in `weightByTerm`. */
  private numbersOf({ texts, weights }: Terms): number[] {
    const { dictionary } = this
    const terms = texts.map((text) => {
      const term = dictionary.terms.find(text)
      return term === NO_SLOT ? dictionary.add(text) : term
    })
    if (this.slotsByTerm.isWeighted) {
      weightByTerm = withRoom(weightByTerm, dictionary.terms.slots)
      for (const term of terms) weightByTerm[term] = 0
      for (let i = 0; i < terms.length; i++) weightByTerm[terms[i]] += weights?.[i] ?? 1
    }
    return terms.length < 2 ? terms : terms.sort((a, b) => a - b).filter((term, i) => i === 0 || term !== terms[i - 1])
  }
}
