import { resolve } from 'node:path'
import h5wasm, { type Dataset, type File } from 'h5wasm/node'
import { messageOf, SemordError } from '../core/errors.ts'
import { printable, quote } from '../core/text.ts'
import { findId, folded, listed, VECTOR_NAMES } from './columns.ts'
import type { SeekableFile } from './input.ts'
import { vectorOfElements } from './numbers.ts'
import { checkDimensions, type Entry, note, type Reading, refuseFile } from './reading.ts'
import { idOf } from './values.ts'

const BLOCK_VALUES = 256 * 1024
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
  const usual = [options.purpose === 'query' ? 'test' : 'train', ...VECTOR_NAMES]
  const name =
    options.vectorColumn ??
    usual.map((wanted) => matrices.find((matrix) => folded(matrix) === wanted)).find((found) => found !== undefined) ??
    (matrices.length === 1 ? matrices[0] : usual[0])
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
  if (at === undefined) return undefined
  reading.description.idColumn = lists[at]
  return datasetAt(file, lists[at], 1)
}

function* hdf5Rows(reading: Reading, file: File, { size }: SeekableFile): Generator<Entry> {
  const [name, dataset] = chooseVectors(reading, file)
  const [rows, dimensions] = dataset.shape as number[]
  checkDimensions(dimensions)
  // HDF5's classes 0 and 1 are integers and floats.
  if (dataset.metadata.type > 1) refuseFile(`the dataset ${quote(name)} does not hold plain numbers`)
  if (dataset.filters.length === 0 && rows * dimensions * dataset.metadata.size > size)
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
    const block = dataset.slice([[start, end]]) as Float32Array | Float64Array
    const blockIds = ids?.slice([[start, end]]) as ArrayLike<unknown> | undefined
    reading.input.done = end / rows
    for (let row = 0; row < end - start; row++) {
      const values = block.subarray(row * dimensions, (row + 1) * dimensions)
      yield {
        id: idOf(blockIds?.[row]),
        vector: values instanceof Float32Array ? values.slice() : vectorOfElements(values),
        payload: {},
      }
    }
  }
}

export async function* readHdf5(reading: Reading): AsyncGenerator<Entry> {
  const stored = await reading.input.seekable()
  // Otherwise the library prints its faults and goes on.
  ;(await h5wasm.ready).activate_throwing_error_handler()
  try {
    const file = new h5wasm.File(resolve(stored.path), 'r')
    reading.input.onClose(() => file.close())
    yield* hdf5Rows(reading, file, stored)
  } catch (error) {
    if (error instanceof SemordError) throw error
    const cause = [...messageOf(error).matchAll(/\(\): (.*)/g)].at(-1)?.[1] ?? messageOf(error)
    refuseFile(`it cannot be read as HDF5, and may be cut off or damaged (${printable(cause.slice(0, 200))})`)
  }
}
