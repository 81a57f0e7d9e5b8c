// Tells formats apart. A mark in the content outranks the file's name.
import { MAX_DIMENSIONS } from '../core/limits.ts'
import { headLines, markedEncoding, type Text } from './decode.ts'
import { refuseFile } from './faults.ts'
import type { Input } from './input.ts'
import { isNumeric } from './numbers.ts'
import type { Reading } from './reading.ts'
import { isSpacedRow, tokensOf } from './spaced.ts'
import type { Format } from './types.ts'

const HEAD_BYTES = 64 * 1024
const MARKS: [string, Format][] = [
  ['\x93NUMPY', 'npy'],
  ['\x89HDF\r\n\x1a\n', 'hdf5'],
  ['PAR1\x15', 'parquet'],
]
const FOREIGN_MARKS: [string, string][] = [
  ['PK\x03\x04', 'a zip archive (such as .xlsx or .pt); unpack it, or save it as .npy, safetensors or CSV'],
  ['\xd0\xcf\x11\xe0', 'an Excel workbook; save it as CSV'],
  ['\x28\xb5\x2f\xfd', 'compressed with zstd; pipe it through zstd -dc'],
  ['\xfd7zXZ', 'compressed with xz; pipe it through xz -dc'],
  ['BZh91AY', 'compressed with bzip2; pipe it through bzip2 -dc'],
  ['ARROW1', 'an Arrow file; save it as Parquet'],
  ['\x80\x04\x95', 'a Python pickle; save it as .npy or Parquet'],
  ['\x80\x05\x95', 'a Python pickle; save it as .npy or Parquet'],
  ['version https://git-lfs', 'a Git LFS pointer, not the data; run git lfs pull'],
]
const BINARY_EXTENSIONS = new Map<string, Format>([
  ...(
    ['npy', 'npz', 'safetensors', 'fvecs', 'bvecs', 'ivecs', 'fbin', 'u8bin', 'i8bin', 'hdf5', 'parquet'] as const
  ).map((name) => [name, name] as const),
  ['h5', 'hdf5'],
])

const fitsDimensions = (count: number): boolean => count >= 1 && count <= MAX_DIMENSIONS

/** Whether every row in the head begins with the same count, as in the .*vecs formats. */
function repeatsCount(head: Buffer, elementBytes: number): boolean {
  const count = head.readInt32LE(0)
  const rowBytes = 4 + count * elementBytes
  if (!fitsDimensions(count) || head.length < rowBytes) return false
  for (let at = rowBytes; at + 4 <= head.length; at += rowBytes) if (head.readInt32LE(at) !== count) return false
  return head.length === rowBytes || head.length >= rowBytes + 4
}

function wordsOf(head: Buffer, start: number, count: number): number[] {
  const length = Math.min(count, Math.floor((head.length - start) / 4))
  return Array.from({ length }, (_, at) => head.readInt32LE(start + 4 * at))
}

/** Integers and bytes, read as floats, are absurdly small or large. */
const isUsualFloat = (word: number): boolean => word << 1 === 0 || Math.abs(((word >>> 23) & 255) - 127) < 60

function unmarkedBinary(head: Buffer, size: number | undefined): Format | undefined {
  if (head.length < 8) return undefined
  const [first, second] = [head.readUInt32LE(0), head.readUInt32LE(4)]
  const floats = fitsDimensions(second) && wordsOf(head, 8, 4096).every(isUsualFloat)
  if (floats && size === 8 + 4 * first * second) return 'fbin'
  if (repeatsCount(head, 4)) {
    const words = wordsOf(head, 0, 4096).filter((_, at) => at % (first + 1) !== 0)
    if (words.filter(isUsualFloat).length >= 0.9 * words.length && words.some((word) => Math.abs(word) >= 2 ** 29))
      return 'fvecs'
    return words.every((word) => Math.abs(word) < 2 ** 30) ? 'ivecs' : undefined
  }
  if (repeatsCount(head, 1)) return 'bvecs'
  return floats && size === undefined ? 'fbin' : undefined
}

/** Whether the first file of a zip archive is a .npy file. */
function beginsWithArray(head: Buffer): boolean {
  return head.length > 30 && head.toString('latin1', 30, 30 + head.readUInt16LE(26)).endsWith('.npy')
}

/** The binary format of the input, or nothing if it is text. */
export async function binaryFormat(input: Input): Promise<Format | undefined> {
  const named = BINARY_EXTENSIONS.get(input.extension)
  // JSON shows at once, and a slow pipe may take long to fill the head.
  if (named === undefined && /^[[{][ -\xff\r\n]{7}/.test((await input.peek(8)).toString('latin1'))) return undefined
  const head = await input.peek(HEAD_BYTES)
  const start = head.toString('latin1', 0, 32)
  const marked = MARKS.find(([mark]) => start.startsWith(mark))?.[1]
  if (marked !== undefined) return marked
  if (start.startsWith('PK\x03\x04') && (named === 'npz' || beginsWithArray(head))) return 'npz'
  const foreign = FOREIGN_MARKS.find(([mark]) => start.startsWith(mark))
  if (foreign !== undefined) refuseFile(`it is ${foreign[1]}`)
  if (named !== undefined) return named
  if (/^.{4}\0{4}\{\s*"/s.test(start) && /"(?:data_offsets|__metadata__)"/.test(head.toString('latin1')))
    return 'safetensors'
  const found = unmarkedBinary(head, head.length < HEAD_BYTES ? head.length : input.size)
  const controls = head.subarray(0, 1024).filter((byte) => byte < 9).length
  if (found !== undefined || controls <= 2 || markedEncoding(head) !== undefined) return found
  if (/^(?:csv|tsv|jsonl?)$/.test(input.extension)) return undefined
  if (/^\d+ \d+\n/.test(start)) refuseFile("it is in word2vec's binary form; save it as text (binary=False in gensim)")
  return refuseFile(
    'it is binary, and its content does not show the format; name that with --format (such as u8bin or i8bin)',
  )
}

export function textFormat({ input: { extension }, options, wanted }: Reading, text: Text): Format {
  const lines = headLines(text).slice(0, 30)
  if (lines.length === 0) refuseFile('it is empty')
  if (extension === 'csv' || extension === 'tsv') return extension
  if (extension === 'json' || extension === 'jsonl') return extension
  if (extension === 'ndjson') return 'jsonl'
  if (/^\s*(?:\{\s*["}]|\[\s*[-\d[{"\]])/.test(text.head) && !(wanted === 'text' && extension === 'txt'))
    return /^\s*(?:\{.*\}|\[[^[{]*\])\s*$/.test(lines[0]) ? 'jsonl' : 'json'
  if (options.separator !== undefined || options.header !== undefined) return 'csv'
  if (wanted !== 'vector')
    return wanted === 'text' && extension === 'txt' && options.textColumn === undefined ? 'txt' : 'csv'
  const data = lines.filter((line) => !line.startsWith('#'))
  const rows = data.filter(isSpacedRow)
  // Without blanks, a comma separates cells; and a line of names as wide as the rows is a table's header.
  if (rows.length * 2 <= data.length || rows.every((line) => tokensOf(line).length === 1 && line.includes(',')))
    return 'csv'
  const above = tokensOf(data[data.indexOf(rows[0]) - 1] ?? '')
  if (above.length === tokensOf(rows[0]).length && !above.slice(1).some(isNumeric)) return 'csv'
  if (/^(?:id)?\t0\t1(?:\t|$)|^0\t1\t2\t/i.test(data[0])) return 'tsv'
  return extension === 'vec' && !tokensOf(rows[0])[0].includes('.') ? 'word2vec' : 'txt'
}
