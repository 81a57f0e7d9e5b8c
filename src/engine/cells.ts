// The cells of one scope. Every record that they hold has a code in exactly one: that whose mean was nearest when the
// record was last placed. A cell that grows splits and one that shrinks merges, so nothing is ever rebuilt whole.
import type { Random } from '../core/ports.ts'
import { sampleOf } from '../core/random.ts'
import { growColumns, withRoom } from '../store/columns.ts'
import { Cell } from './cell.ts'
import { Centres } from './centres.ts'
import { POINT, VECTOR } from './kernel.ts'
import type { Space } from './space.ts'
import { twoMeans } from './two-means.ts'
import type { Vectors } from './vectors.ts'

/** A cell splits above this times the root of the number of records, so that cells and their number grow alike. */
const SIZE_PER_ROOT = 0.7
/** A cell that stays large after a split, as one of equal vectors does, must grow by this before the next. */
const REGROWTH = 1.3
const MERGE_SHARE = 1 / 8
/** A cell is made anew, around its records of today, once this many times as many have come as it began with. */
const TURNOVER = 6
/** No more rows than this are held in memory for one cell. */
const MAX_HELD_ROWS = 2048

interface Member {
  slot: number
  row: number
  bias: number
}

export type Measures = Record<'offsets' | 'spreads', Float64Array>

export class Cells {
  readonly all: Cell[] = []
  readonly centres: Centres
  size = 0
  /** By slot: the cell's number plus one. */
  private numbers = new Uint32Array()
  /** By slot: the block of its cell in which its code was put. A removal may have moved it since. */
  private blocks = new Uint8Array()
  /** Cells that may have to split, merge or be made anew. */
  private readonly unsettled = new Set<Cell>()
  /** By cell number: see `measured`. */
  private readonly measures = { offsets: new Float64Array(), spreads: new Float64Array() }
  private readonly unmeasured = new Set<Cell>()
  private readonly space: Space

  constructor(
    private readonly vectors: Vectors,
    private readonly random: Random,
    private readonly leastLimit: number,
  ) {
    this.space = vectors.space
    this.centres = new Centres(this.space)
  }

  get busy(): boolean {
    return this.unsettled.size > 0
  }

  has(slot: number): boolean {
    return this.numbers[slot] > 0
  }

  cellOf(slot: number): Cell | undefined {
    return this.has(slot) ? this.all[this.numbers[slot] - 1] : undefined
  }

  /** The place of a slot's code in its cell. */
  placeOf(slot: number, cell: Cell): number {
    return cell.placeOf(slot, this.blocks[slot])
  }

  /** By cell number: 1 if the cell has one of the slots. */
  holding(slots: Uint32Array): Uint8Array {
    const { numbers } = this
    const holds = new Uint8Array(this.all.length + 1)
    for (let i = 0; i < slots.length && slots[i] < numbers.length; i++) holds[numbers[slots[i]]] = 1
    return holds.subarray(1)
  }

  /** Of the record in the kernel's `VECTOR`. */
  add(slot: number): void {
    const bias = this.prepare(POINT)
    if (this.all.length === 0) this.newCell(POINT)
    this.join(this.all[this.centres.nearest(POINT)], { slot, row: POINT, bias })
  }

  remove(slot: number): void {
    if (!this.has(slot)) return
    const cell = this.all[this.numbers[slot] - 1]
    cell.removeAt(this.placeOf(slot, cell))
    this.unmeasured.add(cell)
    this.numbers[slot] = 0
    this.size--
    if (this.isTooSmall(cell)) this.unsettled.add(cell)
  }

  /** What `Cell.measure` gives, by cell number. It is brought up to date only when a search needs it. */
  measured(): Measures {
    if (this.unmeasured.size === 0) return this.measures
    growColumns(this.measures, this.all.length)
    for (const cell of this.unmeasured) {
      const { offset, spread } = cell.measure()
      this.measures.offsets[cell.number] = offset
      this.measures.spreads[cell.number] = spread
    }
    this.unmeasured.clear()
    return this.measures
  }

  /** One piece of background work. False when there is none. */
  step(): boolean {
    const [cell] = this.unsettled
    if (cell === undefined) return false
    this.unsettled.delete(cell)
    if (this.isTooSmall(cell)) this.merge(cell)
    else if (this.isTooLarge(cell) || this.hasTurnedOver(cell)) this.remake(cell)
    return true
  }

  newCell(row: number): Cell {
    const cell = new Cell(this.space, row)
    cell.number = this.all.push(cell) - 1
    this.centres.add(cell.mean)
    this.unmeasured.add(cell)
    return cell
  }

  /** Takes note of the codes that a cell has been filled with. */
  adopt(cell: Cell, slotCount: number): void {
    this.makeRoom(slotCount)
    this.number(cell)
    this.size += cell.size
  }

  release(): void {
    for (const cell of this.all.splice(0)) cell.release()
    this.centres.release()
    this.unsettled.clear()
  }

  private get limit(): number {
    return Math.max(this.leastLimit, SIZE_PER_ROOT * Math.sqrt(this.size))
  }

