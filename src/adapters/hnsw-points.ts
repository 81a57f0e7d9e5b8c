import hnswlib from 'hnswlib-node'
import { dot } from '../core/vectors.ts'
import { normOf, preparedDistance, type Shape } from './hnsw-space.ts'

// Every copy of a record is linked on its own peer, so building is the cost to keep low. At a peer's size,
// an efConstruction of 100 costs half as much again and adds at most half a point of recall.
const M = 16
const EF_CONSTRUCTION = 40
const FIRST_CAPACITY = 512
const GROWTH = 1.25
const MAX_SPARES = 2

/** Released objects. Even an emptied one keeps megabytes until it is collected, so churn reuses them. */
const spares: Array<{ space: hnswlib.SpaceName; native: hnswlib.HierarchicalNSW }> = []

function spaceOf({ metric }: Shape): hnswlib.SpaceName {
  return metric === 'cosine' ? 'ip' : 'l2'
}

/**
 * An hnswlib object, whose points are numbered from 0 in the order added. Takes prepared vectors.
 *
 * A graph linked by inner product leaves short vectors out of reach. So under `dot`, each point gets one more
 * coordinate that lifts it onto a sphere of the given radius, where the nearest point has the largest product.
 */
export class Points {
  readonly shape: Shape
  readonly radius: number
  private readonly native: hnswlib.HierarchicalNSW
  /** hnswlib takes plain arrays only. */
  private readonly plain: number[]

  private constructor(shape: Shape, radius: number, reusable: typeof spares) {
    this.shape = shape
    this.radius = radius
    this.plain = Array.from({ length: shape.dimensions + (shape.metric === 'dot' ? 1 : 0) }, () => 0)
    const { length } = this.plain
    const at = reusable.findIndex(
      ({ space, native }) => space === spaceOf(shape) && native.getNumDimensions() === length,
    )
    this.native = at < 0 ? new hnswlib.HierarchicalNSW(spaceOf(shape), length) : reusable.splice(at, 1)[0].native
  }

  static empty(shape: Shape, radius: number): Points {
    const points = new Points(shape, radius, spares)
    points.native.initIndex(FIRST_CAPACITY, M, EF_CONSTRUCTION)
    return points
  }

  /** hnswlib trusts the file, so check it first. */
  static async read(shape: Shape, radius: number, path: string): Promise<Points> {
    const points = new Points(shape, radius, [])
    await points.native.readIndex(path)
    return points
  }

  /** Reports no failure. Nothing may be added or marked until it resolves. */
  async write(path: string): Promise<void> {
    await this.native.writeIndex(path)
  }

  fits(vector: Float32Array): boolean {
    return this.shape.metric !== 'dot' || normOf(vector) <= this.radius
  }

  add(vector: Float32Array): number {
    const { native, plain } = this
    const point = native.getCurrentCount()
    if (point === native.getMaxElements()) native.resizeIndex(Math.ceil(point * GROWTH))
    this.fill(vector, 1)
    if (this.shape.metric === 'dot')
      plain[vector.length] = Math.sqrt(Math.max(0, this.radius ** 2 - dot(vector, vector)))
    native.addPoint(plain, point)
    return point
  }

  hide(point: number): void {
    this.native.markDelete(point)
  }

  /** Of a point that is not hidden. */
  vector(point: number): Float32Array {
    const plain = this.native.getPoint(point)
    const vector = new Float32Array(this.shape.dimensions)
    for (let i = 0; i < vector.length; i++) vector[i] = plain[i]
    return vector
  }

  distanceTo(point: number, query: Float32Array): number {
    return preparedDistance(this.shape, query, this.vector(point))
  }

  /** May find fewer than there are. `admits` must not throw: that would abort the process. */
  search(
    query: Float32Array,
    k: number,
    ef: number,
    admits?: (point: number) => boolean,
  ): { neighbors: number[]; distances: number[] } {
    const { native, plain } = this
    const { metric } = this.shape
    if (metric === 'dot') {
      this.fill(query, this.radius / (normOf(query) || 1))
      plain[query.length] = 0
    } else this.fill(query, 1)
    // A lifted query lies far from every point, and needs a wider search for the same recall.
    native.setEf(metric === 'dot' ? 2 * Math.max(ef, k) : ef)
    const { neighbors, distances } = native.searchKnn(plain, Math.min(k, native.getCurrentCount()), admits)
    for (let i = 0; i < neighbors.length; i++) {
      if (metric === 'dot') distances[i] = this.distanceTo(neighbors[i], query)
      else distances[i] = metric === 'l2' ? Math.sqrt(distances[i]) : Math.max(0, distances[i])
    }
    return { neighbors, distances }
  }

  /** Must be the last call. The garbage collector does not see hnswlib's memory, and would be in no hurry to free it. */
  release(): void {
    this.native.initIndex(1)
    if (spares.push({ space: spaceOf(this.shape), native: this.native }) > MAX_SPARES) spares.shift()
  }

  private fill(vector: Float32Array, scale: number): void {
    for (let i = 0; i < vector.length; i++) this.plain[i] = vector[i] * scale
  }
}
