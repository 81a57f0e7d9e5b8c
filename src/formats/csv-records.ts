// Splits delimited text into cells, and finds its separator.
import { type CsvError, type Options, parse } from 'csv-parse'
import { parse as parseWhole } from 'csv-parse/sync'
import { printable } from '../core/text.ts'
import { MAX_ROW_CHARS, type Text } from './decode.ts'
import { refuseRow } from './faults.ts'
import type { Reading } from './reading.ts'

export interface Dialect {
  separator: string
  /** Whether blanks around cells are padding. */
  padded: boolean
}

const SAMPLE_RECORDS = 1000
// Where two fit equally, the earlier wins: a comma is the likeliest to be part of a cell.
const SEPARATORS = ['\t', ';', '|', ',']
export const SEPARATOR_LINE = /^"?sep=(.)"?[\r\n]/i

const isBlank = (cells: string[]): boolean => cells.every((cell) => cell.trim() === '')

function optionsOf({ separator, padded }: Dialect): Options {
  return {
    delimiter: separator,
    record_delimiter: ['\r\n', '\n', '\r'],
    relax_column_count: true,
    relax_quotes: true,
    trim: padded,
    max_record_size: MAX_ROW_CHARS,
  }
}

/** The first records that are not blank. A fault ends them; the full pass reports it with its row. */
export function sampleRecords(text: Text, dialect: Dialect, most: number = SAMPLE_RECORDS): string[][] {
  const records: string[][] = []
  const keep = (cells: string[]): string[] | null => (isBlank(cells) || !records.push(cells) ? null : cells)
  try {
    parseWhole(text.head, { ...optionsOf(dialect), to: most, on_record: keep })
  } catch {
    return records
  }
  return text.whole || records.length >= most || records.length < 3 ? records : records.slice(0, -1)
}

/** The commonest of some numbers, the larger in a tie, and the share that it has. */
export function commonest(numbers: number[]): { value: number; share: number } {
  const counts = new Map<number, number>()
  for (const number of numbers) counts.set(number, (counts.get(number) ?? 0) + 1)
  const [value, count] = [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? [0, 0]
  return { value, share: count / Math.max(1, numbers.length) }
}

/** The separator that cuts the most records into the same number of cells. */
export function findSeparator(reading: Reading, text: Text): string {
  const given = reading.options.separator ?? SEPARATOR_LINE.exec(text.head)?.[1]
  if (given !== undefined) return given
  const fitOf = (separator: string): number => {
    if (!text.head.includes(separator)) return 0
    const { value, share } = commonest(
      sampleRecords(text, { separator, padded: false }, 30).map((cells) => cells.length),
    )
    return value > 1 ? share : 0
  }
  const fits = SEPARATORS.map(fitOf)
  const best = Math.max(...fits)
  if (best > 0) return SEPARATORS[fits.indexOf(best)]
  if (reading.wanted === 'vector' && !/[[(]/.test(text.head) && fitOf(' ') > 0.8) return ' '
  return reading.description.format === 'tsv' ? '\t' : ','
}

function refuseSyntax(error: CsvError): never {
  if (error.code === 'CSV_QUOTE_NOT_CLOSED') refuseRow('a quote is never closed; the file may be cut off')
  if (error.code === 'CSV_MAX_RECORD_SIZE')
    refuseRow(`the row is longer than ${MAX_ROW_CHARS} bytes, or a quote is never closed`)
  return refuseRow(printable(error.message.slice(0, 200)))
}

/** Yields the records that are not blank, and keeps `reading.line` current. */
export async function* csvRecords(reading: Reading, text: Text, dialect: Dialect): AsyncGenerator<string[]> {
  // A stream that fails drops what it has buffered, so records go around it and a fault keeps its row.
  const parsed: string[][] = []
  const parser = parse({ ...optionsOf(dialect), on_record: (cells: string[]) => void parsed.push(cells) })
  parser.on('error', () => {}).resume()
  let line = 1
  async function* feed(chunk?: string): AsyncGenerator<string[]> {
    const error = await new Promise<unknown>((resolve) =>
      chunk === undefined ? parser.end(resolve) : parser.write(chunk, resolve),
    )
    for (const cells of parsed.splice(0)) {
      reading.line = line++
      for (const cell of cells) if (cell.includes('\n')) line += cell.split('\n').length - 1
      if (!isBlank(cells)) yield cells
    }
    reading.line = line
    if (error) refuseSyntax(error as CsvError)
  }
  for await (const chunk of text.chunks) yield* feed(chunk)
  yield* feed()
}
