// Many sorted lists of numbers below 2^31, each under a dense number, in two arrays. A list's head is 0 if it is empty,
// 2v + 1 if it holds only v, and otherwise twice the place of its items in the arena, behind their capacity and count.
// Weighted lists have a number for each item, at the same place of a second arena, so even one item takes a block.
import { type ArchiveReader, jsonSection, type Section } from '../store/archive.ts'
import { residentBytes, withRoom } from '../store/columns.ts'

const HEADER = 2
const [CAPACITY, COUNT] = [-2, -1]
const GROWTH = 1.5
/** A large arena has much room to spare, so it is repacked once this much more than half of it is waste. */
const MIN_WASTE = 256 * 1024
/** To make a view costs more than to copy this many items one by one. */
const SHORT = 32

interface Counts {
  lists: number
  end: number
  waste: number
}

export class Lists {
  private heads: Uint32Array = new Uint32Array()
  private arena: Uint32Array = new Uint32Array()
  private weights: Float32Array = new Float32Array()
  /** All lists from this one on are empty. */
  private lists = 0
  private end = 0
  /** Words below `end` that no list owns. */
  private waste = 0

  constructor(readonly isWeighted: boolean = false) {}

  get bytes(): number {
    return residentBytes(this.heads, this.lists) + (this.isWeighted ? 2 : 1) * residentBytes(this.arena, this.end)
  }

  sizeOf(list: number): number {
    const head = list < this.lists ? this.heads[list] : 0
    return isBlock(head) ? this.arena[(head >>> 1) + COUNT] : head & 1
  }

  /** The list must be that long. */
  at(list: number, position: number): number {
    const head = this.heads[list]
    return head & 1 ? head >>> 1 : this.arena[(head >>> 1) + position]
  }

  copyTo(list: number, target: Uint32Array, at: number): void {
    const size = this.sizeOf(list)
    if (size === 1) target[at] = this.at(list, 0)
    else if (size > 1) copy(this.arena, this.heads[list] >>> 1, target, at, size)
  }

  /** Of a weighted list. The views last until the next change. */
  entriesOf(list: number): { items: Uint32Array; weights: Float32Array } {
    const start = this.heads[list] >>> 1
    const end = start + this.sizeOf(list)
    return { items: this.arena.subarray(start, end), weights: this.weights.subarray(start, end) }
  }

  /** Not for weighted lists. The items must be sorted, and distinct. */
  assign(list: number, items: readonly number[]): void {
    this.release(list)
    if (items.length === 1) this.heads[list] = 2 * items[0] + 1
    else if (items.length > 1) {
      const start = this.allocate(items.length)
      this.arena.set(items, start)
      this.arena[start + COUNT] = items.length
      this.heads[list] = 2 * start
    }
  }

  /** The item must be new to the list. */
  add(list: number, item: number, weight: number = 0): void {
    const size = this.sizeOf(list)
    if (size === 0 && !this.isWeighted) this.assign(list, [item])
    else {
      const start = this.withRoomForOne(list, size)
      const { arena } = this
      const end = start + size
      const at = size === 0 || item > arena[end - 1] ? end : placeOf(this.arena, item, start, end)
      if (at < end) arena.copyWithin(at + 1, at, end)
      arena[at] = item
      arena[start + COUNT]++
      if (!this.isWeighted) return
      if (at < end) this.weights.copyWithin(at + 1, at, end)
      this.weights[at] = weight
    }
  }

  /** The item must be in the list. */
  reweigh(list: number, item: number, weight: number): void {
    const start = this.heads[list] >>> 1
    this.weights[placeOf(this.arena, item, start, start + this.sizeOf(list))] = weight
  }

  /** The item must be in the list. */
  remove(list: number, item: number): void {
    const size = this.sizeOf(list)
    if (size === 1) this.release(list)
    else if (size === 2 && !this.isWeighted) this.assign(list, [this.at(list, this.at(list, 0) === item ? 1 : 0)])
    else {
      const start = this.heads[list] >>> 1
      const at = placeOf(this.arena, item, start, start + size)
      this.arena.copyWithin(at, at + 1, start + size)
      if (this.isWeighted) this.weights.copyWithin(at, at + 1, start + size)
      this.arena[start + COUNT]--
    }
  }

