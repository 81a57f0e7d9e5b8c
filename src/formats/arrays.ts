// Files of named arrays: one holds the vectors, and those with a value for each row give ids and payloads.
import { type Payload, setKey } from '../core/json.ts'
import { quote } from '../core/text.ts'
import { type CellType, cellType } from './array-cells.ts'
import { refuseFile } from './faults.ts'
import type { Input } from './input.ts'
import { find, findId, listed, VECTOR_NAMES } from './names.ts'
import { type ArrayHeader, arrayRows } from './npy.ts'
import { type Entry, note, type Reading } from './reading.ts'
import type { ReadOptions } from './types.ts'
import { idOf, jsonOf } from './values.ts'

/** Each array that is read has its own buffers. */
export const MAX_ARRAYS = 1000

export interface NamedArray extends ArrayHeader {
  name: string
  /** Its bytes, from its header on. The file's own input closes it. */
  open(): Input
}

interface Column {
  name: string
  type: CellType
  input: Input
}

/** The name of the matrix to read, which the file may lack. */
export function chooseMatrix(options: ReadOptions, matrices: string[]): string {
  const usual = [options.purpose === 'query' ? 'test' : 'train', ...VECTOR_NAMES]
  return (
    options.vectorColumn ?? matrices[find(matrices, usual) ?? -1] ?? (matrices.length === 1 ? matrices[0] : usual[0])
  )
}

function chooseVectors({ options }: Reading, arrays: NamedArray[]): NamedArray {
  const matrices = arrays.filter(({ shape }) => shape.length > 1 || arrays.length === 1)
  const names = arrays.map(({ name }) => name)
  const chosen = chooseMatrix(
    options,
    matrices.map(({ name }) => name),
  )
  const at = find(names, [chosen])
  if (at !== undefined) return arrays[at]
  if (options.vectorColumn !== undefined) refuseFile(`it has no array ${quote(chosen)}; it has ${listed(names)}`)
  if (matrices.length === 0) refuseFile(`none of its arrays is a matrix of vectors; it has ${listed(names) || 'none'}`)
  return refuseFile(
    `${listed(matrices.map(({ name }) => name))} could each hold the vectors; choose with --vector-column`,
  )
}

async function openColumns(reading: Reading, arrays: NamedArray[], vectors: NamedArray): Promise<Column[]> {
  const rows = vectors.shape.length === 1 ? 1 : vectors.shape[0]
  // Where there are both `train` and `test`, the lists belong to the first.
  const fitting = arrays.filter(
    (array) => array !== vectors && array.shape.length === 1 && array.shape[0] === rows && vectors.name !== 'test',
  )
  const id =
    fitting[
      findId(
        fitting.map(({ name }) => name),
        reading.options.idColumn,
      ) ?? -1
    ]
  if (id !== undefined && cellType(id) === undefined)
    refuseFile(
      `its ids, ${quote(id.name)}, are pickled objects or of another type that cannot be read; save them with .astype(str), or give --id-column none`,
    )
  const columns: Column[] = []
  for (const array of fitting) {
    const type = cellType(array)
    if (type === undefined) continue
    const input = array.open()
    await input.read(array.headerBytes)
    columns.push({ name: array.name, type, input })
  }
  const used = [vectors.name, ...columns.map(({ name }) => name)]
  const left = arrays.map(({ name }) => name).filter((name) => !used.includes(name))
  if (left.length > 0)
    note(reading, `The arrays ${listed(left)} were left out: they are not one plain value for each vector.`)
  Object.assign(reading.description, {
    idColumn: id?.name,
    payloadColumns: used.slice(1).filter((name) => name !== id?.name),
  })
  return columns
}

async function nextCell({ name, type, input }: Column): Promise<unknown> {
  const bytes = await input.read(type.bytes)
  return bytes.length === type.bytes ? type.read(bytes) : refuseFile(`the array ${quote(name)} is cut off`)
}

export async function* readArrays(reading: Reading, arrays: NamedArray[]): AsyncGenerator<Entry> {
  const { description } = reading
  const vectors = chooseVectors(reading, arrays)
  description.vectorColumn = vectors.name
  const columns = await openColumns(reading, arrays, vectors)
  let done = 0
  for await (const { vector } of arrayRows({ ...reading, input: vectors.open() }, vectors)) {
    const payload: Payload = {}
    let id: string | undefined
    for (const column of columns) {
      const cell = await nextCell(column)
      if (column.name === description.idColumn) id = idOf(cell)
      else setKey(payload, column.name, jsonOf(cell))
    }
    reading.input.done = ++done / (description.rows ?? done)
    yield { id, vector, payload }
  }
  // Reading to the end also has an archive compare its checksums.
  for (const { name, input } of columns)
    if ((await input.peek(1)).length > 0) refuseFile(`more data follows the values of the array ${quote(name)}`)
}
