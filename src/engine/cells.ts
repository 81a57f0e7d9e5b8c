// The cells of one scope. Every record that they hold has a code in exactly one, which is nearly always the one with
// the nearest centre. A cell that grows splits and one that shrinks merges, so nothing is ever rebuilt whole.
import type { Random } from '../core/ports.ts'
import { sampleOf } from '../core/random.ts'
import { withRoom } from '../store/columns.ts'
import { Centres } from './centres.ts'
import { CodeList } from './code-list.ts'
import { OUT, OUT_SLOTS, POINT, VECTOR } from './kernel.ts'
import type { Space } from './space.ts'
import { twoMeans } from './two-means.ts'
import type { Vectors } from './vectors.ts'

/** A cell splits above this times the root of the number of records, so that cells and their number grow alike. */
const SIZE_PER_ROOT = 0.75
/** A cell that stays large after a split, as one of equal vectors does, must grow by this before the next. */
const REGROWTH = 1.3
const MERGE_SHARE = 1 / 8
/** A split holds no more rows in memory than this. */
const MAX_SPLIT_ROWS = 2048
/** After a split, this many of the nearest cells are searched for records that are now nearer to one of its halves. */
const NEIGHBOURS = 8

export class Cell extends CodeList {
  number = 0
  /** How many records it had when it was made, or when it last could not be split. */
  settledSize = 0
  /** Of `summary`, which is worked out when a search next needs it. */
  known: { offset: number; spread: number } | undefined
}

interface Member {
  slot: number
  row: number
  bias: number
}

