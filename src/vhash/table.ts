import { arena } from './arena.ts'

/** Rows are scaled to this length before rounding, so that no dot product of two leaves 32 bits. */
const ROW_LENGTH = 32000
const HEADER_BYTES = 16

/** One packed vector, as `Table.row` gives it. */
export type Row = Uint8Array

interface Residence {
  generation: number
  query: Uint8Array
  rowsAt: number
  everyAt: number
  list: Int32Array
  out: Float64Array
}

/**
 * Vectors, each packed as a scale and 16-bit integers. Integer sums are the same in any order and on any machine,
 * and take half the time and memory of float32.
 */
export class Table {
  readonly count: number
  readonly dimensions: number
  readonly #stride: number
  readonly #bytes: Uint8Array
  readonly #doubles: Float64Array
  readonly #shorts: Int16Array
  #residence: Residence | undefined

  constructor(count: number, dimensions: number) {
    this.count = count
    this.dimensions = dimensions
    this.#stride = HEADER_BYTES + 16 * Math.ceil(dimensions / 8)
    this.#bytes = new Uint8Array(count * this.#stride)
    this.#doubles = new Float64Array(this.#bytes.buffer)
    this.#shorts = new Int16Array(this.#bytes.buffer)
  }

  pack(index: number, values: Float64Array): void {
    const { dimensions } = this
    let squared = 0
    for (let i = 0; i < dimensions; i++) squared += values[i] * values[i]
    const scale = Math.sqrt(squared) / ROW_LENGTH
    const inverse = scale > 0 ? 1 / scale : 0
    const integers = this.integers(index)
    for (let i = 0; i < dimensions; i++) integers[i] = Math.floor(values[i] * inverse + 0.5)
    this.seal(index, scale)
  }

  /** Completes a row whose integers are in place, and returns the sum of their squares. */
  seal(index: number, scale: number): number {
    const shorts = this.#shorts
    const from = (index * this.#stride + HEADER_BYTES) / 2
    let squared = 0
    for (let i = from, end = from + this.dimensions; i < end; i++) squared += shorts[i] * shorts[i]
    this.#doubles[(index * this.#stride) / 8] = scale
    this.#doubles[(index * this.#stride) / 8 + 1] = scale * scale * squared
    this.#residence = undefined
    return squared
  }

  integers(index: number): Int16Array {
    const from = (index * this.#stride + HEADER_BYTES) / 2
    return this.#shorts.subarray(from, from + this.dimensions)
  }

  scale(index: number): number {
    return this.#doubles[(index * this.#stride) / 8]
  }

  row(index: number): Row {
    return this.#bytes.subarray(index * this.#stride, (index + 1) * this.#stride)
  }

  addTo(sum: Float64Array, index: number, sign: number): void {
    const shorts = this.#shorts
    const from = (index * this.#stride + HEADER_BYTES) / 2
    const scale = sign * this.scale(index)
    for (let i = 0; i < sum.length; i++) sum[i] += scale * shorts[from + i]
  }

  pick(indexes: ArrayLike<number>): Table {
    const picked = new Table(indexes.length, this.dimensions)
    for (let i = 0; i < indexes.length; i++) picked.#bytes.set(this.row(indexes[i]), i * this.#stride)
    return picked
  }

  /**
   * Squared distances to the rows listed (no more than the table has), or to all. Rounding can leave one just below
   * zero. The result may be longer than the list, and lasts only until any table is next asked.
   */
  distances(query: Row, among?: Int32Array): Float64Array {
    return this.#measure(query, among, 1)
  }

  /** As `distances`, but minus twice the inner product. */
  products(query: Row, among?: Int32Array): Float64Array {
    return this.#measure(query, among, 0)
  }

  #measure(query: Row, among: Int32Array | undefined, lengths: number): Float64Array {
    const { kernel, generation } = arena()
    const home = this.#residence?.generation === generation ? this.#residence : this.#moveIn()
    home.query.set(query)
    if (among !== undefined) home.list.set(among)
    const listAt = among === undefined ? home.everyAt : home.list.byteOffset
    const count = among === undefined ? this.count : among.length
    kernel.measure(home.query.byteOffset, home.rowsAt, this.#stride, listAt, count, home.out.byteOffset, lengths)
    return home.out
  }

  #moveIn(): Residence {
    const slots = 4 * Math.ceil(this.count / 4)
    const queryAt = arena().claim(this.#stride + this.#bytes.length + 16 * slots)
    const { buffer } = arena().kernel.memory
    const rowsAt = queryAt + this.#stride
    const everyAt = rowsAt + this.#bytes.length
    new Uint8Array(buffer).set(this.#bytes, rowsAt)
    const lists = new Int32Array(buffer, everyAt, 2 * slots).fill(0)
    for (let i = 0; i < this.count; i++) lists[i] = i
    this.#residence = {
      generation: arena().generation,
      query: new Uint8Array(buffer, queryAt, this.#stride),
      rowsAt,
      everyAt,
      list: lists.subarray(slots),
      out: new Float64Array(buffer, everyAt + 8 * slots, this.count),
    }
    return this.#residence
  }
}
