import { withRoom } from '../store/columns.ts'

/** Pairs of a key and a whole number, of which the one with the lowest key comes out first. */
export class Heap {
  size = 0
  keys: Float64Array = new Float64Array(64)
  values: Uint32Array = new Uint32Array(64)

  /** Makes room for that many more. */
  reserve(count: number): void {
    if (this.size + count <= Math.min(this.keys.length, this.values.length)) return
    this.keys = withRoom(this.keys, this.size + count)
    this.values = withRoom(this.values, this.size + count)
  }

  /** Leaves the heap out of order until `order`. There must be room. */
  append(key: number, value: number): void {
    this.keys[this.size] = key
    this.values[this.size++] = value
  }

  order(): void {
    for (let at = (this.size >> 1) - 1; at >= 0; at--) this.sink(at, this.keys[at], this.values[at])
  }

  /** Returns the value. Its key was `keys[0]`. */
  pop(): number {
    const value = this.values[0]
    this.size--
    this.sink(0, this.keys[this.size], this.values[this.size])
    return value
  }

  replaceLowest(key: number, value: number): void {
    this.sink(0, key, value)
  }

  private sink(from: number, key: number, value: number): void {
    const { keys, values, size } = this
    let at = from
    for (let child = 2 * at + 1; child < size; child = 2 * at + 1) {
      if (child + 1 < size && keys[child + 1] < keys[child]) child++
      if (keys[child] >= key) break
      keys[at] = keys[child]
      values[at] = values[child]
      at = child
    }
    keys[at] = key
    values[at] = value
  }
}
