import { refuseFile } from './faults.ts'
import type { Input } from './input.ts'
import { checkMatrix, elementType, type Matrix, matrixRows } from './matrix.ts'
import { type Entry, note, type Reading } from './reading.ts'

const MAX_HEADER_BYTES = 64 * 1024
const TRANSPOSED_BLOCK_BYTES = 16 * 1024 * 1024

/** Where each element of a row lies among the columns of a Fortran-ordered array. */
function fortranColumns(shape: number[]): number[] {
  let columns = [0]
  let stride = 1
  for (const extent of shape) {
    const step = stride
    columns = columns.flatMap((column) => Array.from({ length: extent }, (_, index) => column + index * step))
    stride *= extent
  }
  return columns
}

/** The file holds one column after another, so a block of rows takes a piece of each. */
async function* transposedRows(reading: Reading, matrix: Matrix, rowShape: number[]): AsyncGenerator<Entry> {
  const { type, rows, dimensions, headerBytes } = matrix
  checkMatrix(reading, matrix, reading.input.size)
  const file = await reading.input.seekable()
  checkMatrix(reading, matrix, file.size)
  const columns = fortranColumns(rowShape)
  const blockRows = Math.min(rows, Math.ceil(TRANSPOSED_BLOCK_BYTES / (4 * dimensions)), 65536)
  const block = new Float32Array(blockRows * dimensions)
  for (let start = 0; start < rows; start += blockRows) {
    const count = Math.min(blockRows, rows - start)
    for (const [at, column] of columns.entries()) {
      const bytes = await file.read(headerBytes + (column * rows + start) * type.bytes, count * type.bytes)
      const values = type.vector(bytes, 0, count)
      for (let row = 0; row < count; row++) block[row * dimensions + at] = values[row]
    }
    reading.input.done = (start + count) / rows
    for (let row = 0; row < count; row++)
      yield { vector: block.slice(row * dimensions, (row + 1) * dimensions), payload: {} }
  }
}

/** How an array's numbers lie after its header. `code` is numpy's, such as `f4`. */
export interface ArrayHeader {
  code: string
  little: boolean
  fortran: boolean
  shape: number[]
  headerBytes: number
}

/** The code that stands for a structured array, whose type is a list of fields. */
const STRUCTURED = 'V'

/** It leaves the header unread. */
export async function npyHeader(input: Input): Promise<ArrayHeader> {
  const head = await input.peek(12)
  if (head.length < 12 || head.toString('latin1', 0, 6) !== '\x93NUMPY')
    refuseFile('it does not begin as a .npy file does')
  if (head[6] < 1 || head[6] > 3) refuseFile(`it is a .npy file of version ${head[6]}; versions 1 to 3 can be read`)
  const headerBytes = head[6] === 1 ? 10 + head.readUInt16LE(8) : 12 + head.readUInt32LE(8)
  if (headerBytes > MAX_HEADER_BYTES) refuseFile(`its header claims to be ${headerBytes} bytes long`)
  const header = (await input.peek(headerBytes)).toString('latin1')
  if (header.length < headerBytes) refuseFile('it is cut off inside its header')
  const descr = /['"]descr['"]\s*:\s*(?:['"]([<>|=]?)([^'"]*)['"]|\[)/.exec(header)
  const order = /['"]fortran_order['"]\s*:\s*(True|False)/.exec(header)
  const extents = /['"]shape['"]\s*:\s*\(([\d\s,L]*)\)/.exec(header)
  if (descr === null || order === null || extents === null) refuseFile('its header is damaged')
  const shape = (extents[1].match(/\d+/g) ?? []).map(Number)
  return { code: descr[2] ?? STRUCTURED, little: descr[1] !== '>', fortran: order[1] === 'True', shape, headerBytes }
}

/** The rows of an array, from an input that begins with its header. */
export async function* arrayRows(reading: Reading, header: ArrayHeader): AsyncGenerator<Entry> {
  const { code, shape, headerBytes } = header
  if (code === 'O') refuseFile('it holds pickled Python objects; save np.stack(vectors) instead')
  if (code === STRUCTURED) refuseFile("it holds a structured array; save the vectors' field alone, or use Parquet")
  const type = elementType(code, header.little)
  if (shape.length === 0) refuseFile('it holds a single number, not vectors')
  const [rows, ...rowShape] = shape.length === 1 ? [1, ...shape] : shape
  if (rowShape.length > 1) note(reading, `Each row of shape ${rowShape.join(' × ')} was flattened.`)
  const matrix = { type, rows, dimensions: rowShape.reduce((a, b) => a * b), headerBytes }
  if (header.fortran) return yield* transposedRows(reading, matrix, rowShape)
  await reading.input.read(headerBytes)
  yield* matrixRows(reading, matrix)
}

export async function* readNpy(reading: Reading): AsyncGenerator<Entry> {
  yield* arrayRows(reading, await npyHeader(reading.input))
}
