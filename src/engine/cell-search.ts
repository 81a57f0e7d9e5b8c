// One search of the cells. It takes them in order of promise, and stops by what it has seen of this very query: once it
// has gone `depth` times as far down that order as its best candidates lay, on average. Where near records keep turning
// up, as in data with no structure, it never stops. Then it reads each candidate whose lower bound is not beaten.
import { vectorBytes } from '../core/vectors.ts'
import { SlotSet } from '../store/slot-set.ts'
import type { Cell } from './cell.ts'
import type { Cells, Measures } from './cells.ts'
import { Heap } from './heap.ts'
import { OUT, OUT_COUNT, OUT_LOWER, OUT_SLOTS, PROBE, QUERY, VECTOR } from './kernel.ts'
import type { Admits, Nearest } from './nearest.ts'
import { Shortlist } from './shortlist.ts'
import type { Target } from './space.ts'
import type { Vectors } from './vectors.ts'

export interface Reach {
  depth: number
  /** How many standard errors below its estimate a candidate's bound lies. */
  doubt: number
}

/** With fewer, the rule for stopping would go by chance. */
const LEAST_WITNESSES = 24
/** They also bound the candidates, so there are more of them than hits. */
const WITNESSES_PER_HIT = 1.25
/** Added to a cell's number in the order. */
const MEASURED = 2 ** 29
/** A wide cell's nearest record lies well before its average one: by this, times its radius and the query's distance. */
const WIDTH_BONUS = 0.8
/** Candidates are read before there are more than this. */
const MAX_CANDIDATES = 16_384
/** What float32 loses in a rotation, as a share of a row's length. */
const ROUNDING = 2e-6
/** What a key can lose because the squares of tiny numbers underflow float32. */
const UNDERFLOW = 1e-34

// Searches do not overlap, and share these.
const order = new Heap()
const candidates = new Heap()
/** The best estimates so far, negated so that the worst is at hand, each with its cell's place in the order. */
const witnesses = new Heap()

export class CellSearch {
  private readonly target: Target
  private readonly witnessCount: number
  private readonly measures: Measures
  private rank = 0
  private rankSum = 0
  /** A record whose bound lies above this is no candidate. */
  private bar = Number.POSITIVE_INFINITY
  /** A search of every cell is trusted with no calibration, so its witnesses count by their upper bounds. */
  private isSure = false

  constructor(
    private readonly cells: Cells,
    private readonly vectors: Vectors,
    query: Float32Array,
    private readonly nearest: Nearest,
    private readonly admits: Admits | undefined,
  ) {
    const { space } = vectors
    this.measures = cells.measured()
    space.hold(vectorBytes(query), QUERY)
    this.target = space.target(QUERY, space.metric === 'dot' ? longestIn(this.measures, cells.all.length) : 1)
    space.kernel.run.scale(QUERY, PROBE, space.rowBytes, this.target.scale)
    space.rotate(PROBE)
    this.witnessCount = Math.max(LEAST_WITNESSES, Math.ceil(WITNESSES_PER_HIT * nearest.k))
  }

  /** With `listed`, cells and blocks of codes that have none of those slots are passed over. */
  run({ depth, doubt }: Reach, listed?: Uint32Array): void {
    const among = listed && SlotSet.of(listed)
    this.isSure = depth === Number.POSITIVE_INFINITY
    candidates.size = witnesses.size = 0
    witnesses.reserve(this.witnessCount)
    this.orderCells(listed && this.cells.holding(listed))
    while (order.size > 0 && !this.hasSeenEnough(depth)) {
      const cell = this.nextCell()
      const square = cell.aimAt(PROBE)
      const rounding = this.roundingAt(square)
      this.rank++
      for (let first = 0; first < cell.size; first += OUT_COUNT) {
        this.take(cell.estimate(first, square, doubt, rounding, among), rounding, among)
      }
      if (candidates.size > MAX_CANDIDATES) this.rerank()
    }
    this.rerank()
  }

  /** Goes straight to the codes of a few records. */
  runOver(slots: Uint32Array, doubt: number): void {
    candidates.size = 0
    candidates.reserve(slots.length)
    for (let i = 0; i < slots.length; i++) {
      const cell = this.cells.cellOf(slots[i])
      if (cell === undefined) continue
      const at = this.cells.placeOf(slots[i], cell)
      const square = cell.aimAt(PROBE)
      candidates.append(cell.boundAt(at, square, doubt, this.roundingAt(square)), slots[i])
    }
    this.rerank()
  }

