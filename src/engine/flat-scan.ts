// Exact search: reads the vectors from the store, and owes nothing to any index.
import type { Slices } from '../core/slices.ts'
import { vectorBytes } from '../core/vectors.ts'
import { POINT, VECTOR } from './kernel.ts'
import type { Nearest } from './nearest.ts'
import type { Target } from './space.ts'
import type { Vectors } from './vectors.ts'

export interface Question {
  query: Float32Array
  nearest: Nearest
}

/** Multiplications between two looks at the clock. */
const WORK_PER_READ = 2 ** 22
/** Above all that float32 can lose in a sum of 8,192 squares: as a share of the sum, and where they underflow. */
const ROUNDING = 2e-4
const UNDERFLOW = 1e-36

/** Offers each of the slots that is visible to every question. One reading of the disk serves them all. */
export async function flatScan(
  vectors: Vectors,
  slots: ArrayLike<number>,
  questions: Question[],
  slices: Slices,
): Promise<void> {
  const { space, contents } = vectors
  const rows = questions.flatMap(() => [space.newRow(), space.newRow()])
  const targets = questions.map(({ query }, i): Target => {
    space.hold(vectorBytes(query), rows[2 * i])
    const target = space.target(rows[2 * i])
    space.kernel.run.scale(target.row, rows[2 * i + 1], space.rowBytes, target.scale)
    return target
  })
  const probes = rows.filter((_, i) => i % 2 === 1)
  const squares = new Float32Array(questions.length)
  const bars = Float64Array.from(questions, ({ nearest }, i) => space.keyAt(targets[i], nearest.bar))

  const compare = (slot: number, i: number): void => {
    const { nearest } = questions[i]
    nearest.offer(vectors.rows, slot, space.distance(targets[i], VECTOR))
    bars[i] = space.keyAt(targets[i], nearest.bar)
  }
  // With several questions, float32 rules out nearly all of them at a tenth of the cost.
  const compareLikely = (slot: number): void => {
    const bias = space.prepare(VECTOR, POINT)
    space.distances(POINT, probes, squares)
    const least = bias * (1 + ROUNDING) - UNDERFLOW
    for (let i = 0; i < squares.length; i++) if (squares[i] * (1 - ROUNDING) + least <= bars[i]) compare(slot, i)
  }
  const visit = (slot: number, vector: Uint8Array): void => {
    space.hold(vector, VECTOR)
    if (questions.length === 1) compare(slot, 0)
    else compareLikely(slot)
  }

  try {
    const limit = Math.ceil(WORK_PER_READ / (space.width * questions.length))
    for (let next = 0; next < slots.length; ) {
      next = contents.visitVectors(vectors.rows, slots, next, limit, visit)
      if (slices.isOver()) await slices.next()
    }
  } finally {
    for (const row of rows) space.freeRow(row)
  }
}
