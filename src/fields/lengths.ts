import { type ArchiveReader, jsonSection, type Section } from '../store/archive.ts'
import { residentBytes, withRoom } from '../store/columns.ts'

type Totals = Pick<Lengths, 'records' | 'total' | 'slots'>

/** How many terms each record has, with repeats. */
export class Lengths {
  bySlot: Uint32Array = new Uint32Array()
  /** How many have any. */
  records = 0
  total = 0
  /** None from this one on has any. */
  slots = 0

  get bytes(): number {
    return residentBytes(this.bySlot, this.slots)
  }

  set(slot: number, length: number): void {
    this.slots = Math.max(this.slots, slot + 1)
    this.bySlot = withRoom(this.bySlot, this.slots)
    this.records += Math.sign(length) - Math.sign(this.bySlot[slot])
    this.total += length - this.bySlot[slot]
    this.bySlot[slot] = length
  }

  sections(): Section[] {
    const { records, total, slots } = this
    return [jsonSection({ records, total, slots } satisfies Totals), this.bySlot.subarray(0, slots)]
  }

  load(archive: ArchiveReader): void {
    Object.assign(this, archive.json<Totals>())
    this.bySlot = new Uint32Array(archive.bytes().buffer)
  }
}
