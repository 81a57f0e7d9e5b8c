import { quote } from '../core/text.ts'
import { describeLayout, entryOf, type Layout, layOut } from './columns.ts'
import { type CellReader, payloadReader, readId, readText } from './csv-cells.ts'
import { filledLength, findStart, isHeader, namesOf, placesWithoutHeader } from './csv-header.ts'
import { commonest, csvRecords, findSeparator, SEPARATOR_LINE, sampleRecords } from './csv-records.ts'
import type { Text } from './decode.ts'
import { refuseFile, refuseRow } from './faults.ts'
import { numbersRows, typedLabels, UNNAMED_INDEX } from './frame-index.ts'
import { folded, TEXT_NAMES } from './names.ts'
import { isNumeric } from './numbers.ts'
import { type Entry, note, type Reading } from './reading.ts'
import { chooseDecimal } from './spaced.ts'

const TOTAL = /^\s*(?:(?:grand )?total[se]?|sum(?:me|a)?|gesamt\w*)\W*$/i

/** Settles the decimal mark, and how the cells of each column outside the vector are read. */
function cellReaders(reading: Reading, layout: Layout, rows: string[][]): [number, CellReader][] {
  const { vector, names, id, text } = layout
  const spread = Array.isArray(vector) ? rows.slice(0, 20).flatMap((cells) => vector.map((at) => cells[at] ?? '')) : []
  const decimal = chooseDecimal(reading, spread)
  reading.description.decimal = decimal
  const known = reading.options.decimal ?? (spread.some((cell) => cell.includes(decimal)) ? decimal : undefined)
  const readers = layout.payload.map((at): [number, CellReader] => {
    if (at === text || TEXT_NAMES.includes(folded(names[at]))) return [at, readText]
    const cells = rows.map((row) => row[at] ?? '')
    const { read, remark } = payloadReader(cells, known)
    if (remark !== undefined) note(reading, `The column ${quote(names[at])} ${remark}.`)
    return [at, read]
  })
  const isCell = id !== undefined && id < names.length - layout.nested.length
  return isCell && id !== text ? [...readers, [id, readId]] : readers
}

/** An index that began with row numbers is left out, which must not lose a later label. */
function rowNumberReaders({ id, payload, names }: Layout, header: string[]): [number, CellReader][] {
  const left = [...header.keys()].filter((at) => UNNAMED_INDEX.test(header[at]) && at !== id && !payload.includes(at))
  return left.map((at) => [
    at,
    (cell) =>
      cell.trim() === '' || numbersRows(typedLabels([cell]))
        ? cell
        : refuseRow(
            `the index began with row numbers, but has ${quote(cell)}; --id-column ${names[at]} makes it the id`,
          ),
  ])
}

/** Knows a spreadsheet's row of totals by its label, and by its being the sum of the rows above. */
class Totals {
  private sums: number[] = []
  private rows = 0

  /** Whether the row is one to skip. */
  matches(reading: Reading, label: unknown, vector: Float32Array): boolean {
    const close = (value: number, at: number): boolean =>
      Math.abs(value - this.sums[at]) <= 1e-3 * (1 + Math.abs(value))
    if (this.rows > 1 && typeof label === 'string' && TOTAL.test(label)) {
      const isSum = vector.every(close)
      note(
        reading,
        isSum ? 'A row of totals was skipped.' : `The row ${quote(label)} is no sum of others, and was kept.`,
      )
      if (isSum) return true
    }
    for (let at = 0; at < vector.length; at++) this.sums[at] = (this.sums[at] ?? 0) + vector[at]
    this.rows++
    return false
  }
}

export async function* readCsv(reading: Reading, text: Text): AsyncGenerator<Entry> {
  const separator = findSeparator(reading, text)
  Object.assign(reading.description, { separator, format: separator === '\t' ? 'tsv' : 'csv' })
  const declared = SEPARATOR_LINE.test(text.head) ? 1 : 0
  const dialect = { separator, padded: false }
  let sample = sampleRecords(text, dialect).slice(declared)
  // Blanks belong to a cell, unless the first row shows that they pad every cell.
  const first = sample[findStart(reading, sample)] ?? []
  dialect.padded = separator !== ' ' && first.length > 1 && first.slice(1).every((cell) => cell !== cell.trim())
  if (dialect.padded) sample = sampleRecords(text, dialect).slice(declared)
  const start = findStart(reading, sample)
  if (start > 0) note(reading, `${start} line(s) above the table were skipped.`)
  const header =
    sample.length > 0 && isHeader(reading, sample[start], sample.slice(start + 1)) ? sample[start] : undefined
  const rows = sample.slice(start + (header ? 1 : 0))
  const width = Math.max(filledLength(rows[0] ?? []), commonest(rows.map(filledLength)).value)
  const names = header ? namesOf(header, rows) : Array.from({ length: width }, (_, at) => String(at + 1))
  // R leaves the column of row names out of the header.
  if (header && separator === '\t' && rows.every((cells) => filledLength(cells) === header.length + 1))
    names.unshift('')

  let toSkip = declared + start + (header ? 1 : 0)
  const repeatable = header !== undefined && header.length > 1 && !header.every(isNumeric)
  const totals = new Totals()
  let table: { layout: Layout; readers: [number, CellReader][] } | undefined
  for await (const cells of csvRecords(reading, text, dialect)) {
    // Files that were joined repeat their header.
    if (toSkip-- > 0 || (repeatable && header.every((name, at) => name === cells[at]?.replace(/^\ufeff/, '')))) continue
    if (table === undefined) {
      if (rows.length === 0) refuseFile('its first row is too long to study; use JSON Lines')
      const options = header ? reading.options : placesWithoutHeader(reading, rows)
      const layout = layOut({ ...reading, options }, names, cells, {
        labelsAt: (at) => typedLabels(rows.map((row) => row[at] ?? '')),
      })
      describeLayout(reading, layout, cells)
      table = { layout, readers: [...cellReaders(reading, layout, rows), ...rowNumberReaders(layout, names)] }
    }
    if (cells.length < names.length || filledLength(cells) > names.length)
      refuseRow(
        `it has ${cells.length} cell(s), but the table has ${names.length} columns; a cell that holds the separator needs quotes`,
      )
    const values: unknown[] = cells
    for (const [at, read] of table.readers) values[at] = read(cells[at])
    const entry = entryOf(reading, table.layout, values)
    const spread = Array.isArray(table.layout.vector) ? entry.vector : undefined
    if (!(spread && totals.matches(reading, entry.id ?? values[0], spread))) yield entry
  }
}
