// Scores of records for a list of terms. A score is summed in an order of the terms that the statistics of the whole
// scope decide, from the record's own weights, so every holder gives a record the same one.
//
// Under BM25 no term adds more than its bound. The rarest go first; once the bounds of the rest cannot lift a record that
// has not been met among the best, the long lists of common words are only looked into (MaxScore: Turtle and Flood, 1995).
import { sum as total } from '../core/collections.ts'
import { Heap } from '../engine/heap.ts'
import type { FieldIndex } from '../fields/field-index.ts'
import { placeOf } from '../fields/lists.ts'
import { withRoom } from '../store/columns.ts'
import { NO_SLOT } from '../store/entries.ts'
import type { Counts } from './statistics.ts'

/** How soon repeats of a word stop adding to BM25, and how much a long text is held back. */
const K1 = 1.2
const B = 0.75
/** To look one record up in a list costs as much as to go through this many of its entries. */
const LOOKUP_COST = 16
/** Covers the rounding of sums. */
const BOUND_MARGIN = 1 + 1e-9

export interface Sought {
  terms: string[]
  weights: ArrayLike<number>
  /** Absent for a sparse vector without IDF. */
  counts: Counts | undefined
}

export interface Wanted {
  k: number
  /** If a filter has narrowed them to a few: the slots that may pass. */
  among: Uint32Array | undefined
  /** The record is known to be one of those that the search is among. */
  counts(slot: number): boolean
  /** Takes a record's score, and returns the least that is still of use. */
  take(slot: number, score: number): number
}

interface Term {
  slots: Uint32Array
  /** Its weight in each of those records. */
  own: Float32Array
  weight: number
}

/** What a term adds to a record's score. */
type Share = (term: Term, at: number) => number

/** By slot, for every peer of the process. All are zero between calls. */
let sums: Float64Array = new Float64Array()
let isListed: Uint8Array = new Uint8Array()
let listed: Uint32Array = new Uint32Array()
const best = new Heap()

export function idfOf(records: number, frequency: number): number {
  return Math.log(1 + (records - frequency + 0.5) / (frequency + 0.5))
}

/** Offers, in one step and in no order, each record that has any of the terms and may be among the best that count. */
export function score(index: FieldIndex, sought: Sought, wanted: Wanted): void {
  const { slots, bySlot } = index.lengths
  sums = withRoom(sums, slots)
  isListed = withRoom(isListed, slots)
  listed = withRoom(listed, slots)
  const terms = termsOf(index, sought)
  const isBm25 = index.field.kind === 'keywords'
  const shareOf = isBm25 ? bm25(bySlot, sought.counts) : product
  const isBounded = isBm25 && terms.every(({ weight }) => weight >= 0)
  const bounds = isBounded ? boundsFrom(terms) : terms.map(() => Number.POSITIVE_INFINITY)

  let floor = Number.NEGATIVE_INFINITY
  /** Looks a record up in the lists from `first` on. With a `first` of 0, it may be in none. */
  const finish = (slot: number, before: number, first: number): void => {
    let sum = before
    let isFound = first > 0
    for (let rest = first; rest < terms.length; rest++) {
      if (sum + bounds[rest] < floor) return
      const term = terms[rest]
      const at = placeOf(term.slots, slot, 0, term.slots.length)
      if (term.slots[at] !== slot) continue
      sum += shareOf(term, at)
      isFound = true
    }
    if (isFound && sum >= floor) floor = Math.max(floor, wanted.take(slot, sum))
  }
  const { among } = wanted
  if (among !== undefined && LOOKUP_COST * among.length * terms.length < total(terms, (term) => term.slots.length)) {
    for (const slot of among) finish(slot, 0, 0)
    return
  }

  let count = 0
  try {
    let next = 0
    for (; next < terms.length; next++) {
      if (isBounded && terms[next].slots.length > count) floor = floorOf(count, wanted)
      if (bounds[next] < floor) break
      count = addTerm(terms[next], shareOf, count)
    }
    for (let i = 0; i < count; i++) finish(listed[i], sums[listed[i]], next)
  } finally {
    clear(count)
  }
}

/** Those that the index has, the weightiest first. */
function termsOf({ dictionary, slotsByTerm }: FieldIndex, { terms, weights, counts }: Sought): Term[] {
  const found = terms.flatMap((text, i) => {
    const number = dictionary.terms.find(text)
    if (number === NO_SLOT) return []
    const { items: slots, weights: own } = slotsByTerm.entriesOf(number)
    return {
      slots,
      own,
      weight: weights[i] * (counts === undefined ? 1 : idfOf(counts.records, counts.frequencies[i])),
    }
  })
  return found.sort((a, b) => b.weight - a.weight)
}

function bm25(lengths: Uint32Array, counts: Counts | undefined): Share {
  // The first record may have been written since the counting.
  const meanLength = counts?.records ? counts.length / counts.records : 1
  const [base, perTerm] = [K1 * (1 - B), (K1 * B) / meanLength]
  return ({ slots, own, weight }, at) => (weight * (K1 + 1) * own[at]) / (own[at] + base + perTerm * lengths[slots[at]])
}

const product: Share = ({ own, weight }, at) => weight * own[at]

/** For each term, the most that it and those after it can add. */
function boundsFrom(terms: Term[]): number[] {
  const bounds = terms.map(({ weight }) => BOUND_MARGIN * weight * (K1 + 1))
  for (let i = bounds.length - 2; i >= 0; i--) bounds[i] += bounds[i + 1]
  return bounds
}

function addTerm(term: Term, shareOf: Share, before: number): number {
  const [{ slots }, totals, marks, into] = [term, sums, isListed, listed]
  let count = before
  for (let at = 0; at < slots.length; at++) {
    const slot = slots[at]
    totals[slot] += shareOf(term, at)
    if (marks[slot] === 0) into[count++] = slot
    marks[slot] = 1
  }
  return count
}

/** A little under the k-th highest sum so far among the records that count. */
function floorOf(count: number, wanted: Wanted): number {
  const [slots, totals] = [listed, sums]
  let floor = Number.NEGATIVE_INFINITY
  best.size = 0
  best.reserve(wanted.k)
  for (let i = 0; i < count; i++) {
    const sum = totals[slots[i]]
    if (sum <= floor || !wanted.counts(slots[i])) continue
    if (best.size === wanted.k) best.replaceLowest(sum, 0)
    else {
      best.append(sum, 0)
      if (best.size < wanted.k) continue
      best.order()
    }
    floor = best.keys[0]
  }
  return floor - Math.abs(floor) * 1e-6
}

function clear(count: number): void {
  const [slots, marks, totals] = [listed, isListed, sums]
  for (let i = 0; i < count; i++) {
    totals[slots[i]] = 0
    marks[slots[i]] = 0
  }
}
