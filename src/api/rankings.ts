// Checks a ranking as a caller gives it, and fills in what its lists inherit. No I/O.
import { checkInteger } from '../core/checks.ts'
import { InvalidInputError } from '../core/errors.ts'
import { MAX_K } from '../core/limits.ts'
import { compileFilter, type Filter } from '../filter/index.ts'
import type { FusionSettings } from './fusion.ts'
import { checkIdAt, checkOptions, choice, listOf, shown } from './input.ts'
import { FUSIONS, type Fusion, type Ranking } from './search-types.ts'

const FUSION_OPTIONS = ['fusion', 'rrfK', 'weights'] as const
export const RANKING_OPTIONS: string[] = [
  ...['vector', 'using', 'words', 'hits', 'from', 'filter', 'k', 'minScore', 'recall', 'exact'],
  ...FUSION_OPTIONS,
]
const DEFAULT_RRF_K = 60
const LEAST_DEPTH = 20
const MAX_LISTS = 64

export type Probe = Pick<Ranking, 'vector' | 'using' | 'words'>
type Inherited = Pick<Ranking, 'filter' | 'recall' | 'exact'>

export type Step = { k: number; minScore: number } & (
  | ({ kind: 'query'; probe: Probe; among: Step[] | undefined } & Inherited)
  | { kind: 'given'; scores: Map<string, number>; filter: Filter | undefined }
  | ({ kind: 'fusion'; lists: Step[] } & FusionSettings)
)

export function allOf(...filters: Array<Filter | undefined>): Filter | undefined {
  const given = filters.filter((filter) => filter !== undefined)
  return given.length > 1 ? { must: given } : given[0]
}

/** `k` takes the place of the ranking's own. */
export function stepOf(ranking: Ranking, k: number): Step {
  return new Reading().step(ranking, k, {})
}

class Reading {
  private lists = 0

  step(ranking: Ranking, k: number, outer: Inherited): Step {
    if (++this.lists > MAX_LISTS) throw new InvalidInputError(`a search takes at most ${MAX_LISTS} lists`)
    const { vector, using, words, from, minScore = Number.NEGATIVE_INFINITY } = ranking
    const { recall = outer.recall, exact = outer.exact } = ranking
    if (ranking.filter !== undefined) compileFilter(ranking.filter)
    const inherited = { filter: allOf(outer.filter, ranking.filter), recall, exact }
    if (typeof minScore !== 'number' || Number.isNaN(minScore))
      throw new InvalidInputError(`minScore must be a number, not ${shown(minScore)}`)
    if (words !== undefined && typeof words !== 'string')
      throw new InvalidInputError(`words must be a string, not ${shown(words)}`)
    if (using !== undefined && vector === undefined) throw new InvalidInputError('using needs a vector')

    if (ranking.hits !== undefined)
      return { kind: 'given', scores: scoresOf(ranking), filter: inherited.filter, k, minScore }

    const depth = Math.min(MAX_K, Math.max(LEAST_DEPTH, 2 * k))
    const under = from && listOf('from', from).map((list) => this.inner(list, depth, inherited))
    const probes = [...(vector === undefined ? [] : [{ vector, using }]), ...(words === undefined ? [] : [{ words }])]
    if (probes.length === 0 && !under?.length) throw new InvalidInputError('a search needs a vector, words or from')
    const queries = probes.map((probe) => ({ kind: 'query' as const, probe, among: under, ...inherited }))
    if (queries.length === 1) {
      for (const option of FUSION_OPTIONS.filter((name) => ranking[name] !== undefined))
        throw new InvalidInputError(`${option} needs lists to fuse: both a vector and words, or from alone`)
      return { k, minScore, ...queries[0] }
    }
    const lists =
      queries.length === 0 ? (under as Step[]) : queries.map((it) => ({ ...it, k: depth, minScore: -Infinity }))
    return { kind: 'fusion', lists, k, minScore, ...fusionOf(ranking, lists.length) }
  }

  private inner(ranking: Ranking, depth: number, outer: Inherited): Step {
    checkOptions(ranking, RANKING_OPTIONS)
    const { k = depth } = ranking
    checkInteger('k', k, 1, MAX_K)
    return this.step(ranking, k, outer)
  }
}

function scoresOf(ranking: Ranking): Map<string, number> {
  for (const option of (['vector', 'words', 'from', ...FUSION_OPTIONS] as const).filter(
    (it) => ranking[it] !== undefined,
  ))
    throw new InvalidInputError(`hits is a finished list, and takes no ${option}`)
  const scores = new Map<string, number>()
  for (const [index, hit] of listOf('hits', ranking.hits ?? []).entries()) {
    if (!Number.isFinite(hit?.score)) throw new InvalidInputError(`hit ${index} must have an id and a finite score`)
    checkIdAt(hit.id, index)
    if (!scores.has(hit.id)) scores.set(hit.id, hit.score)
  }
  return scores
}

function fusionOf({ fusion, rrfK = DEFAULT_RRF_K, weights }: Ranking, lists: number): FusionSettings {
  const isFit = (value: unknown): boolean => typeof value === 'number' && value >= 0 && Number.isFinite(value)
  if (!isFit(rrfK)) throw new InvalidInputError(`rrfK must be a number from 0 up, not ${shown(rrfK)}`)
  const given = weights === undefined ? Array<number>(lists).fill(1) : listOf('weights', weights)
  if (given.length !== lists || !given.every(isFit))
    throw new InvalidInputError(`weights must be ${lists} numbers from 0 up, one for each list`)
  return { fusion: choice('fusion', fusion, FUSIONS, 'rrf') as Fusion, rrfK, weights: given }
}
