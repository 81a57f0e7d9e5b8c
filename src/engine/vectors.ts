import type { ContentReader } from '../store/content-reader.ts'
import type { RecordRows } from '../store/record-rows.ts'
import type { RecordStore } from '../store/record-store.ts'
import { VECTOR } from './kernel.ts'
import { type Shape, Space } from './space.ts'

/** One scope's stored vectors, by slot, as its index reads them. */
export class Vectors {
  readonly space: Space
  readonly contents: ContentReader
  private landing: Uint8Array = new Uint8Array()

  constructor(
    private readonly records: RecordStore,
    readonly scope: bigint,
    shape: Shape,
  ) {
    this.space = new Space(shape)
    this.contents = records.contents
  }

  get rows(): RecordRows {
    return this.records.table.of(this.scope)
  }

  /** Reads a vector from the disk into the kernel's `VECTOR`. False if it is damaged. */
  load(slot: number): boolean {
    const { space } = this
    // A view is emptied when the memory grows.
    if (this.landing.length === 0) this.landing = space.kernel.bytes.subarray(VECTOR, VECTOR + 4 * space.dimensions)
    space.pad(VECTOR)
    return this.contents.vectorInto(this.rows, slot, this.landing)
  }

  copyOf(slot: number): Float32Array | undefined {
    const vector = new Float32Array(this.space.dimensions)
    return this.contents.vectorInto(this.rows, slot, new Uint8Array(vector.buffer)) ? vector : undefined
  }
}
