// The counts that IDF and BM25 rest on: at one holder, and summed over a scope with each record counted once. No I/O.
import { InvalidInputError } from '../core/errors.ts'
import { NO_BYTES } from '../core/rows.ts'
import type { FieldIndex } from '../fields/field-index.ts'
import type { ShareCount, Statistics } from '../generated/messages.ts'
import { NO_SLOT } from '../store/entries.ts'

export interface Counts {
  /** That have any term. */
  records: number
  /** Their terms, with repeats. */
  length: number
  /** For each term of the search, the records that have it. */
  frequencies: Float64Array
}

const bytesOf = (numbers: ArrayBufferView): Uint8Array => new Uint8Array(numbers.buffer)
/** An aligned copy, of whole numbers of that size. */
const owned = (bytes: Uint8Array, size: number): ArrayBuffer =>
  new Uint8Array(bytes.subarray(0, bytes.length - (bytes.length % size))).buffer

export const noCounts = (terms: number): Counts => ({ records: 0, length: 0, frequencies: new Float64Array(terms) })

export function statisticsOf({ records, length, frequencies }: Counts): Statistics {
  return { records, length, frequencies: bytesOf(frequencies) }
}

export function countsFrom(statistics: Statistics | undefined, terms: number): Counts {
  if (statistics?.frequencies.length !== 8 * terms) throw new InvalidInputError('the statistics do not fit the terms')
  return { ...statistics, frequencies: new Float64Array(owned(statistics.frequencies, 8)) }
}

function slotsWith({ dictionary, slotsByTerm }: FieldIndex, text: string): Uint32Array {
  const term = dictionary.terms.find(text)
  return term === NO_SLOT ? new Uint32Array() : slotsByTerm.entriesOf(term).items
}

/** Of all that the index has. */
export function countAll(index: FieldIndex, terms: string[]): Counts {
  const frequencies = Float64Array.from(terms, (text) => slotsWith(index, text).length)
  return { records: index.lengths.records, length: index.lengths.total, frequencies }
}

/** Some of a holder's records that have terms. */
export class Share {
  private readonly slots: number[]
  /** By slot: its place among `slots` plus one, or zero. */
  private readonly places: Uint32Array

  constructor(
    private readonly index: FieldIndex,
    slots: number[],
  ) {
    this.slots = slots.filter((slot) => index.lengths.bySlot[slot] > 0)
    this.places = new Uint32Array(index.lengths.slots)
    for (let place = 0; place < this.slots.length; place++) this.places[this.slots[place]] = place + 1
  }

  count(terms: string[]): Counts {
    const { index, slots, places } = this
    const counts = { ...noCounts(terms.length), records: slots.length }
    for (const slot of slots) counts.length += index.lengths.bySlot[slot]
    for (const [i, text] of terms.entries())
      for (const slot of slotsWith(index, text)) if (places[slot] > 0) counts.frequencies[i]++
    return counts
  }

  list(terms: string[], homes: BigUint64Array): Pick<ShareCount, 'homes' | 'lengths' | 'places'> {
    const { index, slots, places } = this
    const having = terms.flatMap((text) => [...slotsWith(index, text).filter((slot) => places[slot] > 0)])
    return {
      homes: bytesOf(BigUint64Array.from(slots, (slot) => homes[slot])),
      lengths: bytesOf(Uint32Array.from(slots, (slot) => index.lengths.bySlot[slot])),
      places: bytesOf(Uint32Array.from(having, (slot) => places[slot] - 1)),
    }
  }
}

export const UNLISTED: Pick<ShareCount, 'homes' | 'lengths' | 'places'> = {
  homes: NO_BYTES,
  lengths: NO_BYTES,
  places: NO_BYTES,
}

export const isListed = ({ statistics, homes }: ShareCount): boolean => homes.length === 8 * (statistics?.records ?? 0)

/** What `Share.list` would take. */
export function listedBytesOf({ records, frequencies }: Counts): number {
  return 12 * records + 4 * frequencies.reduce((all, frequency) => all + frequency, 0)
}

/** A record on its way to another epoch is in two shares. It counts once if both list their records. */
export function sumOf(shares: ShareCount[], terms: number): Counts {
  const total = noCounts(terms)
  const seen = new Set<bigint>()
  for (const share of shares) {
    const { records, length, frequencies } = countsFrom(share.statistics, terms)
    const homes = new BigUint64Array(owned(share.homes, 8))
    const [lengths, places] = [share.lengths, share.places].map((bytes) => new Uint32Array(owned(bytes, 4)))
    const isRepeat = Array.from(homes, (home) => seen.has(home))
    for (const home of homes) seen.add(home)

    total.records += records - isRepeat.filter(Boolean).length
    total.length += lengths.reduce((left, its, place) => (isRepeat[place] ? left - its : left), length)
    for (let i = 0, at = 0; i < terms; at += frequencies[i++]) {
      const repeats = places.subarray(at, at + frequencies[i]).filter((place) => isRepeat[place])
      total.frequencies[i] += frequencies[i] - repeats.length
    }
  }
  return total
}
