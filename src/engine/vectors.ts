import { denseIn, UNNAMED } from '../core/bundle.ts'
import { vectorFrom } from '../core/vectors.ts'
import type { RecordRows } from '../store/record-rows.ts'
import type { RecordStore } from '../store/record-store.ts'
import { SlotSet } from '../store/slot-set.ts'
import { VECTOR } from './kernel.ts'
import { type Shape, Space } from './space.ts'

/** One scope's stored vectors of one name, by slot, as their index reads them. */
export class Vectors {
  readonly space: Space
  /** The records that have been read and found to have no such vector. The owner takes out those that change. */
  readonly lacking = new SlotSet()
  private landing: Uint8Array = new Uint8Array()

  constructor(
    private readonly records: RecordStore,
    readonly scope: bigint,
    shape: Shape,
    readonly name: string = UNNAMED,
  ) {
    this.space = new Space(shape)
  }

  get rows(): RecordRows {
    return this.records.table.of(this.scope)
  }

  /** Of the records that may have one. */
  get count(): number {
    return this.rows.size - this.lacking.size
  }

  /** Those of them that pass the test, in order. */
  slots(test: (slot: number) => boolean = () => true): Uint32Array {
    return this.rows.allSlots((slot) => !this.lacking.has(slot) && test(slot))
  }

  /** Reads a vector from the disk into the kernel's `VECTOR`. False if it is damaged, or there is none. */
  load(slot: number): boolean {
    const { space, rows } = this
    // A view is emptied when the memory grows.
    if (this.landing.length === 0) this.landing = space.kernel.bytes.subarray(VECTOR, VECTOR + 4 * space.dimensions)
    space.pad(VECTOR)
    if (this.name === UNNAMED && rows.contents.vectorBytes[slot] === this.landing.length)
      return this.records.contents.vectorInto(rows, slot, this.landing)
    const vector = this.read(slot)
    if (vector !== undefined) this.landing.set(vector)
    return vector !== undefined
  }

  copyOf(slot: number): Float32Array | undefined {
    const vector = this.read(slot)
    return vector && vectorFrom(new Uint8Array(vector))
  }

  /** As `ContentReader.visitVectors`. */
  visit(
    slots: ArrayLike<number>,
    first: number,
    limit: number,
    visit: (slot: number, vector: Uint8Array) => void,
  ): number {
    return this.records.contents.visitVectors(this.rows, slots, first, limit, (slot, all) => {
      const vector = this.pick(slot, all)
      if (vector !== undefined) visit(slot, vector)
    })
  }

  private read(slot: number): Uint8Array | undefined {
    const all = this.records.contents.vectors(this.rows, slot)
    return all && this.pick(slot, all)
  }

  private pick(slot: number, all: Uint8Array): Uint8Array | undefined {
    const vector = denseIn(all, this.name, this.space.dimensions)
    if (vector === undefined) this.lacking.add(slot)
    return vector
  }
}
