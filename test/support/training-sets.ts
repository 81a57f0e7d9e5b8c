import { seededRandom } from '../../src/core/random.ts'

/** Vectors in overlapping clumps of unequal size. The clumps are the same for every seed. */
export function clumps(count, dimensions, seed = 1): Float32Array[] {
  const fixed = seededRandom(77)
  const centres = Array.from({ length: 24 }, () => Array.from({ length: dimensions }, () => 4 * fixed() - 2))
  const random = seededRandom(seed)
  return Array.from({ length: count }, () => {
    const centre = centres[Math.floor(random() ** 2 * centres.length)]
    return Float32Array.from(centre, (value) => value + 2 * (random() + random() - 1))
  })
}

export function trainingSet(rows, changes = {}) {
  const dimensions = rows[0].length
  const vectors = new Float32Array(rows.length * dimensions)
  for (const [i, row] of rows.entries()) vectors.set(row, i * dimensions)
  const shape = { metric: 'l2' as const, records: rows.length, arcs: 8, ringSize: 8, replicas: 1, seed: 1 }
  return { dimensions, vectors, links: new Uint32Array(0), ...shape, ...changes }
}
