import { setImmediate } from 'node:timers/promises'
import { distance } from '../../core/vectors.ts'
import type { Metric, ScoredHit, StoredVectors } from '../../index.ts'
import { vectorsIn } from './vectors.ts'

type Stored = StoredVectors[string]
type Sparse = Exclude<Stored, Float32Array>

function product(a: Sparse, b: Sparse): number {
  let sum = 0
  for (let i = 0, j = 0; i < a.indices.length && j < b.indices.length; ) {
    if (a.indices[i] < b.indices[j]) i++
    else if (a.indices[i] > b.indices[j]) j++
    else sum += a.values[i++] * b.values[j++]
  }
  return sum
}

/**
 * Maximal marginal relevance: begins with the nearest hit, then always takes the one that best trades nearness to
 * the query against nearness to those taken. The hits must be in order and have their vectors. Sparse ones have no metric.
 */
export async function diversify(
  metric: Metric | undefined,
  using: string,
  hits: ScoredHit[],
  count: number,
  diversity: number,
): Promise<ScoredHit[]> {
  const similarity = (score: number): number => (metric === 'l2' ? -score * score : score)
  const scoreOf = (a: Stored, b: Stored): number =>
    metric === undefined
      ? product(a as Sparse, b as Sparse)
      : (metric === 'cosine' ? 1 : 0) - distance(metric, a as Float32Array, b as Float32Array)
  const rest = hits.flatMap((hit) => {
    const vector = vectorsIn(hit).get(using)
    return vector === undefined ? [] : { hit, vector, likeness: Number.NEGATIVE_INFINITY }
  })
  const taken: ScoredHit[] = []
  let best = 0
  while (taken.length < count && rest.length > 0) {
    const [{ hit, vector }] = rest.splice(best, 1)
    taken.push(hit)
    const merits = rest.map((other) => {
      other.likeness = Math.max(other.likeness, similarity(scoreOf(vector, other.vector)))
      return (1 - diversity) * similarity(other.hit.score) - diversity * other.likeness
    })
    best = merits.indexOf(Math.max(...merits))
    // A thousand long vectors take seconds in all, and the peer has heartbeats to answer meanwhile.
    await setImmediate()
  }
  return taken
}