  /** By the codes of their means alone. */
  private orderCells(wanted: Uint8Array | undefined): void {
    const { all, centres } = this.cells
    order.size = 0
    order.reserve(all.length)
    const { keys } = order
    centres.estimate(PROBE, keys)
    for (let number = 0; number < all.length; number++) {
      if (wanted?.[number] !== 0) order.append(this.promiseOf(number, keys[number]), number)
    }
    order.order()
  }

  /** A cell that comes to the top is measured in full, and taken only if it comes to the top again. */
  private nextCell(): Cell {
    const { all, centres } = this.cells
    const { kernel, rowBytes } = this.vectors.space
    for (let number = order.values[0]; number < MEASURED; number = order.values[0]) {
      const square = kernel.run.apart(PROBE, centres.rows[number], rowBytes)
      order.replaceLowest(this.promiseOf(number, square), number + MEASURED)
    }
    return all[order.pop() - MEASURED]
  }

  /** About the key of a cell's nearest record, given the query's squared distance from its mean. */
  private promiseOf(number: number, square: number): number {
    const { offsets, spreads } = this.measures
    return square + offsets[number] - WIDTH_BONUS * Math.sqrt(Math.abs(square) * spreads[number])
  }

  private hasSeenEnough(depth: number): boolean {
    return witnesses.size === this.witnessCount && this.rank * witnesses.size >= depth * this.rankSum
  }

  private roundingAt(square: number): number {
    const length = this.target.scale * Math.sqrt(this.target.squared)
    const gap = Math.sqrt(square)
    return UNDERFLOW + ROUNDING * (this.vectors.space.metric === 'l2' ? gap * (length + gap) : (length + gap) ** 2)
  }

  private take(count: number, rounding: number, among: SlotSet | undefined): void {
    const { admits, isSure } = this
    const { space } = this.vectors
    const { run, floats, words } = space.kernel
    const known = space.keyAt(this.target, this.nearest.bar)
    candidates.reserve(count)
    // Rounding has been taken off the witnesses' estimates, and their keys may as well be higher by as much.
    const margin = 2 * rounding
    for (let i = 0; ; i++) {
      i = run.seek(OUT_LOWER, i, count, this.bar + margin)
      if (i >= count) return
      const lower = floats[(OUT_LOWER >> 2) + i]
      const middle = floats[(OUT >> 2) + i]
      const estimate = isSure ? 2 * middle - lower : middle
      const slot = words[(OUT_SLOTS >> 2) + i]
      const isWitness = witnesses.size < this.witnessCount || estimate < -witnesses.keys[0]
      // Most candidates are never read, so only a witness is tested now.
      if (among?.has(slot) === false || (isWitness && admits?.(slot) === false)) continue
      if (lower <= known) candidates.append(lower, slot)
      if (isWitness) this.witness(estimate, middle - lower)
    }
  }

  private witness(estimate: number, doubt: number): void {
    this.rankSum += this.rank
    if (witnesses.size === this.witnessCount) {
      this.rankSum -= witnesses.values[0]
      witnesses.replaceLowest(-estimate, this.rank)
    } else {
      witnesses.append(-estimate, this.rank)
      if (witnesses.size < this.witnessCount) return
      witnesses.order()
    }
    // Near copies share one error, so all the witnesses together may seem nearer than they are.
    this.bar = doubt - witnesses.keys[0]
  }

  private rerank(): void {
    const { vectors, nearest, target, admits } = this
    const { space, rows } = vectors
    const { print } = rows.contents
    const shortlist = new Shortlist(nearest)
    let last: { slot: number; lower: number; distance: number } | undefined
    candidates.order()
    while (candidates.size > 0) {
      const lower = candidates.keys[0]
      // Equal vectors have equal bounds. All of them are offered, so that the lowest ids win, and one is read.
      const tied = lower === last?.lower ? last : undefined
      if (tied === undefined && lower > space.keyAt(target, shortlist.bar)) break
      const slot = candidates.pop()
      if (admits?.(slot) === false) continue
      const twin = tied !== undefined && print[slot] === print[tied.slot] ? tied : undefined
      if (twin === undefined && !vectors.load(slot)) continue
      last = { slot, lower, distance: twin?.distance ?? space.distance(target, VECTOR) }
      shortlist.add(slot, last.distance)
    }
    candidates.size = 0
    shortlist.hand(rows)
  }
}

/** Under dot, estimates are best for a query about as long as the records that it will find. */
function longestIn({ offsets, spreads }: Measures, cellCount: number): number {
  let longest = 0
  for (let number = 0; number < cellCount; number++) longest = Math.max(longest, spreads[number] - offsets[number])
  return Math.sqrt(longest) || 1
}
