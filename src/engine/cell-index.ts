import { chunks } from '../core/collections.ts'
import type { Random } from '../core/ports.ts'
import type { ArchiveReader, Section } from '../store/archive.ts'
import type { Approximate } from './approximate.ts'
import type { Cell } from './cell.ts'
import { CellSearch, type Reach } from './cell-search.ts'
import { Cells } from './cells.ts'
import { POINT, VECTOR } from './kernel.ts'
import type { Admits, Nearest } from './nearest.ts'
import type { Vectors } from './vectors.ts'

/** No cell is split below this size. */
export const CELL_SIZE = 128
const TOP_EFFORT = 13
/** Among fewer records than this, the codes rule out too few to pay for themselves. */
const SCANNED = { least: 24, perHit: 3 }
/** Up to this many listed records for each cell, to go to each one's code is quicker than to rank and scan the cells. */
const ONE_BY_ONE_PER_CELL = 1
const CELLS_PER_SECTION = 64

function reachAt(effort: number): Reach {
  return { depth: effort >= TOP_EFFORT ? Number.POSITIVE_INFINITY : 2.5 * 1.3 ** effort, doubt: 0.3 * effort }
}

/** The default index: one-bit codes in memory, in cells, and the vectors on the disk. */
export class CellIndex implements Approximate {
  readonly flatLimit: number
  readonly topEffort = TOP_EFFORT
  readonly isSafeAtTop = true
  readonly isFull = false
  private readonly cells: Cells
  /** Between `open` and `reconcile`: each slot's print when the cells were saved. */
  private savedPrints: Uint32Array = new Uint32Array()

  constructor(
    private readonly vectors: Vectors,
    random: Random,
    cellSize: number = CELL_SIZE,
  ) {
    this.cells = new Cells(vectors, random, cellSize)
    this.flatLimit = cellSize / 2
  }

  get busy(): boolean {
    return this.cells.busy
  }

  scanLimit(k: number): number {
    return SCANNED.least + SCANNED.perHit * k
  }

  async open(saved: ArchiveReader | undefined): Promise<void> {
    if (saved === undefined) return
    const { cells } = this
    const { kernel, rowBytes } = this.vectors.space
    this.savedPrints = new Uint32Array(saved.bytes().buffer)
    const sizes = new Uint32Array(saved.bytes().buffer)
    let section: Buffer = Buffer.alloc(0)
    let at = 0
    const copyTo = (address: number, length: number): void => {
      at += section.copy(kernel.bytes, address, at, at + length)
    }
    for (let number = 0; 3 * number < sizes.length; number++) {
      if (at === section.length) [section, at] = [saved.bytes(), 0]
      copyTo(POINT, rowBytes)
      const cell = cells.newCell(POINT)
      copyTo(cell.centre, rowBytes)
      ;[cell.size, cell.settledSize, cell.added] = sizes.subarray(3 * number)
      for (let codes = 0; codes < cell.size; codes += 16) copyTo(cell.addBlock(), cell.blockBytes)
      cells.adopt(cell, this.savedPrints.length)
    }
  }

  reconcile(): void {
    const { savedPrints, cells } = this
    const { ids, contents } = this.vectors.rows
    for (let slot = 0; slot < savedPrints.length; slot++) {
      if (!ids.has(slot) || contents.print[slot] !== savedPrints[slot]) cells.remove(slot)
    }
    this.savedPrints = new Uint32Array()
  }

  has(slot: number): boolean {
    return this.cells.has(slot)
  }

  add(slot: number, vector: Uint8Array): void {
    this.vectors.space.hold(vector, VECTOR)
    this.cells.add(slot)
  }

  remove(slot: number): void {
    this.cells.remove(slot)
  }

  step(): boolean {
    return this.cells.step()
  }

  search(query: Float32Array, effort: number, nearest: Nearest, admits?: Admits, among?: Uint32Array): boolean {
    const { cells } = this
    if (cells.size === 0) return true
    const search = new CellSearch(cells, this.vectors, query, nearest, admits)
    const reach = reachAt(effort)
    if (among !== undefined && among.length <= ONE_BY_ONE_PER_CELL * cells.all.length)
      search.runOver(among, reach.doubt)
    else search.run(reach, among)
    return true
  }

  *sections(): Generator<Section> {
    const { all } = this.cells
    const { ids, contents } = this.vectors.rows
    yield contents.print.subarray(0, ids.slots)
    yield Uint32Array.from(all.flatMap(({ size, settledSize, added }) => [size, settledSize, added]))
    for (const some of chunks(all, CELLS_PER_SECTION)) yield Buffer.concat(some.flatMap((cell) => this.piecesOf(cell)))
  }

  release(): void {
    this.cells.release()
  }

  private piecesOf({ mean, centre, blocks, blockBytes }: Cell): Uint8Array[] {
    const { kernel, rowBytes } = this.vectors.space
    const piece = (address: number, length: number): Uint8Array => kernel.bytes.subarray(address, address + length)
    return [piece(mean, rowBytes), piece(centre, rowBytes), ...blocks.map((block) => piece(block, blockBytes))]
  }
}
