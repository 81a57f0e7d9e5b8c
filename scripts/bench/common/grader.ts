import { distance, type Metric } from '../../../src/core/vectors.ts'
import { lengthOf, type Queries } from './data.ts'
import { K } from './measures.ts'

/** Two steps of a float32. Stores reckon in those, and cannot order distances that differ by less. */
const TIE = 2 ** -22

/** The recall of the rows that were found for the query of that number. */
export type Grader = (found: readonly number[], query: number) => number

/** Counts each row that is as near as the k-th true neighbour. It trusts no distance that a store reports. */
export function countingTies(
  { base, metric }: { base: readonly Float32Array[]; metric: Metric },
  { vectors, truth }: Queries,
  k: number = K,
): Grader {
  return (found, query) => {
    const wanted = Math.min(k, truth[query].length)
    if (wanted === 0) return 1
    const [vector, last] = [vectors[query], base[truth[query][wanted - 1]]]
    const bar = distance(metric, vector, last)
    const scale = { l2: bar, cosine: 1, dot: lengthOf(vector) * lengthOf(last) }[metric]
    const near = [...new Set(found)].filter((row) => distance(metric, vector, base[row]) <= bar + TIE * scale)
    return Math.min(1, near.length / wanted)
  }
}