  private isTooLarge({ size, settledSize }: Cell): boolean {
    return size > this.limit && size > REGROWTH * settledSize
  }

  /** A cell that was small from the start has a few records that lie apart, and would only be split off again. */
  private isTooSmall({ size, settledSize }: Cell): boolean {
    return size === 0 || (this.all.length > 1 && size < Math.min(MERGE_SHARE * this.limit, settledSize / 2))
  }

  private hasTurnedOver({ added, settledSize }: Cell): boolean {
    return added > TURNOVER * settledSize + MERGE_SHARE * this.limit
  }

  /** Writes the record in the kernel's `VECTOR` as the cells see it, and returns its bias. */
  private prepare(row: number): number {
    const bias = this.space.prepare(VECTOR, row)
    this.space.rotate(row)
    return bias
  }

  private put(cell: Cell, { slot, row, bias }: Member): void {
    cell.add(slot, row, bias)
    this.unmeasured.add(cell)
    if (slot >= this.numbers.length) this.makeRoom(slot + 1)
    this.note(cell, cell.size - 1)
    this.size++
  }

  private join(cell: Cell, member: Member): void {
    this.put(cell, member)
    cell.added++
    this.space.kernel.run.blend(member.row, cell.mean, this.space.rowBytes, 1 / cell.size)
    this.centres.update(cell.number)
    if (this.isTooLarge(cell) || this.hasTurnedOver(cell)) this.unsettled.add(cell)
  }

  /** Places the cell's records again, after giving it a second half if it is too large. */
  private remake(cell: Cell): void {
    const { space } = this
    const isTooLarge = this.isTooLarge(cell)
    const slots = this.empty(cell)
    const held = slots.length > MAX_HELD_ROWS ? sampleOf(slots, MAX_HELD_ROWS, this.random) : slots
    const members: Member[] = []
    for (const slot of held) {
      const row = space.newRow()
      if (this.vectors.load(slot)) members.push({ slot, row, bias: this.prepare(row) })
      else space.freeRow(row)
    }
    const rows = members.map(({ row }) => row)
    const heirs = isTooLarge ? this.halve(cell, rows) : [cell]
    const homes = rows.map((row) => this.all[this.centres.nearest(row)])
    for (const heir of heirs)
      this.centre(
        heir,
        rows.filter((_, i) => homes[i] === heir),
      )
    for (const [i, member] of members.entries()) {
      if (heirs.includes(homes[i])) this.put(homes[i], member)
      else this.join(homes[i], member)
    }
    for (const row of rows) space.freeRow(row)
    if (held !== slots) this.addAgain(slots.filter((slot) => !this.has(slot)))
    for (const heir of heirs) this.settle(heir, slots.length)
  }

  /** A cell that one batch has made many times too large is split again and again, for as long as that helps. */
  private settle(heir: Cell, formerSize: number): void {
    const splitsAgain = heir.size > this.limit && REGROWTH * heir.size < formerSize
    heir.settledSize = splitsAgain ? Math.floor(this.limit / REGROWTH) : heir.size
    heir.added = 0
    if (splitsAgain || heir.size === 0) this.unsettled.add(heir)
  }

  /** Returns the cell and a new one, with means that share the rows; or the cell alone, if they are all alike. */
  private halve(cell: Cell, rows: number[]): Cell[] {
    if (rows.length < 2 || !twoMeans(this.space, rows, [cell.centre, POINT], this.random)) return [cell]
    this.space.copy(cell.centre, cell.mean)
    this.centres.update(cell.number)
    return [cell, this.newCell(POINT)]
  }

  /** The cell must be empty. */
  private centre(cell: Cell, rows: number[]): void {
    if (rows.length > 0) this.space.mean(rows, cell.mean)
    this.space.copy(cell.mean, cell.centre)
    this.centres.update(cell.number)
  }

  private merge(cell: Cell): void {
    const slots = this.empty(cell)
    const last = this.all.pop() as Cell
    this.centres.remove(cell.number)
    if (last !== cell) {
      last.number = cell.number
      this.all[last.number] = last
      this.number(last)
    }
    this.unmeasured.delete(cell)
    cell.release()
    this.addAgain(slots)
  }

  private addAgain(slots: number[]): void {
    for (const slot of slots) if (this.vectors.load(slot)) this.add(slot)
  }

  private empty(cell: Cell): number[] {
    const slots = cell.slots()
    for (const slot of slots) this.numbers[slot] = 0
    this.size -= slots.length
    cell.clear()
    this.unmeasured.add(cell)
    return slots
  }

  private number(cell: Cell): void {
    this.unmeasured.add(cell)
    for (let at = 0; at < cell.size; at++) this.note(cell, at)
  }

  private note(cell: Cell, at: number): void {
    const slot = cell.slotAt(at)
    this.numbers[slot] = cell.number + 1
    this.blocks[slot] = at >> 4
  }

  private makeRoom(slotCount: number): void {
    this.numbers = withRoom(this.numbers, slotCount)
    this.blocks = withRoom(this.blocks, this.numbers.length)
  }
}
