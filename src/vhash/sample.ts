import { InvalidInputError } from '../core/errors.ts'
import { MAX_DIMENSIONS } from '../core/limits.ts'
import type { Random } from '../core/ports.ts'
import { sampleOf } from '../core/random.ts'
import { isMetric, vectorFault } from '../core/vectors.ts'
import { Space } from './space.ts'
import { Table } from './table.ts'
import type { TrainingSet } from './trainer.ts'

const HELD_OUT_SHARE = 0.15
const MAX_HELD_OUT = 4000

/** A training set, shuffled and packed. The first `training` points shape the model and the rest judge it. */
export interface Sample {
  space: Space
  points: Table
  training: number
  /** The held-out vectors as they were given: `queries[i]` is point `training + i`. */
  queries: Float32Array[]
  /** The peers' links, between training points only. */
  links: number[]
  records: number
}

export function sampleFrom(set: TrainingSet, random: Random): Sample {
  checkShape(set)
  const { dimensions, vectors } = set
  const count = vectors.length / dimensions
  const given = Array.from({ length: count }, (_, i) => vectors.subarray(i * dimensions, (i + 1) * dimensions))
  given.forEach((vector, i) => {
    const fault = vectorFault(vector, dimensions)
    if (fault !== undefined) throw new InvalidInputError(`training vector ${i} ${fault}`)
  })
  const space = Space.around(vectors, dimensions, set.metric)
  const shuffled = sampleOf([...given.keys()], count, random)
  const points = new Table(count, dimensions)
  const pointOf = new Int32Array(count)
  shuffled.forEach((index, point) => {
    space.packInto(points, point, given[index])
    pointOf[index] = point
  })
  const training = count - Math.min(MAX_HELD_OUT, Math.floor(count * HELD_OUT_SHARE))
  const links: number[] = []
  for (let i = 0; i < set.links.length; i += 2) {
    const from = pointOf[set.links[i]]
    const to = pointOf[set.links[i + 1]]
    if (from < training && to < training) links.push(from, to)
  }
  const queries = shuffled.slice(training).map((index) => given[index])
  return { space, points, training, queries, links, records: Math.max(set.records, count) }
}

export function checkWhole(name: string, value: number, least: number, most: number = Number.MAX_SAFE_INTEGER): void {
  if (Number.isInteger(value) && value >= least && value <= most) return
  const range = most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`
  throw new InvalidInputError(`${name} must be a whole number ${range}, not ${value}`)
}

function checkShape({ dimensions, metric, vectors, links, records, arcs, ringSize, replicas }: TrainingSet): void {
  checkWhole('dimensions', dimensions, 1, MAX_DIMENSIONS)
  checkWhole('arcs', arcs, 1, 2 ** 20)
  checkWhole('ringSize', ringSize, 1)
  checkWhole('replicas', replicas, 1, 64)
  if (!(records >= 0 && records <= Number.MAX_SAFE_INTEGER)) throw new InvalidInputError(`records cannot be ${records}`)
  if (!isMetric(metric)) throw new InvalidInputError('the metric must be l2, cosine or dot')
  const count = vectors.length / dimensions
  if (count === 0) throw new InvalidInputError('training needs at least one vector')
  if (!Number.isInteger(count)) {
    throw new InvalidInputError(`${vectors.length} numbers are no whole vectors of ${dimensions} dimensions`)
  }
  if (links.length % 2 !== 0 || links.some((index) => index >= count)) {
    throw new InvalidInputError(`links must be pairs of indexes below ${count}`)
  }
}
