// safetensors: the length of a JSON header, the header with each tensor's type, shape and place, and the tensors.
import { isJsonObject, type Payload } from '../core/json.ts'
import { quote } from '../core/text.ts'
import { MAX_ARRAYS, type NamedArray, readArrays } from './arrays.ts'
import { refuseFile } from './faults.ts'
import { bytesIn, type Input, type SeekableFile } from './input.ts'
import type { Entry, Reading } from './reading.ts'

const LENGTH_BYTES = 8
const MAX_HEADER_BYTES = 16 * 1024 * 1024
const CODES = new Map(
  Object.entries({
    F64: 'f8',
    F32: 'f4',
    F16: 'f2',
    BF16: 'B2',
    I64: 'i8',
    I32: 'i4',
    I16: 'i2',
    I8: 'i1',
    U64: 'u8',
    U32: 'u4',
    U16: 'u2',
    U8: 'u1',
    BOOL: 'b1',
  }),
)

const isCounts = (value: unknown): value is number[] =>
  Array.isArray(value) && value.every((count) => Number.isSafeInteger(count) && count >= 0)

async function readHeader(file: SeekableFile): Promise<{ tensors: Payload; dataStart: number }> {
  const length = Number((await file.read(0, LENGTH_BYTES)).readBigUInt64LE())
  if (length > MAX_HEADER_BYTES) refuseFile(`its header claims to be ${length} bytes long`)
  const text = (await file.read(LENGTH_BYTES, length)).toString()
  try {
    const { __metadata__: _, ...tensors } = JSON.parse(text)
    return { tensors, dataStart: LENGTH_BYTES + length }
  } catch {
    return refuseFile('its header is damaged')
  }
}

export async function* readSafetensors(reading: Reading): AsyncGenerator<Entry> {
  const file = await reading.input.seekable()
  const { tensors, dataStart } = await readHeader(file)
  const arrays = Object.entries(tensors).map(([name, tensor]): NamedArray => {
    const { dtype, shape, data_offsets: offsets } = isJsonObject(tensor) ? tensor : ({} as Payload)
    if (!isCounts(shape) || !isCounts(offsets) || offsets.length !== 2)
      refuseFile(`its header is damaged at ${quote(name)}`)
    const [start, end] = offsets.map((offset) => dataStart + offset)
    if (end > file.size)
      refuseFile(`the file is cut off: the tensor ${quote(name)} ends at byte ${end} of ${file.size}`)
    const code = CODES.get(String(dtype)) ?? 'unknown'
    const open = (): Input => {
      if (code === 'unknown')
        refuseFile(`the tensor ${quote(name)} is of the type ${quote(String(dtype))}; save it as float32`)
      if (shape.reduce((product, extent) => product * extent, Number(code.slice(1))) !== end - start)
        refuseFile(`the tensor ${quote(name)} has ${end - start} bytes, which do not fit its shape`)
      return reading.input.part(bytesIn(file, start, end - start))
    }
    return { name, code, shape, little: true, fortran: false, headerBytes: 0, open }
  })
  if (arrays.length > MAX_ARRAYS) refuseFile(`it has over ${MAX_ARRAYS} tensors; save the vectors as one matrix`)
  yield* readArrays(reading, arrays)
}
