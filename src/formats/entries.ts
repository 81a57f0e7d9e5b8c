// Picks the reader for a file. Those that need a library are loaded only when they are used.
import { openText } from './decode.ts'
import { refuseFile } from './faults.ts'
import { readJson } from './json.ts'
import { readBin, readVecs } from './matrix.ts'
import { readNpy } from './npy.ts'
import { readNpz } from './npz.ts'
import type { Entry, Reader, Reading } from './reading.ts'
import { readSafetensors } from './safetensors.ts'
import { binaryFormat, textFormat } from './sniff.ts'
import { readLines, readSpaced } from './spaced.ts'
import type { Format } from './types.ts'

const BINARY_READERS: Partial<Record<Format, () => Reader | Promise<Reader>>> = {
  npy: () => readNpy,
  npz: () => readNpz,
  safetensors: () => readSafetensors,
  fvecs: () => (reading) => readVecs(reading, 'f4'),
  bvecs: () => (reading) => readVecs(reading, 'u1'),
  ivecs: () => (reading) => readVecs(reading, 'i4'),
  fbin: () => (reading) => readBin(reading, 'f4'),
  u8bin: () => (reading) => readBin(reading, 'u1'),
  i8bin: () => (reading) => readBin(reading, 'i1'),
  hdf5: async () => (await import('./hdf5.ts')).readHdf5,
  parquet: async () => (await import('./parquet.ts')).readParquet,
}

const NAMED_ARRAYS: Format[] = ['hdf5', 'npz', 'safetensors']

function checkColumnsFit({ options, wanted }: Reading, format: Format): void {
  if (format === 'parquet') return
  if (wanted !== 'vector')
    refuseFile(
      `a ${format} file ${format === 'npz' ? 'is read only for vectors, not for' : 'holds only vectors, no'} ${wanted === 'text' ? 'text to embed' : 'payloads'}`,
    )
  if (!NAMED_ARRAYS.includes(format) && (options.vectorColumn !== undefined || (options.idColumn ?? 'none') !== 'none'))
    refuseFile(`a ${format} file has no columns to name; ids can come from --payloads`)
}

export async function openEntries(reading: Reading): Promise<AsyncGenerator<Entry>> {
  const { input, options, description, wanted } = reading
  await input.open()
  description.gzipped = input.gzipped
  if ((await input.peek(1)).length === 0) refuseFile('it is empty')
  const known = (options.format as Format | undefined) ?? (await binaryFormat(input))
  const loadReader = known && BINARY_READERS[known]
  if (known && loadReader) {
    description.format = known
    checkColumnsFit(reading, known)
    return (await loadReader())(reading)
  }
  const text = await openText(reading)
  const format = known ?? textFormat(reading, text)
  description.format = format
  if (format === 'json' || format === 'jsonl') return readJson(reading, text)
  if (format === 'csv' || format === 'tsv') return (await import('./csv.ts')).readCsv(reading, text)
  if (wanted !== 'vector') return readLines(reading, text)
  if (options.vectorColumn !== undefined) refuseFile('its columns have no names; to pick some, add --separator space')
  return readSpaced(reading, text)
}
