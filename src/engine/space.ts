// A scope's vectors as rows in the kernel's memory.
//
// Cells know one measure for all three metrics, the *key* of a record x for a query q: |q - x|² + bias(x). Under l2
// there is no bias. Under cosine and dot it is -|x|², which leaves |q|² - 2 q·x; under cosine both are of unit length.
import type { Metric } from '../core/vectors.ts'
import { type Kernel, kernel, LIST, OUT, OUT_COUNT, SIGNS, SPARE } from './kernel.ts'

export interface Shape {
  dimensions: number
  metric: Metric
}

/** A query that lies in the kernel's memory as it was given. */
export interface Target {
  row: number
  squared: number
  /** By which it is multiplied for its keys. */
  scale: number
}

/** Enough for every number to reach every other, and a few more. */
const EXTRA_PASSES = 4

export class Space {
  readonly kernel: Kernel = kernel()
  readonly dimensions: number
  readonly metric: Metric
  /** Of a row, with its padding. */
  readonly width: number
  readonly rowBytes: number
  private readonly passes: number

  constructor({ dimensions, metric }: Shape) {
    this.dimensions = dimensions
    this.metric = metric
    this.width = 32 * Math.ceil(dimensions / 32)
    this.rowBytes = 4 * this.width
    this.passes = 2 * Math.ceil((Math.log2(this.width) + EXTRA_PASSES) / 2)
  }

  /** Copies a vector's bytes into a row. */
  hold(vector: Uint8Array, row: number): void {
    this.kernel.bytes.set(vector, row)
    this.pad(row)
  }

  pad(row: number): void {
    if (this.width > this.dimensions) this.kernel.bytes.fill(0, row + 4 * this.dimensions, row + this.rowBytes)
  }

  /** Under dot, a query of any length has the same neighbours; it is given this one. */
  target(row: number, length: number = 1): Target {
    const squared = this.kernel.run.product(row, row, this.rowBytes)
    const unit = squared === 0 ? 0 : 1 / Math.sqrt(squared)
    return { row, squared, scale: this.metric === 'l2' ? 1 : this.metric === 'cosine' ? unit : length * unit }
  }

  /** The distance that users see, to a record as it was given. Every hit's comes from here. */
  distance({ row, squared }: Target, record: number): number {
    const { run } = this.kernel
    if (this.metric === 'l2') return Math.sqrt(run.squared(row, record, this.rowBytes))
    const product = run.product(row, record, this.rowBytes)
    if (this.metric === 'dot') return 0 - product
    const norms = Math.sqrt(squared * run.product(record, record, this.rowBytes))
    return norms === 0 ? 1 : Math.max(0, 1 - product / norms)
  }

  keyAt({ squared, scale }: Target, distance: number): number {
    if (this.metric === 'l2' || distance === Number.POSITIVE_INFINITY) return distance * distance
    return scale * scale * squared + 2 * (this.metric === 'dot' ? scale * distance : distance - 1)
  }

  /** Writes a record as its keys take it, and returns its bias. */
  prepare(record: number, to: number): number {
    const { run, bytes } = this.kernel
    const squared = this.metric === 'l2' ? 0 : run.product(record, record, this.rowBytes)
    if (this.metric !== 'cosine' || squared === 0) {
      bytes.copyWithin(to, record, record + this.rowBytes)
      return -squared
    }
    run.scale(record, to, this.rowBytes, 1 / Math.sqrt(squared))
    return -1
  }

  /** The same random rotation for every row. It leaves keys as they are, and gives each dimension an even share. */
  rotate(row: number): void {
    this.kernel.run.rotate(row, SPARE, this.rowBytes, SIGNS, this.passes)
  }

  /** Squared distances, in float32, from one row to each of some others. */
  distances(row: number, others: number[], out: Float32Array): void {
    const { run, words, floats } = this.kernel
    for (let first = 0; first < others.length; first += OUT_COUNT) {
      const some = Math.min(OUT_COUNT, others.length - first)
      for (let i = 0; i < some; i++) words[(LIST >> 2) + i] = others[first + i]
      for (let i = some; i % 4 > 0; i++) words[(LIST >> 2) + i] = row
      run.distances(row, LIST, some, this.rowBytes, OUT)
      for (let i = 0; i < some; i++) out[first + i] = floats[(OUT >> 2) + i]
    }
  }

  /** Writes the mean of one or more rows. */
  mean(rows: number[], to: number): void {
    this.copy(rows[0], to)
    for (let i = 1; i < rows.length; i++) this.kernel.run.blend(rows[i], to, this.rowBytes, 1 / (i + 1))
  }

  copy(from: number, to: number): void {
    this.kernel.bytes.copyWithin(to, from, from + this.rowBytes)
  }

  newRow(): number {
    return this.kernel.allocate(this.rowBytes)
  }

  freeRow(row: number): void {
    this.kernel.free(row, this.rowBytes)
  }
}
