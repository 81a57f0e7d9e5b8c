// Text with one row a line and blanks between numbers: numpy's savetxt, GloVe and word2vec. Also plain lines of text.
import { quote } from '../core/text.ts'
import { headLines, linesOf, type Text } from './decode.ts'
import { checkDimensions, refuseFile } from './faults.ts'
import { decimalMarkOf, isNumeric, vectorOfElements } from './numbers.ts'
import { type Entry, note, type Reading } from './reading.ts'

const COUNTS = /^\s*(\d+)[ \t]+(\d+)\s*$/

// Words may hold other white space, such as a no-break space.
export const tokensOf = (line: string): string[] => line.match(/[^ \t]+/g) ?? []

/** Whether a line is numbers, perhaps after a word. */
export function isSpacedRow(line: string): boolean {
  const [first, ...others] = tokensOf(line)
  return others.length === 0 ? isNumeric(first ?? '') : others.every(isNumeric) && !/\d[,;]$/.test(first)
}

/** Whether some rows begin with whole numbers, unlike the fractions beside them. */
export function mayBeRowIds(rows: string[][]): boolean {
  if (rows.length < 2 || !rows.every(([first]) => /^\s*\d+\s*$/.test(first))) return false
  if (rows.every(([first]) => first === rows[0][0])) return false
  const others = rows.flatMap((row) => row.slice(1))
  return others.filter((cell) => /[.,]/.test(cell)).length > 0.9 * others.length
}

export function refuseRowIds(): never {
  return refuseFile('its first column may be ids or a dimension; say which with --id-column 1 or --id-column none')
}

export function chooseDecimal(reading: Reading, cells: string[]): string {
  const example = (): string => quote(cells.find((cell) => cell.includes(',')) ?? '')
  return (
    reading.options.decimal ??
    decimalMarkOf(cells) ??
    refuseFile(`the comma in ${example()} may mark decimals or thousands; use --decimal , or save it without grouping`)
  )
}

function claimOf(reading: Reading, lines: string[]): { rows: number; dimensions: number } | undefined {
  const counts = COUNTS.exec(lines[0] ?? '')
  if (counts === null) return undefined
  const [rows, dimensions] = [Number(counts[1]), Number(counts[2])]
  const next = tokensOf(lines[1] ?? '')
  // Otherwise the line is the first of a matrix with two columns.
  if (reading.description.format !== 'word2vec' && next.length <= 2 && next.every(isNumeric)) return undefined
  checkDimensions(dimensions)
  const { size } = reading.input
  if (size !== undefined && rows * 2 * dimensions > size)
    refuseFile(`its header claims ${rows} rows of ${dimensions} numbers, more than its ${size} bytes can hold`)
  return { rows, dimensions }
}

function hasWords(reading: Reading, rows: string[][], claimed?: number): boolean {
  const { idColumn } = reading.options
  if (claimed !== undefined) return rows[0]?.length !== claimed || !isNumeric(rows[0][0])
  if (reading.description.format === 'word2vec' || idColumn === '1') return true
  // One bad number in a matrix must not turn its first column into words.
  const words = rows.filter(([first]) => !isNumeric(first) || /^0\d+$/.test(first)).length
  if (words * 2 >= rows.length && words > 0) return true
  return idColumn !== 'none' && mayBeRowIds(rows) && refuseRowIds()
}

export async function* readSpaced(reading: Reading, text: Text): AsyncGenerator<Entry> {
  const { description, options } = reading
  if (![undefined, 'none', '1'].includes(options.idColumn))
    refuseFile('its columns have no names; --id-column takes 1 or none')
  const head = headLines(text)
  const claim = claimOf(reading, head)
  const widths = head.map((line) => tokensOf(line).length).sort((a, b) => a - b)
  const isTitle = (line: string): boolean => {
    const tokens = tokensOf(line)
    if (isSpacedRow(line) && tokens.length === widths[widths.length >> 1]) return false
    return line.startsWith('#') || tokens.filter(isNumeric).length * 2 <= tokens.length
  }
  let toSkip = claim === undefined ? head.findIndex((line) => !isTitle(line)) : 1
  if (toSkip < 0)
    refuseFile(head.length === 0 ? 'it is empty' : 'no line of it is a row of numbers; to embed text, give --embed-url')
  if (claim === undefined && toSkip > 0) note(reading, `${toSkip} line(s) above the first row were skipped.`)
  const sample = head
    .slice(toSkip)
    .filter((line) => line[0] !== '#')
    .map(tokensOf)
  const words = hasWords(reading, sample, claim?.dimensions)
  const decimal = chooseDecimal(
    reading,
    sample.slice(0, 20).flatMap((row) => row.slice(words ? 1 : 0)),
  )
  const keepsIds = words && options.idColumn !== 'none'
  Object.assign(description, claim, { decimal }, words && { format: 'word2vec' }, keepsIds && { idColumn: '1' })
  let rows = 0
  for await (const line of linesOf(text, reading)) {
    if (toSkip-- > 0 || (line.startsWith('#') && !(words && isSpacedRow(line)))) continue
    const tokens = tokensOf(line)
    let start = words ? 1 : 0
    // Some of GloVe's words have blanks in them.
    while (words && tokens.length - start > (description.dimensions ?? tokens.length) && !isNumeric(tokens[start]))
      start++
    const vector = vectorOfElements(tokens.slice(start), decimal)
    yield { id: keepsIds ? tokens.slice(0, start).join(' ') : undefined, vector, payload: {} }
    rows++
  }
  if (claim !== undefined && rows !== claim.rows)
    refuseFile(`its header claims ${claim.rows} rows, but it holds ${rows}`)
}

export async function* readLines(reading: Reading, text: Text): AsyncGenerator<Entry> {
  const embedded = reading.wanted === 'text'
  Object.assign(reading.description, { payloadColumns: ['text'] }, embedded && { textColumn: 'text' })
  for await (const line of linesOf(text, reading)) yield { ...(embedded && { text: line }), payload: { text: line } }
}
