// Scores of records for a list of terms. A score is summed in the order of the terms, from the record's own weights and
// the statistics of the whole scope, so every holder gives a record the same one.
import type { FieldIndex } from '../fields/field-index.ts'
import { withRoom } from '../store/columns.ts'
import { NO_SLOT } from '../store/entries.ts'
import type { Counts } from './statistics.ts'

/** How soon repeats of a word stop adding to BM25, and how much a long text is held back. */
const K1 = 1.2
const B = 0.75

export interface Sought {
  terms: string[]
  weights: ArrayLike<number>
  /** Absent for a sparse vector without IDF. */
  counts: Counts | undefined
}

/** By slot, for every peer of the process. All are zero between calls. */
let sums: Float64Array = new Float64Array()
let isListed: Uint8Array = new Uint8Array()
let listed: Uint32Array = new Uint32Array()

export function idfOf(records: number, frequency: number): number {
  return Math.log(1 + (records - frequency + 0.5) / (frequency + 0.5))
}

/** Visits, in one step and in no order, each record that has any of the terms and scores at least `least()`. */
export function score(
  index: FieldIndex,
  { terms, weights, counts }: Sought,
  visit: (slot: number, score: number) => void,
  least: () => number,
): void {
  const { slots } = index.lengths
  sums = withRoom(sums, slots)
  isListed = withRoom(isListed, slots)
  listed = withRoom(listed, slots)
  let count = 0
  for (const [i, text] of terms.entries()) {
    const term = index.dictionary.terms.find(text)
    if (term === NO_SLOT) continue
    const postings = index.slotsByTerm.entriesOf(term)
    const weight = weights[i] * (counts === undefined ? 1 : idfOf(counts.records, counts.frequencies[i]))
    if (index.field.kind === 'keywords') addBm25(postings, weight, index.lengths.bySlot, meanLengthOf(counts))
    else addProducts(postings, weight)
    count = list(postings.items, count)
  }
  try {
    let bar = least()
    for (let i = 0; i < count; i++) {
      if (sums[listed[i]] < bar) continue
      visit(listed[i], sums[listed[i]])
      bar = least()
    }
  } finally {
    clear(count)
  }
}

type Postings = ReturnType<FieldIndex['slotsByTerm']['entriesOf']>

/** The first record may have been written since the counting. */
const meanLengthOf = (counts: Counts | undefined): number => (counts?.records ? counts.length / counts.records : 1)

function addBm25({ items, weights }: Postings, weight: number, lengths: Uint32Array, meanLength: number): void {
  const [gain, base, perTerm, into] = [weight * (K1 + 1), K1 * (1 - B), (K1 * B) / meanLength, sums]
  for (let i = 0; i < items.length; i++) {
    const slot = items[i]
    into[slot] += (gain * weights[i]) / (weights[i] + base + perTerm * lengths[slot])
  }
}

function addProducts({ items, weights }: Postings, weight: number): void {
  const into = sums
  for (let i = 0; i < items.length; i++) into[items[i]] += weight * weights[i]
}

function list(slots: Uint32Array, before: number): number {
  const [marks, into] = [isListed, listed]
  let count = before
  for (let i = 0; i < slots.length; i++) {
    if (marks[slots[i]] === 1) continue
    marks[slots[i]] = 1
    into[count++] = slots[i]
  }
  return count
}

function clear(count: number): void {
  const [slots, marks, totals] = [listed, isListed, sums]
  for (let i = 0; i < count; i++) {
    totals[slots[i]] = 0
    marks[slots[i]] = 0
  }
}
