// Finds where a table begins, and what its columns are called.
import { quote } from '../core/text.ts'
import { commonest } from './csv-records.ts'
import { refuseFile } from './faults.ts'
import { folded, ID_NAMES, TEXT_NAMES, VECTOR_NAMES } from './names.ts'
import { isNumeric, looksLikeVector, numberIn } from './numbers.ts'
import { note, type Reading } from './reading.ts'
import { mayBeRowIds, refuseRowIds } from './spaced.ts'
import type { ReadOptions } from './types.ts'

const MAX_TITLE_RECORDS = 30
/** A column with this many numbers may be a dimension with bad cells. */
const DOUBTFUL_SHARE = 0.25

const isFilled = (cell: string): boolean => cell.trim() !== ''
const isData = (cell: string): boolean => isNumeric(cell) || looksLikeVector(cell)
const isRowOfData = (cells: string[]): boolean =>
  cells.some(looksLikeVector) || cells.filter(isNumeric).length * 2 > cells.filter(isFilled).length

/** The length of a record without the empty cells at its end. */
export const filledLength = (cells: string[]): number => cells.findLastIndex(isFilled) + 1

/** The first record of the table. Titles and comments above it do not fill its width, or lack its usual names. */
export function findStart({ options, wanted }: Reading, records: string[][]): number {
  const chosen = [options.idColumn, options.vectorColumn, options.textColumn].filter((name) => name !== undefined)
  const known = new Set([...ID_NAMES, ...VECTOR_NAMES, ...TEXT_NAMES, ...chosen.map(folded)])
  const isKnown = (cell: string): boolean => known.has(folded(cell))
  const width = commonest(records.map(filledLength)).value
  const start = records.slice(0, MAX_TITLE_RECORDS).findIndex((cells, at) => {
    const filled = cells.filter(isFilled)
    // The upper row of a header in two rows names groups of columns.
    const below = records[at + 1] ?? []
    if (filled.length <= width / 2 && below.some(isKnown) && !cells.some(isData)) return false
    if (cells.some(isKnown) && (filled.length > 1 || width <= 2)) return true
    if (isRowOfData(cells)) return true
    if (cells[0].startsWith('#') && filledLength(cells) !== filledLength(below)) return false
    return filledLength(cells) >= width && cells.slice(1, width).every(isFilled)
  })
  if (start < 0) return 0
  if (options.header === 'no' || records[start].some(isKnown) || isRowOfData(records[start])) return start
  // A title that holds the separator can fill the width too. Where the rows are texts, one of them may be a usual name.
  const isNames = (cells: string[]): boolean =>
    !cells.some(isData) && new Set(cells.filter(isKnown)).size >= (wanted === 'vector' ? 1 : 2)
  const next = records
    .slice(0, MAX_TITLE_RECORDS)
    .findIndex((cells, at) => at > start && (isNames(cells) || isRowOfData(cells)))
  return next > 0 && isNames(records[next]) ? next : start
}

export function isHeader({ options, wanted }: Reading, first: string[], others: string[][]): boolean {
  if (options.header !== undefined) return options.header === 'yes'
  if (wanted !== 'vector') return true
  const data = first.filter(isData).map((cell) => cell.trim())
  if (
    data.length === 0 ||
    first.some((cell) => [...ID_NAMES, ...VECTOR_NAMES].includes(folded(cell)) && data.length * 2 < first.length)
  )
    return true
  // pandas numbers the columns that have no names.
  if (!isFilled(first[0]) && data.every((cell, at) => numberIn(cell) === at)) return true
  if (data.length < 2 || !data.every((cell, at) => cell === String(at))) return false
  if (data.length < filledLength(first) && first.some((cell) => ID_NAMES.includes(folded(cell)))) return true
  if (
    data.length >= 16 ||
    others.slice(0, 20).some((cells) => cells.some((cell) => isNumeric(cell) && /[.,]/.test(cell)))
  )
    return true
  return refuseFile(
    `its first row, ${quote(first.join(' '), 30)}, may be names or a vector; say which with --header yes or no`,
  )
}

export function namesOf(header: string[], rows: string[][]): string[] {
  const width = Math.max(filledLength(header), ...rows.map((cells) => Math.min(header.length, filledLength(cells))))
  const names = header.slice(0, width).map((name) => name.trim())
  const countsRows = (at: number): boolean => rows.every((cells, row) => cells[at] === String(row))
  // numpy writes its header as a comment.
  names[0] = names[0].replace(/^#\s+(?=\S)/, '')
  const seen = new Set<string>()
  for (const [at, given] of names.entries()) {
    if (given === '' && at > 0 && (seen.has('') || !countsRows(at))) names[at] = `(column ${at + 1})`
    if (seen.has(names[at])) refuseFile(`two columns are named ${quote(names[at])}; rename one`)
    seen.add(names[at])
  }
  return names
}

/** For a table with no header, whose columns are called 1, 2, 3, …: the options that say what is where. */
export function placesWithoutHeader(reading: Reading, rows: string[][]): ReadOptions {
  const { options, wanted } = reading
  const width = Math.max(filledLength(rows[0]), commonest(rows.map(filledLength)).value)
  const share = (at: number, test: (cell: string) => boolean): number =>
    rows.filter((cells) => test(cells[at] ?? '')).length / rows.length
  const mostly = (at: number, test: (cell: string) => boolean): boolean => share(at, test) > 0.5
  const isNumber = (cell: string): boolean => isNumeric(cell) && !/^0\d+$/.test(cell)
  const list = rows[0].findIndex(looksLikeVector)
  let { idColumn, vectorColumn } = options
  if (idColumn === undefined && vectorColumn === undefined && wanted === 'vector') {
    if (list > 0 || (list < 0 && !mostly(0, isNumber))) idColumn = '1'
    else if (mayBeRowIds(rows)) refuseRowIds()
  }
  if (vectorColumn === undefined && list >= 0) vectorColumn = String(list + 1)
  if (vectorColumn === undefined && wanted === 'vector') {
    const numeric = [...Array(width).keys()].filter((at) => String(at + 1) !== idColumn && mostly(at, isNumeric))
    if (numeric.length === 0 || numeric[numeric.length - 1] - numeric[0] >= numeric.length)
      refuseFile(
        'it has no header, and no one run of numeric columns; name them with --vector-column FIRST..LAST, counting from 1',
      )
    vectorColumn = `${numeric[0] + 1}..${numeric[numeric.length - 1] + 1}`
    for (let at = 0; at < width; at++)
      if (!numeric.includes(at) && options.idColumn === undefined && share(at, isNumber) >= DOUBTFUL_SHARE)
        note(reading, `Column ${at + 1} has text among its numbers, so it is not in the vector; see --vector-column.`)
  }
  return { ...options, idColumn, vectorColumn }
}
