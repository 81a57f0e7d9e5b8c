// Made-up vectors, the plain search that the engine is held to, and an index over a store with no peer around it.
import { seededRandom } from '../../src/core/random.ts'
import { Slices } from '../../src/core/slices.ts'
import { distance, type Metric, vectorBytes } from '../../src/core/vectors.ts'
import { CellIndex } from '../../src/engine/cell-index.ts'
import { kernel } from '../../src/engine/kernel.ts'
import { ScopeIndex } from '../../src/engine/scope-index.ts'
import { Vectors } from '../../src/engine/vectors.ts'
import { ArchiveReader, draftArchive } from '../../src/store/archive.ts'
import { Rig, rowOf, SCOPES } from '../store/rig.ts'

export interface Item {
  id: string
  vector: Float32Array
}

/** Gives Gaussian vectors. */
export function gaussians(dimensions: number, seed = 1) {
  const random = seededRandom(seed)
  const normal = () => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random())
  return (scale = 1, offset = 0) => new Float32Array(dimensions).map(() => offset + scale * normal())
}

export const itemsOf = (count: number, make: (n: number) => Float32Array, prefix = 'r'): Item[] =>
  Array.from({ length: count }, (_, n) => ({ id: `${prefix}${n}`, vector: make(n) }))

export function bruteForce(metric: Metric, items: Item[], query: Float32Array, k: number) {
  return items
    .map(({ id, vector }) => ({ id, distance: distance(metric, query, vector) }))
    .sort((a, b) => a.distance - b.distance || (a.id < b.id ? -1 : 1))
    .slice(0, k)
}

export const idsOf = (hits) => hits.map((hit) => (hit.entry ?? hit).id)

export const shareFound = (hits, truth) => {
  const found = new Set(idsOf(hits))
  return truth.filter(({ id }) => found.has(id)).length / truth.length
}

/** A piece that is freed twice counts twice. */
export function kernelBytesInUse(): number {
  const { end, spare } = kernel()
  return [...spare].reduce((bytes, [size, addresses]) => bytes - size * addresses.length, end)
}

/** Time stands still, so work is never cut into slices. */
const scheduler = { now: () => 0 }
export const unsliced = () => new Slices(scheduler)

export class IndexRig {
  readonly rig = new Rig()
  index: ScopeIndex
  cells: CellIndex
  private version = 0
  private savedSize: number | undefined

  static async of(dimensions: number, metric: Metric, items: Item[] = [], cellSize = 16) {
    const made = new IndexRig({ dimensions, metric }, cellSize)
    const { records } = await made.rig.start()
    await made.reopen()
    records.table.changed.on((before, after) => made.index?.follow(before, after))
    await made.put(items)
    made.work()
    return made
  }

  private constructor(
    private readonly shape,
    private readonly cellSize: number,
  ) {}

  get records() {
    return this.rig.store.records
  }

  put(items: Item[]) {
    const rows = items.map(({ id, vector }) => ({
      ...rowOf(id, ++this.version),
      vector: vectorBytes(vector),
      payload: '',
    }))
    return this.rig.run(this.records.put(rows, () => 'checked'))
  }

  remove(ids: string[]) {
    return this.rig.run(this.records.remove(ids.flatMap((id) => this.records.table.get(SCOPES[0], id) ?? [])))
  }

  work() {
    this.index.work(unsliced())
  }

  async save() {
    const { size, publish } = await draftArchive(this.rig.files, 'saved', this.index.sections(), unsliced())
    await this.rig.run(publish())
    this.savedSize = size
  }

  /** From what was saved last, however old that is. */
  async reopen() {
    const { random, files } = this.rig
    this.index?.release()
    const vectors = new Vectors(this.records, SCOPES[0], this.shape)
    this.cells = new CellIndex(vectors, random, this.cellSize)
    this.index = new ScopeIndex({ scheduler, random }, vectors, 'cells', this.cells)
    await this.index.open(this.savedSize === undefined ? undefined : new ArchiveReader(files, 'saved', this.savedSize))
    this.index.reconcile()
  }
}
