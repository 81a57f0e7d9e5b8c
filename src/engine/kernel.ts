// The WebAssembly kernel and its memory. A memory reserves gigabytes of address space, so all the indexes of a thread
// share one. It begins with scratch space, in which nothing stays past an `await`.
import { StorageError } from '../core/errors.ts'
import { MAX_DIMENSIONS } from '../core/limits.ts'
import { seededRandom } from '../core/random.ts'
import { wasmBase64 } from '../generated/codes-wasm.ts'

/** codes.wat says what each does. */
interface Exports {
  memory: WebAssembly.Memory
  product(a: number, b: number, bytes: number): number
  squared(a: number, b: number, bytes: number): number
  apart(a: number, b: number, bytes: number): number
  scale(from: number, to: number, bytes: number, factor: number): void
  blend(from: number, to: number, bytes: number, share: number): void
  rotate(row: number, spare: number, bytes: number, signs: number, passes: number): void
  distances(row: number, list: number, count: number, bytes: number, out: number): void
  pack(row: number, origin: number, bytes: number, to: number, length: number): number
  products(row: number, list: number, count: number, bytes: number, out: number): void
  lowest(values: number, count: number): number
  seek(values: number, first: number, count: number, bar: number): number
  touch(list: number, count: number, bytes: number): number
  encode(row: number, centre: number, bytes: number, block: number, lane: number, bias: number): void
  tabulate(row: number, centre: number, bytes: number, spare: number, table: number): number
  estimate(list: number, count: number, bytes: number, table: number, out: number, base: number, doubt: number): void
}

/** How many results one call gives at most. */
export const OUT_COUNT = 1024
const ROW = 4 * MAX_DIMENSIONS
const PAGE_BYTES = 65_536
const MAX_PAGES = 65_535
/** Pages that are never written to take no memory. */
const GROWTH = 1.25
/** Saved codes hold under this rotation alone. */
const ROTATION_SEED = 0x5e40

/** A query and a record as they were given, and each as the cells see it. */
export const QUERY = 0
export const VECTOR: number = ROW
export const PROBE: number = 2 * ROW
export const POINT: number = 3 * ROW
export const SPARE: number = 4 * ROW
export const TABLE: number = 5 * ROW
export const SIGNS: number = 6 * ROW
export const LIST: number = 8 * ROW
export const OUT: number = LIST + 4 * OUT_COUNT
export const OUT_LOWER: number = OUT + 4 * OUT_COUNT
export const OUT_SLOTS: number = OUT_LOWER + 4 * OUT_COUNT
export const ZEROS: number = 9 * ROW
const HEAP = 10 * ROW

export class Kernel {
  readonly run: Exports
  /** Views of the whole memory. Any `allocate` may replace them. */
  bytes!: Uint8Array
  floats!: Float32Array
  words!: Uint32Array
  private end = HEAP
  /** By size. Indexes ask for few sizes, so pieces are never joined or cut. */
  private readonly spare = new Map<number, number[]>()

  constructor() {
    const module = new WebAssembly.Module(Buffer.from(wasmBase64, 'base64'))
    this.run = new WebAssembly.Instance(module).exports as unknown as Exports
    this.reach(HEAP)
    const random = seededRandom(ROTATION_SEED)
    for (let i = SIGNS / 4; i < LIST / 4; i++) this.floats[i] = random() < 0.5 ? Math.SQRT1_2 : -Math.SQRT1_2
  }

  /** The size is a multiple of 64. The memory is not cleared. */
  allocate(size: number): number {
    const address = this.spare.get(size)?.pop()
    if (address !== undefined) return address
    if (this.end + size > this.bytes.length) this.reach(this.end + size)
    this.end += size
    return this.end - size
  }

  free(address: number, size: number): void {
    if (this.spare.get(size)?.push(address) === undefined) this.spare.set(size, [address])
  }

  private reach(size: number): void {
    const { memory } = this.run
    if (size > MAX_PAGES * PAGE_BYTES)
      throw new StorageError('the indexes of this process have outgrown 4 GiB; add peers')
    memory.grow(Math.min(MAX_PAGES, Math.ceil((GROWTH * size) / PAGE_BYTES)) - memory.buffer.byteLength / PAGE_BYTES)
    this.bytes = new Uint8Array(memory.buffer)
    this.floats = new Float32Array(memory.buffer)
    this.words = new Uint32Array(memory.buffer)
  }
}

let shared: Kernel | undefined

export function kernel(): Kernel {
  shared ??= new Kernel()
  return shared
}
