// Binary rows of one length and one type of number.
import { endianness } from 'node:os'
import { checkDimensions, refuseFile, refuseRow } from './faults.ts'
import type { Entry, Reading } from './reading.ts'

export interface ElementType {
  bytes: number
  /** Reads `length` numbers that lie side by side. */
  vector(block: Buffer, offset: number, length: number): Float32Array
}

type Getter = (view: DataView, at: number, little: boolean) => number

export function halfFloat(bits: number): number {
  const exponent = (bits >> 10) & 31
  const fraction = bits & 1023
  const sign = bits & 0x8000 ? -1 : 1
  if (exponent === 31) return fraction === 0 ? sign * Number.POSITIVE_INFINITY : Number.NaN
  return (sign * (exponent === 0 ? fraction * 2 : (1024 + fraction) * (1 << exponent))) / 2 ** 25
}

/** The 80-bit long double of x86. Other machines give the same type code to another layout, which fails the test. */
function longDouble(view: DataView, at: number, little: boolean): number {
  const digits = view.getBigUint64(little ? at : at + 8, little)
  const top = view.getUint16(little ? at + 8 : at + 6, little)
  const exponent = top & 0x7fff
  if (digits >> 63n !== (exponent === 0 ? 0n : 1n) || (exponent === 0 && digits !== 0n))
    refuseRow('its long doubles are not those of x86; save the array as float32')
  return (top & 0x8000 ? -1 : 1) * Number(digits) * 2 ** (exponent - 16383 - 63)
}

const WORD = new DataView(new ArrayBuffer(4))

const GETTERS: Record<string, Getter> = {
  b1: (view, at) => view.getUint8(at),
  u1: (view, at) => view.getUint8(at),
  i1: (view, at) => view.getInt8(at),
  u2: (view, at, little) => view.getUint16(at, little),
  i2: (view, at, little) => view.getInt16(at, little),
  u4: (view, at, little) => view.getUint32(at, little),
  i4: (view, at, little) => view.getInt32(at, little),
  u8: (view, at, little) => Number(view.getBigUint64(at, little)),
  i8: (view, at, little) => Number(view.getBigInt64(at, little)),
  f2: (view, at, little) => halfFloat(view.getUint16(at, little)),
  // bfloat16, for which numpy has no code, is the upper half of a float32.
  B2: (view, at, little) => {
    WORD.setUint32(0, view.getUint16(at, little) << 16)
    return WORD.getFloat32(0)
  },
  f4: (view, at, little) => view.getFloat32(at, little),
  f8: (view, at, little) => view.getFloat64(at, little),
  f16: longDouble,
}

export const numberReader = (code: string): Getter | undefined =>
  Object.hasOwn(GETTERS, code) ? GETTERS[code] : undefined

/** The type for one of numpy's codes, such as `f4`. */
export function elementType(code: string, little: boolean = true): ElementType {
  const get = numberReader(code) ?? refuseFile('its elements are not real numbers; save the array as float32')
  const bytes = Number(code.slice(1))
  const native = code === 'f4' && little === (endianness() === 'LE')
  return {
    bytes,
    vector(block, offset, length) {
      const vector = new Float32Array(length)
      if (native) block.copy(new Uint8Array(vector.buffer), 0, offset, offset + 4 * length)
      else {
        const view = new DataView(block.buffer, block.byteOffset + offset, length * bytes)
        for (let i = 0; i < length; i++) vector[i] = get(view, i * bytes, little)
      }
      return vector
    },
  }
}

export interface Matrix {
  type: ElementType
  rows: number
  dimensions: number
  headerBytes: number
}

/** Compares what a header claims with what the file holds, where its size is known. */
export function checkMatrix(reading: Reading, matrix: Matrix, size: number | undefined): void {
  const { type, rows, dimensions, headerBytes } = matrix
  checkDimensions(dimensions)
  Object.assign(reading.description, { rows, dimensions })
  if (size === undefined) return
  const held = (size - headerBytes) / (dimensions * type.bytes)
  const claim = `its header claims ${rows} rows of ${dimensions} numbers`
  if (held < rows) refuseFile(`the file is cut off here: ${claim}, but it holds ${Math.floor(held)}`, Math.floor(held))
  if (held > rows) refuseFile(`${claim}, but more data follows them`)
}

/** Reads the rows that follow a header which has been read. */
export async function* matrixRows(reading: Reading, matrix: Matrix): AsyncGenerator<Entry> {
  const { input } = reading
  const { type, rows, dimensions } = matrix
  checkMatrix(reading, matrix, input.size)
  const rowBytes = dimensions * type.bytes
  for (let row = 0; row < rows; row++) {
    const bytes = await input.read(rowBytes)
    if (bytes.length < rowBytes)
      refuseRow(`the file is cut off here: its header claims ${rows} rows, but it holds ${row}`)
    yield { vector: type.vector(bytes, 0, dimensions), payload: {} }
  }
  if ((await input.peek(1)).length > 0) refuseFile(`its header claims ${rows} rows, but more data follows them`)
}

/** `.fbin`, `.u8bin` and `.i8bin`: the counts of rows and dimensions, then the rows. */
export async function* readBin(reading: Reading, code: string): AsyncGenerator<Entry> {
  const header = await reading.input.read(8)
  if (header.length < 8) refuseFile('it is cut off inside its header')
  const [rows, dimensions] = [header.readUInt32LE(0), header.readUInt32LE(4)]
  yield* matrixRows(reading, { type: elementType(code), rows, dimensions, headerBytes: 8 })
}

/** `.fvecs`, `.bvecs` and `.ivecs`: each row begins with its count of dimensions. */
export async function* readVecs(reading: Reading, code: string): AsyncGenerator<Entry> {
  const { input, description } = reading
  const type = elementType(code)
  const head = await input.peek(4)
  if (head.length < 4) refuseRow('the file is cut off here')
  const dimensions = head.readInt32LE(0)
  checkDimensions(dimensions)
  const rowBytes = 4 + dimensions * type.bytes
  const cutOff = (held: number): string => `the file is cut off here: the row has ${held} of its ${rowBytes} bytes`
  if (input.size !== undefined) {
    description.rows = Math.floor(input.size / rowBytes)
    if (input.size % rowBytes !== 0)
      refuseFile(`${cutOff(input.size % rowBytes)} (or the rows differ in length)`, description.rows)
  }
  for (let bytes = await input.read(rowBytes); bytes.length > 0; bytes = await input.read(rowBytes)) {
    if (bytes.length >= 4 && bytes.readInt32LE(0) !== dimensions)
      refuseRow(`the vector has ${bytes.readInt32LE(0)} dimensions, but the first row has ${dimensions}`)
    if (bytes.length < rowBytes) refuseRow(cutOff(bytes.length))
    yield { vector: type.vector(bytes, 4, dimensions), payload: {} }
  }
}
