import { dot, type Metric } from '../core/vectors.ts'
import { type Row, Table } from './table.ts'

/** Turns users' vectors into rows: of unit length under cosine, and measured from the middle of the data. */
export class Space {
  readonly metric: Metric
  readonly origin: Float32Array
  readonly #values: Float64Array
  readonly #single: Table

  constructor(metric: Metric, origin: Float32Array) {
    this.metric = metric
    this.origin = origin
    this.#values = new Float64Array(origin.length)
    this.#single = new Table(1, origin.length)
  }

  /** The origin is a median, since one huge vector would drag a mean so far that the rest rounded to one row. */
  static around(vectors: Float32Array, dimensions: number, metric: Metric): Space {
    const total = vectors.length / dimensions
    const picked = Array.from({ length: Math.min(total, 63) }, (_, i) => {
      const index = Math.floor((i * total) / Math.min(total, 63))
      return vectors.subarray(index * dimensions, (index + 1) * dimensions)
    })
    const factors = picked.map((vector) => factorOf(vector, metric))
    const column = new Float32Array(picked.length)
    const origin = new Float32Array(dimensions).map((_, axis) => {
      for (let i = 0; i < picked.length; i++) column[i] = picked[i][axis] * factors[i]
      return column.sort()[picked.length >> 1]
    })
    return new Space(metric, origin)
  }

  packInto(table: Table, index: number, vector: Float32Array): void {
    const { origin } = this
    const values = this.#values
    const factor = factorOf(vector, this.metric)
    for (let i = 0; i < values.length; i++) values[i] = vector[i] * factor - origin[i]
    table.pack(index, values)
  }

  /** The vector as a record. The row lasts until the next call. */
  point(vector: Float32Array): Row {
    this.packInto(this.#single, 0, vector)
    return this.#single.row(0)
  }

  /** The vector as a query: under dot only its direction counts, and the origin shifts all products alike. */
  probe(vector: Float32Array): Row {
    if (this.metric !== 'dot') return this.point(vector)
    const factor = factorOf(vector, 'cosine')
    for (let i = 0; i < vector.length; i++) this.#values[i] = vector[i] * factor
    this.#single.pack(0, this.#values)
    return this.#single.row(0)
  }
}

/** How far rows are from a probe, in the order of the metric: lower is nearer. */
export function remoteness(metric: Metric, table: Table, probe: Row, among?: Int32Array): Float64Array {
  return metric === 'dot' ? table.products(probe, among) : table.distances(probe, among)
}

function factorOf(vector: Float32Array, metric: Metric): number {
  if (metric !== 'cosine') return 1
  const length = Math.sqrt(dot(vector, vector))
  return length > 0 ? 1 / length : 0
}
