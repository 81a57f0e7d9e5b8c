// Exact search: reads the vectors from the store, and owes nothing to any index.
import type { Slices } from '../core/slices.ts'
import { vectorBytes } from '../core/vectors.ts'
import { VECTOR } from './kernel.ts'
import type { Nearest } from './nearest.ts'
import { Shortlist } from './shortlist.ts'
import { Sieve } from './sieve.ts'
import type { Vectors } from './vectors.ts'

export interface Question {
  query: Float32Array
  nearest: Nearest
}

/** Multiplications between two looks at the clock. */
const WORK_PER_READ = 2 ** 22

/** Offers each of the distinct slots that is visible to every question. One reading of the disk serves them all. */
export async function flatScan(
  vectors: Vectors,
  slots: ArrayLike<number>,
  questions: Question[],
  slices: Slices,
): Promise<void> {
  const { space } = vectors
  const targets = questions.map(({ query }) => {
    const row = space.newRow()
    space.hold(vectorBytes(query), row)
    return space.target(row)
  })
  const sieve = questions.length > 1 ? new Sieve(space, targets) : undefined
  const shortlists = questions.map(({ nearest }) => new Shortlist(nearest))
  const hand = (): void => {
    for (const shortlist of shortlists) shortlist.hand(vectors.rows)
  }
  let slot = 0
  const compare = (question: number): number => {
    shortlists[question].add(slot, space.distance(targets[question], VECTOR))
    return shortlists[question].bar
  }
  const visit = (visited: number, vector: Uint8Array): void => {
    slot = visited
    space.hold(vector, VECTOR)
    if (sieve === undefined) compare(0)
    else sieve.sift(VECTOR, compare)
  }

  try {
    const limit = Math.ceil(WORK_PER_READ / (space.width * questions.length))
    for (let next = 0; next < slots.length; ) {
      next = vectors.visit(slots, next, limit, visit)
      if (!slices.isOver()) continue
      hand()
      await slices.next()
    }
    hand()
  } finally {
    sieve?.release()
    for (const { row } of targets) space.freeRow(row)
  }
}
