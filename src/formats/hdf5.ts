import { resolve } from 'node:path'
import h5wasm, { type Dataset, type File } from 'h5wasm/node'
import { messageOf, SemordError } from '../core/errors.ts'
import { printable, quote } from '../core/text.ts'
import { chooseMatrix } from './arrays.ts'
import { checkDimensions, refuseFile } from './faults.ts'
import type { SeekableFile } from './input.ts'
import { elementType } from './matrix.ts'
import { findId, listed } from './names.ts'
import { type Entry, note, type Reading } from './reading.ts'
import { idOf } from './values.ts'

type Library = Awaited<typeof h5wasm.ready>

const BLOCK_VALUES = 256 * 1024
// Filters from this number on, such as LZF and Blosc, are no part of HDF5 itself.
const FIRST_PLUGIN_FILTER = 256
const METRICS = new Map([
  ['euclidean', 'l2'],
  ['angular', 'cosine'],
  ['dot', 'dot'],
])

function datasetAt(file: File, name: string, rank: number): Dataset | undefined {
  const found = file.get(name)
  return found instanceof h5wasm.Dataset && found.shape?.length === rank ? found : undefined
}

function chooseVectors({ options }: Reading, file: File): [string, Dataset] {
  const matrices = file.keys().filter((name) => datasetAt(file, name, 2) !== undefined)
  const name = chooseMatrix(options, matrices)
  const dataset = datasetAt(file, name, 2)
  if (dataset !== undefined) return [name, dataset]
  return refuseFile(
    `it has no two-dimensional dataset ${quote(name)}; name one with --vector-column (it has ${listed(file.keys())})`,
  )
}

function chooseIds(reading: Reading, file: File, vectors: string, rows: number): Dataset | undefined {
  const lists = file.keys().filter((name) => datasetAt(file, name, 1)?.shape?.[0] === rows)
  if (vectors === 'test' && reading.options.idColumn === undefined) return undefined
  const at = findId(lists, reading.options.idColumn)
  const others = lists.filter((_, other) => other !== at)
  if (others.length > 0)
    note(reading, `The datasets ${listed(others)} were left out; payloads can come from --payloads.`)
  if (at === undefined) return undefined
  reading.description.idColumn = lists[at]
  return datasetAt(file, lists[at], 1)
}

/** A filter that failed on a chunk was skipped when the file was written, so only a read shows whether it is needed. */
function unfiltered<T>(dataset: Dataset, read: () => T): T {
  try {
    return read()
  } catch (error) {
    const plugin = dataset.filters.find(({ id }) => id >= FIRST_PLUGIN_FILTER)
    if (plugin === undefined) throw error
    const name = quote(plugin.name.split(/[;:]/)[0] || `filter ${plugin.id}`, 40)
    return refuseFile(
      `the dataset ${quote(dataset.path.slice(1))} is compressed with ${name}, which cannot be read; save it with compression="gzip" or none`,
    )
  }
}

/** The little-endian bytes of some rows. The library's own `slice` cannot give float16 before Node 24. */
function rawRows(library: Library, dataset: Dataset, start: number, rows: number, dimensions: number): Buffer {
  const bytes = rows * dimensions * dataset.metadata.size
  const pointer = library._malloc(bytes)
  if (pointer === 0) refuseFile('there is not enough memory to read it')
  try {
    const [count, offset] = [[rows, dimensions].map(BigInt), [BigInt(start), 0n]]
    library.get_dataset_data(dataset.file_id, dataset.path, count, offset, [1n, 1n], BigInt(pointer))
    return Buffer.from(library.HEAPU8.subarray(pointer, pointer + bytes))
  } finally {
    library._free(pointer)
  }
}

function* hdf5Rows(reading: Reading, library: Library, file: File, { size }: SeekableFile): Generator<Entry> {
  const [name, dataset] = chooseVectors(reading, file)
  const [rows, dimensions] = dataset.shape as number[]
  checkDimensions(dimensions)
  // HDF5's classes 0 and 1 are integers and floats.
  if (dataset.metadata.type > 1) refuseFile(`the dataset ${quote(name)} does not hold plain numbers`)
  const { type: kind, signed, size: bytes } = dataset.metadata
  const type = elementType(`${kind === 1 ? 'f' : signed ? 'i' : 'u'}${bytes}`)
  if (dataset.filters.length === 0 && rows * dimensions * bytes > size)
    refuseFile(
      `the dataset ${quote(name)} claims ${rows} rows of ${dimensions} numbers, more than ${size} bytes can hold`,
    )
  Object.assign(reading.description, { rows, dimensions, vectorColumn: name })
  const metric = METRICS.get(String(file.attrs.distance?.value))
  if (metric !== undefined && metric !== 'l2' && reading.options.purpose !== 'query')
    note(reading, `Its vectors are meant for --metric ${metric}.`)
  const ids = chooseIds(reading, file, name, rows)
  const blockRows = Math.max(
    Math.ceil(BLOCK_VALUES / dimensions),
    Math.min(dataset.metadata.chunks?.[0] ?? 0, Math.ceil((16 * BLOCK_VALUES) / dimensions)),
  )
  for (let start = 0; start < rows; start += blockRows) {
    const end = Math.min(rows, start + blockRows)
    const block = unfiltered(dataset, () => rawRows(library, dataset, start, end - start, dimensions))
    const blockIds = ids && (unfiltered(ids, () => ids.slice([[start, end]])) as ArrayLike<unknown>)
    reading.input.done = end / rows
    for (let row = 0; row < end - start; row++)
      yield {
        id: idOf(blockIds?.[row]),
        vector: type.vector(block, row * dimensions * type.bytes, dimensions),
        payload: {},
      }
  }
}

export async function* readHdf5(reading: Reading): AsyncGenerator<Entry> {
  const stored = await reading.input.seekable(true)
  const library = await h5wasm.ready
  // Otherwise the library prints its faults and goes on.
  library.activate_throwing_error_handler()
  try {
    const file = new h5wasm.File(resolve(stored.path), 'r')
    reading.input.onClose(() => file.close())
    await stored.unlink()
    yield* hdf5Rows(reading, library, file, stored)
  } catch (error) {
    if (error instanceof SemordError) throw error
    const cause = [...messageOf(error).matchAll(/\(\): (.*)/g)].at(-1)?.[1] ?? messageOf(error)
    refuseFile(`it cannot be read as HDF5, and may be cut off or damaged (${printable(cause.slice(0, 200))})`)
  }
}
