// What the experiments on one peer save. Times of queries are in milliseconds.
import { Results } from '../common/results.ts'
import type { Timed } from '../real/timing.ts'

type Size = { data: string; records: number }

export interface Served {
  settings: string
  loadSeconds: number
  single: Timed
  perSecond: number
  coldMedian?: number
  /** By the name of the case. */
  filtered: Record<string, Timed & { queries: number }>
}

export type RecallSetting = Size & { index: string; metric: string; k: number; asked: number }

export interface Recalled extends Timed {
  queries: number
  /** What the peer said of itself: the mean `expectedRecall`, and `measuredRecall`. */
  expected: number | null
  measured: number | null
}

export interface Footprint {
  records: number
  /** Anonymous resident memory: once the load has settled; and after a restart, queries and a rest. */
  loadedBytes: number
  servingBytes: number
  /** Medians of the time to the first answer: from the start of the process, and from `createNode`. */
  fromSpawnMs: number
  fromCreateMs: number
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
export const footprintResults = new Results<Size, { small: Footprint; big: Footprint; bytesPerRecord: number }>(
  'footprint',
)
export const largeResults = new Results<Size, Large>('footprint-large')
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
