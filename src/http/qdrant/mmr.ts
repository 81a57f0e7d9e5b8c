import { setImmediate } from 'node:timers/promises'
import { distance } from '../../core/vectors.ts'
import type { Hit, Metric } from '../../index.ts'

/**
 * Maximal marginal relevance: begins with the nearest hit, then always takes the one that best trades nearness to
 * the query against nearness to those taken. The hits must be in order and have their vectors.
 */
export async function diversify(metric: Metric, hits: Hit[], count: number, diversity: number): Promise<Hit[]> {
  const similarity = (gap: number): number => (metric === 'l2' ? -gap * gap : -gap)
  const rest = hits.map((hit) => ({ hit, likeness: Number.NEGATIVE_INFINITY }))
  const taken: Hit[] = []
  let best = 0
  while (taken.length < count && rest.length > 0) {
    const [{ hit }] = rest.splice(best, 1)
    taken.push(hit)
    const merits = rest.map((other) => {
      const gap = distance(metric, hit.vector as Float32Array, other.hit.vector as Float32Array)
      other.likeness = Math.max(other.likeness, similarity(gap))
      return (1 - diversity) * similarity(other.hit.distance) - diversity * other.likeness
    })
    best = merits.indexOf(Math.max(...merits))
    // A thousand long vectors take seconds in all, and the peer has heartbeats to answer meanwhile.
    await setImmediate()
  }
  return taken
}
