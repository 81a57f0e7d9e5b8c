// Makes one ranked list of several. No I/O.
import { sum } from '../core/collections.ts'
import type { Fusion, ScoredHit } from './search-types.ts'

export interface FusionSettings {
  fusion: Fusion
  rrfK: number
  weights: readonly number[]
}

/** Scores this many deviations from the mean of their list become 0 and 1. */
const DEVIATIONS = 3

export const byScore = (a: ScoredHit, b: ScoredHit): number => b.score - a.score || (a.id < b.id ? -1 : 1)

export function fuse(lists: ScoredHit[][], { fusion, rrfK, weights }: FusionSettings): ScoredHit[] {
  const fused = new Map<string, ScoredHit>()
  for (const [i, hits] of lists.entries()) {
    const shares =
      fusion === 'rrf'
        ? hits.map((_, place) => 1 / ((place + 1) / weights[i] + rrfK))
        : scaled(hits.map(({ score }) => score)).map((share) => share * weights[i])
    for (const [place, hit] of hits.entries())
      fused.set(hit.id, { ...hit, score: (fused.get(hit.id)?.score ?? 0) + shares[place] })
  }
  return [...fused.values()].sort(byScore)
}

function scaled(scores: number[]): number[] {
  if (scores.every((score) => score === scores[0])) return scores.map(() => 0.5)
  const mean = sum(scores, (score) => score) / scores.length
  const deviation = Math.sqrt(sum(scores, (score) => (score - mean) ** 2) / (scores.length - 1))
  return scores.map((score) => 0.5 + (score - mean) / (2 * DEVIATIONS * deviation))
}
