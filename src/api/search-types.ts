import type { Filter } from '../filter/index.ts'
import type { Abortable, Hit, QueryResult, SparseVector, Vector } from './types.ts'

export const FUSIONS = ['rrf', 'dbsf'] as const
export type Fusion = (typeof FUSIONS)[number]

/** One ranked list of records: by a vector, by words, or by several lists fused. */
export interface Ranking {
  vector?: Vector | SparseVector
  /** The name of the vector to compare. By default the one that places records. */
  using?: string
  /** A text to look for among the scope's `keywords`. With `vector` too, the two lists are fused. */
  words?: string
  /** A list that you have ranked yourself, best first. Ids with no record, or whose record fails `filter`, are left out. */
  hits?: ReadonlyArray<{ id: string; score: number }>
  /** With `vector` or `words`, only the records of these lists are ranked. Without, the lists are fused. */
  from?: readonly Ranking[]
  /** `rrf`, the default, goes by ranks. `dbsf` sums the scores, each scaled by the spread of its list. */
  fusion?: Fusion
  /** Under `rrf`, a list adds 1 / (rank / weight + rrfK). Default 60. */
  rrfK?: number
  /** One for each list that is fused; that of `vector` comes before that of `words`. Default 1. */
  weights?: readonly number[]
  /** It holds for the lists under this one too, as `recall` and `exact` do unless they have their own. */
  filter?: Filter
  /** How many hits. Default 10; for a list under another, twice as many as that one needs, and at least 20. */
  k?: number
  /** Leaves out the hits that score less. */
  minScore?: number
  recall?: number
  exact?: boolean
}

export interface SearchOptions extends Ranking, Abortable {
  /** How many of the best to skip. Default 0. */
  offset?: number
  withVectors?: boolean
}

export interface ScoredHit extends Omit<Hit, 'distance'> {
  /** Higher is better: the cosine, the product, minus the Euclidean distance, BM25, or the fused score. */
  score: number
}

export interface SearchResult extends Pick<QueryResult, 'peers' | 'peersContacted' | 'partial' | 'stale'> {
  /** Best first, and at equal score in the order of their ids. */
  hits: ScoredHit[]
}

export interface GroupOptions extends Omit<SearchOptions, 'offset'> {
  /** A payload key. A record is in one group for each string and whole number there. `k` counts groups. */
  groupBy: string
  /** The most hits in a group. Default 3. */
  groupSize?: number
}

export interface Group {
  key: string | number | bigint
  hits: ScoredHit[]
}

export interface GroupsResult extends Omit<SearchResult, 'hits'> {
  /** In the order of their best hits. */
  groups: Group[]
}
