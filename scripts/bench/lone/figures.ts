// What the experiments on one peer save. Times of queries are in milliseconds.
import { Results } from '../common/results.ts'
import type { Timed } from '../real/timing.ts'

type Size = { data: string; records: number }
/** With the payload keys that were declared, if any. */
export type IndexedSize = Size | (Size & { indexed: string })

export interface Served {
  settings: string
  loadSeconds: number
  single: Timed
  perSecond: number
  coldMedian?: number
  /** By the name of the case. */
  filtered: Record<string, Timed & { queries: number; firstMedian?: number }>
  plain?: Plain
}

/** Of a second Semord peer, to which no payload key was declared. */
export interface Plain {
  loadSeconds: number
  /** One user's query, as the first filter that names the key. */
  firstFilterMs: number
}

export type RecallSetting = Size & { index: string; metric: string; k: number; asked: number }

export interface Recalled extends Timed {
  queries: number
  /** What the peer said of itself: the mean `expectedRecall`, and `measuredRecall`. */
  expected: number | null
  measured: number | null
}

export type FilterRecallSetting = Size & { index: string; asked: number; layout: string; share: number }

export interface FilterRecalled extends Timed {
  queries: number
  /** The mean number of records that pass. */
  passing: number
  /** Answers with fewer than k hits though more pass, and hits that do not pass. */
  short: number
  wrong: number
}

/** Medians. A tenant is asked for only once. */
export interface Grown {
  records: number
  countMs: number
  tenantQueryMs: number
  tenantCountMs: number
}

export interface Footprint {
  records: number
  /** Anonymous resident memory: once the load has settled; and after a restart, queries and a rest. */
  loadedBytes: number
  servingBytes: number
  /** Medians of the time to the first answer: from the start of the process, and from `createNode`. */
  fromSpawnMs: number
  fromCreateMs: number
  /** From `createNode`, when the first query is for one user. Only with indexed keys. */
  filteredMs?: number
}

export interface Large extends Timed {
  loadSeconds: number
  /** The most resident memory, mapped files included: up to the end of the load, and of the whole run. */
  loadPeakBytes: number
  peakBytes: number
  /** Anonymous resident memory at the end. */
  ownBytes: number
  diskBytes: number
  /** How many queries the recall is from. */
  exactQueries: number
}

export type Aged = Timed & { diskBytes: number }

export const appResults = new Results<Size & { asked: number }, Record<string, Served>>('app')
export const recallResults = new Results<RecallSetting, Recalled>('lone-recall')
export const footprintResults = new Results<IndexedSize, { small: Footprint; big: Footprint; bytesPerRecord: number }>(
  'footprint',
)
export const filterRecallResults = new Results<FilterRecallSetting, FilterRecalled>('filter-recall')
export const growthResults = new Results<
  Size & { tenantRecords: number },
  { small: Grown; big: Grown; queries: number }
>('growth')
export const largeResults = new Results<IndexedSize, Large>('footprint-large')
export const turnoverResults = new Results<Size & { rounds: number }, { turned: Aged; fresh: Aged }>('turnover')

/** The promises that a peer broke: a recall at most 0.01 under that asked for, and measured to within 0.02. */
export function missesOf({ asked }: RecallSetting, { recall, measured }: Recalled): string[] {
  // A mean of tenths can fall a rounding error short of a bound that it meets.
  const exceeds = (gap: number, bound: number): boolean => gap > bound + 1e-9
  return [
    ...(exceeds(asked - recall, 0.01) ? ['recall'] : []),
    ...(measured === null || exceeds(Math.abs(measured - recall), 0.02) ? ['measuredRecall'] : []),
  ]
}

/** Loads are in seconds. `indexBytes` is the memory of the keywords. */
export interface Worded {
  loadSeconds: { plain: number; keywords: number }
  indexBytes: number
  medians: { dense: number; words: number; fused: number }
}

export const wordsResults = new Results<Size, Worded>('words')
