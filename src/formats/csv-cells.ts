// A cell of a table has no type of its own. Each column takes the type that all its first cells fit.
import { parseJson } from '../core/json.ts'
import { quote } from '../core/text.ts'
import { decimalMarkOf } from './numbers.ts'
import { refuseRow } from './reading.ts'
import { structureIn } from './values.ts'

export type CellReader = (cell: string) => unknown

// Leading zeros and plus signs mark codes and telephone numbers, which stay text.
const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d{1,2})?$/
const MISSING = /^(?:na|n\/a|#n\/a|<na>|nan|null|none|\\n)$/i
const ROUNDED_BY_SPREADSHEET = /^\d[.,]\d+E\+(?:1[1-9]|[2-9]\d)$/

/** `="007"` is how exporters keep a spreadsheet from dropping zeros. */
const unguarded = (cell: string): string => /^="([^"]*)"$/.exec(cell)?.[1] ?? cell

export const readText: CellReader = (cell) => (cell === '' ? undefined : unguarded(cell))

export const readId: CellReader = (cell) => {
  const id = unguarded(cell.trim())
  if (ROUNDED_BY_SPREADSHEET.test(id))
    refuseRow(`the id ${quote(id)} was rounded by a spreadsheet, which lost its digits; format the column as text`)
  return id
}

const readBoolean: CellReader = (cell) => (/^(?:true|false)$/i.test(cell) ? cell.toLowerCase() === 'true' : undefined)

const numberReader =
  (decimal: string): CellReader =>
  (cell) => {
    if (decimal === ',' && cell.includes('.')) return undefined
    const plain = cell.replace(decimal, '.').replace('\u2212', '-')
    return NUMBER.test(plain) ? parseJson(plain) : undefined
  }

/** `decimal` is the mark to go by where it is known; otherwise the column must show its own. */
export function payloadReader(sample: string[], decimal: string | undefined): CellReader {
  const filled = sample.map((cell) => cell.trim()).filter((cell) => cell !== '')
  const present = filled.filter((cell) => !MISSING.test(cell))
  if (present.length === 0 && filled.length > 0) return readText
  const typed = [numberReader(decimal ?? decimalMarkOf(present) ?? '.'), readBoolean, structureIn].find((read) =>
    present.every((cell) => read(cell) !== undefined),
  )
  if (typed === undefined) return readText
  return (cell) => {
    const trimmed = cell.trim()
    if (trimmed === '') return undefined
    return typed(trimmed) ?? (MISSING.test(trimmed) && present.length > 0 ? null : cell)
  }
}