export class Cells {
  readonly all: Cell[] = []
  readonly centres: Centres
  size = 0
  /** By slot: the cell's number plus one. */
  private numbers = new Uint32Array()
  /** Cells that may have to split or merge. */
  private readonly unsettled = new Set<Cell>()
  /** Slots that may have a nearer centre than their own. */
  private strays: number[] = []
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
    return this.unsettled.size > 0 || this.strays.length > 0
  }

  has(slot: number): boolean {
    return this.numbers[slot] > 0
  }

  add(slot: number): void {
    const bias = this.loadInto(POINT, slot)
    if (bias === undefined) return
    if (this.all.length === 0) this.newCell(POINT)
    this.insert(this.all[this.centres.nearest(POINT)], slot, POINT, bias)
  }

  remove(slot: number): void {
    if (!this.has(slot)) return
    const cell = this.all[this.numbers[slot] - 1]
    cell.remove(slot)
    cell.known = undefined
    this.numbers[slot] = 0
    this.size--
    if (this.isTooSmall(cell)) this.unsettled.add(cell)
  }

  /** One piece of background work. False when there is none. */
  step(): boolean {
    const stray = this.strays.pop()
    if (stray !== undefined) {
      this.reassign(stray)
      return true
    }
    const [cell] = this.unsettled
    if (cell === undefined) return false
    this.unsettled.delete(cell)
    if (this.isTooLarge(cell)) this.split(cell)
    else if (this.isTooSmall(cell)) this.merge(cell)
    return true
  }

  /** Takes a copy of the row as its centre. */
  newCell(centre: number): Cell {
    const cell = new Cell(this.space, this.space.newRow())
    this.space.copy(centre, cell.centre)
    cell.number = this.all.push(cell) - 1
    this.centres.add(cell.centre)
    return cell
  }

  /** Takes note of the codes that a cell has been filled with. */
  adopt(cell: Cell, slotCount: number): void {
    this.numbers = withRoom(this.numbers, slotCount)
    this.number(cell)
    this.size += cell.size
  }

  release(): void {
    for (const cell of this.all.splice(0)) this.free(cell)
    this.centres.release()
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

  /** Reads a record as the cells see it, and returns its bias; or nothing, if it is damaged. */
  private loadInto(row: number, slot: number): number | undefined {
    if (!this.vectors.load(slot)) return undefined
    const bias = this.space.prepare(VECTOR, row)
    this.space.rotate(row)
    return bias
  }

  private insert(cell: Cell, slot: number, row: number, bias: number): void {
    cell.add(slot, row, bias)
    cell.known = undefined
    this.numbers = withRoom(this.numbers, slot + 1)
    this.numbers[slot] = cell.number + 1
    this.size++
    if (this.isTooLarge(cell)) this.unsettled.add(cell)
  }

  private reassign(slot: number): void {
    const bias = this.has(slot) ? this.loadInto(POINT, slot) : undefined
    if (bias === undefined) return
    const { run } = this.space.kernel
    const [own, nearest] = [this.all[this.numbers[slot] - 1], this.all[this.centres.nearest(POINT)]]
    const gapTo = ({ centre }: Cell): number => run.squared(POINT, centre, this.space.rowBytes)
    if (nearest === own || gapTo(nearest) >= gapTo(own)) return
    this.remove(slot)
    this.insert(nearest, slot, POINT, bias)
  }

  private split(cell: Cell): void {
    const { space } = this
    const slots = cell.slots()
    const members: Member[] = []
    const halves: [number, number] = [space.newRow(), space.newRow()]
    const rows = [...halves]
    try {
      for (const slot of slots.length > MAX_SPLIT_ROWS ? sampleOf(slots, MAX_SPLIT_ROWS, this.random) : slots) {
        const row = rows[rows.push(space.newRow()) - 1]
        const bias = this.loadInto(row, slot)
        if (bias !== undefined) members.push({ slot, row, bias })
      }
      const memberRows = members.map(({ row }) => row)
      cell.settledSize = cell.size
      if (members.length < 2 || !twoMeans(space, memberRows, halves, this.random)) return
      this.divide(cell, halves, members)
      for (const slot of slots) if (!this.has(slot)) this.add(slot)
      for (const half of [cell, this.all[this.all.length - 1]]) {
        half.settledSize = half.size
        if (half.size === 0) this.unsettled.add(half)
        this.findStrays(half)
      }
    } finally {
      for (const row of rows) space.freeRow(row)
    }
  }

  /** Empties the cell, gives it the first centre and a new cell the second, and places the members again. */
  private divide(cell: Cell, halves: [number, number], members: Member[]): void {
    const { space, centres } = this
    const rows = members.map(({ row }) => row)
    const [before, first, second] = [cell.centre, ...halves].map((centre) => {
      const squares = new Float32Array(rows.length)
      space.distances(centre, rows, squares)
      return squares
    })
    this.empty(cell)
    space.copy(halves[0], cell.centre)
    centres.update(cell.number)
    const other = this.newCell(halves[1])
    for (const [i, { slot, row, bias }] of members.entries()) {
      // The old centre was the nearest, so no third one can beat a half that is nearer still.
      const isCloser = Math.min(first[i], second[i]) <= before[i]
      const home = !isCloser ? this.all[centres.nearest(row)] : first[i] <= second[i] ? cell : other
      this.insert(home, slot, row, bias)
    }
  }

  /** The codes of the neighbours tell, with no reading, which of their records have come to lie nearer to the cell. */
  private findStrays(cell: Cell): void {
    const { floats, words } = this.space.kernel
    const squares = this.centres.distances(cell.centre)
    const nearest = this.all.filter((other) => other !== cell).sort((a, b) => squares[a.number] - squares[b.number])
    for (const other of nearest.slice(0, NEIGHBOURS)) {
      other.estimate(cell.centre, squares[other.number], 0, 0, (count) => {
        for (let i = 0; i < count; i++) if (floats[OUT / 4 + i] < 0) this.strays.push(words[OUT_SLOTS / 4 + i])
      })
    }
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
    this.free(cell)
    for (const slot of slots) this.add(slot)
  }

  private empty(cell: Cell): number[] {
    const slots = cell.slots()
    for (const slot of slots) this.numbers[slot] = 0
    this.size -= slots.length
    cell.clear()
    cell.known = undefined
    return slots
  }

  private number(cell: Cell): void {
    for (let at = 0; at < cell.size; at++) this.numbers[cell.slotAt(at)] = cell.number + 1
  }

  private free(cell: Cell): void {
    cell.clear()
    this.space.freeRow(cell.centre)
  }
}