  sections(): Section[] {
    const { lists, end, waste } = this
    return [
      jsonSection({ lists, end, waste } satisfies Counts),
      this.heads.subarray(0, lists),
      this.arena.subarray(0, end),
      this.weights.subarray(0, end),
    ]
  }

  load(archive: ArchiveReader): void {
    Object.assign(this, archive.json<Counts>())
    this.heads = new Uint32Array(archive.bytes().buffer)
    this.arena = new Uint32Array(archive.bytes().buffer)
    this.weights = new Float32Array(archive.bytes().buffer)
  }

  /** Returns where the list's items then begin. */
  private withRoomForOne(list: number, size: number): number {
    const head = this.heads[list]
    if (size > 0 && isBlock(head) && size < this.arena[(head >>> 1) + CAPACITY]) return head >>> 1
    const start = this.allocate(Math.ceil(GROWTH * size) || 1)
    if (this.isWeighted) copy(this.weights, this.heads[list] >>> 1, this.weights, start, size)
    if (isBlock(this.heads[list] ?? 0)) copy(this.arena, this.heads[list] >>> 1, this.arena, start, size)
    else this.copyTo(list, this.arena, start)
    this.release(list)
    this.arena[start + COUNT] = size
    this.heads[list] = 2 * start
    return start
  }

  private release(list: number): void {
    if (list >= this.lists) {
      this.lists = list + 1
      this.heads = withRoom(this.heads, this.lists)
    }
    const head = this.heads[list]
    if (isBlock(head)) this.waste += HEADER + this.arena[(head >>> 1) + CAPACITY]
    this.heads[list] = 0
  }

  /** May move every list. */
  private allocate(capacity: number): number {
    const words = HEADER + capacity
    const isFull = this.end + words > this.arena.length
    if (this.waste > (isFull ? this.end / 8 : this.end / 2 + MIN_WASTE)) this.repack(words)
    this.arena = withRoom(this.arena, this.end + words)
    if (this.isWeighted) this.weights = withRoom(this.weights, this.end + words)
    const start = this.end + HEADER
    this.arena[start + CAPACITY] = capacity
    this.end += words
    return start
  }

  /** Moves the lists to a new arena with room for that many more words. Those that have shrunk give room back. */
  private repack(words: number): void {
    const { heads, arena: old } = this
    const arena = withRoom(new Uint32Array(), this.end - this.waste + words)
    const weights = new Float32Array(this.isWeighted ? arena.length : 0)
    let end = 0
    for (let list = 0; list < this.lists; list++) {
      if (!isBlock(heads[list])) continue
      const from = heads[list] >>> 1
      const start = end + HEADER
      arena[start + COUNT] = old[from + COUNT]
      arena[start + CAPACITY] = Math.min(old[from + CAPACITY], Math.ceil(GROWTH * old[from + COUNT]))
      copy(old, from, arena, start, old[from + COUNT])
      if (this.isWeighted) copy(this.weights, from, weights, start, old[from + COUNT])
      heads[list] = 2 * start
      end = start + arena[start + CAPACITY]
    }
    this.arena = arena
    this.weights = weights
    this.end = end
    this.waste = 0
  }
}

/** The first place in a sorted stretch whose item is not below this one. */
export function placeOf(items: Uint32Array, item: number, start: number, end: number): number {
  let low = start
  let high = end
  while (low < high) {
    const middle = (low + high) >>> 1
    if (items[middle] < item) low = middle + 1
    else high = middle
  }
  return low
}

function isBlock(head: number): boolean {
  return head !== 0 && (head & 1) === 0
}

function copy<A extends Uint32Array | Float32Array>(
  source: A,
  from: number,
  target: A,
  to: number,
  count: number,
): void {
  if (count > SHORT) target.set(source.subarray(from, from + count), to)
  else for (let i = 0; i < count; i++) target[to + i] = source[from + i]
}
