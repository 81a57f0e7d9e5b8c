// One-bit codes of rows around one centre (RaBitQ: Gao and Long, SIGMOD 2024), in the blocks that codes.wat scans.
import type { SlotSet } from '../store/slot-set.ts'
import { LIST, OUT, OUT_COUNT, OUT_LOWER, SPARE, TABLE } from './kernel.ts'
import type { Space } from './space.ts'

const LANES = 16
/** Where a block's three numbers for each record begin, in words after its codes. */
const [OFFSETS, FACTORS, SLOTS] = [0, LANES, 2 * LANES]

/**
 * A rotated residual and its signs are at a cosine of about √(2/π), and the rest of it is noise to an estimate.
 * The standard error is this, times the record's factor, times the query's distance from the centre.
 */
const ERROR_PER_FACTOR = 0.62
const COSINE = Math.sqrt(2 / Math.PI)

export class CodeList {
  size = 0
  readonly blocks: number[] = []
  readonly blockBytes: number
  /** Its blocks are seldom in the processor's cache. */
  protected readonly isCold: boolean = false
  private readonly codeBytes: number

  /** The centre is a row that the owner keeps. */
  constructor(
    protected readonly space: Space,
    readonly centre: number,
  ) {
    this.codeBytes = (LANES * space.width) / 8
    this.blockBytes = this.codeBytes + 3 * 4 * LANES
  }

  /** Takes a row that has been prepared and rotated. */
  add(slot: number, row: number, bias: number): void {
    if (this.size % LANES === 0) this.addBlock()
    this.set(this.size++, slot, row, bias)
  }

  set(at: number, slot: number, row: number, bias: number): void {
    const { kernel, rowBytes } = this.space
    kernel.run.encode(row, this.centre, rowBytes, this.blocks[at >> 4], at % LANES, bias)
    kernel.words[this.wordOf(at) + SLOTS] = slot
  }

  addBlock(): number {
    return this.blocks[this.blocks.push(this.space.kernel.allocate(this.blockBytes)) - 1]
  }

  slotAt(at: number): number {
    return this.space.kernel.words[this.wordOf(at) + SLOTS]
  }

  slots(): number[] {
    return Array.from({ length: this.size }, (_, at) => this.slotAt(at))
  }

  /** The last code takes its place. */
  removeAt(at: number): void {
    const { kernel } = this.space
    const { bytes, words } = kernel
    const last = --this.size
    const [to, from] = [this.blocks[at >> 4] + (at % LANES), this.blocks[last >> 4] + (last % LANES)]
    for (let i = 0; i < this.codeBytes; i += LANES) bytes[to + i] = bytes[from + i]
    for (const field of [OFFSETS, FACTORS, SLOTS]) words[this.wordOf(at) + field] = words[this.wordOf(last) + field]
    if (last % LANES === 0) kernel.free(this.blocks.pop() as number, this.blockBytes)
  }

  clear(): void {
    for (const block of this.blocks.splice(0)) this.space.kernel.free(block, this.blockBytes)
    this.size = 0
  }

  /** The mean offset, and about the mean squared distance from the centre. */
  summary(): { offset: number; spread: number } {
    const { floats } = this.space.kernel
    let offsets = 0
    let squares = 0
    for (let at = 0; at < this.size; at++) {
      offsets += floats[this.wordOf(at) + OFFSETS]
      squares += floats[this.wordOf(at) + FACTORS] ** 2
    }
    const size = Math.max(1, this.size)
    return { offset: offsets / size, spread: ((squares / size) * this.space.width * COSINE ** 2) / 4 }
  }

  /** Prepares `estimate` for a row, and returns its squared distance from the centre. */
  aimAt(row: number): number {
    return this.space.kernel.run.tabulate(row, this.centre, this.space.rowBytes, SPARE, TABLE)
  }

  /**
   * Estimates the keys of the codes from `first` on, a multiple of `OUT_COUNT`, and returns how many. The kernel's `OUT`
   * then has them, and bounds that lie `doubt` standard errors lower. `square` is what `aimAt` gave.
   * With `among`, it leaves out the blocks that have none of those slots.
   */
  estimate(first: number, square: number, doubt: number, slack: number = 0, among?: SlotSet): number {
    const { kernel, rowBytes } = this.space
    const { words } = kernel
    const end = Math.min(this.size, first + OUT_COUNT)
    let blocks = 0
    let count = 0
    for (let at = first; at < end; at += LANES) {
      const lanes = Math.min(LANES, end - at)
      if (among !== undefined && !among.hasAny(words, this.wordOf(at) + SLOTS, lanes)) continue
      words[(LIST >> 2) + blocks++] = this.blocks[at >> 4]
      count += lanes
    }
    if (blocks === 0) return 0
    if (this.isCold) kernel.run.touch(LIST, blocks, this.blockBytes)
    const error = doubt * ERROR_PER_FACTOR * Math.sqrt(square)
    kernel.run.estimate(LIST, blocks, rowBytes, TABLE, OUT, square - slack, error)
    return count
  }

  /** A bound `doubt` standard errors below the estimated key of one code. */
  boundAt(at: number, square: number, doubt: number, slack: number): number {
    const { kernel, rowBytes } = this.space
    kernel.words[LIST >> 2] = this.blocks[at >> 4]
    kernel.run.touch(LIST, 1, this.blockBytes)
    kernel.run.estimate(LIST, 1, rowBytes, TABLE, OUT, square - slack, doubt * ERROR_PER_FACTOR * Math.sqrt(square))
    return kernel.floats[(OUT_LOWER >> 2) + (at % LANES)]
  }

  /** The slot must be here. It is looked for in the block that is guessed first. */
  placeOf(slot: number, guess: number = 0): number {
    const { words } = this.space.kernel
    for (let tried = 0; tried < this.blocks.length; tried++) {
      const first = LANES * ((guess + tried) % this.blocks.length)
      const slots = this.wordOf(first) + SLOTS
      const lanes = Math.min(LANES, this.size - first)
      for (let lane = 0; lane < lanes; lane++) if (words[slots + lane] === slot) return first + lane
    }
    return this.size - 1
  }

  private wordOf(at: number): number {
    return ((this.blocks[at >> 4] + this.codeBytes) >>> 2) + (at % LANES)
  }
}
