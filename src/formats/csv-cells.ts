// A cell of a table has no type of its own. Each column takes the type that all its first cells fit.
import { parseJson } from '../core/json.ts'
import { quote } from '../core/text.ts'
import { refuseRow } from './faults.ts'
import { decimalMarkOf } from './numbers.ts'
import { structureIn } from './values.ts'

export type CellReader = (cell: string) => unknown

// Leading zeros and plus signs mark codes and telephone numbers, which stay text.
const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d{1,2})?$/
const MISSING = /^(?:na|n\/a|#n\/a|<na>|nan|null|none|\\n)$/i
const NUMBER_LIKE = /^[-(]?\p{Sc}?\s?\p{Nd}[\p{Nd}.,．\s]*[%\p{Sc})]?$/u
const LOCAL_DATE = /^(?:\d{1,2}[./]\d{1,2}[./]\d{4}|\d{4}\/\d\d\/\d\d|\d{1,2}[ -]\p{L}{3,9}[ -]\d{4})\b/u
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

function numberReader(decimal: string): CellReader {
  const groups = `[${decimal === ',' ? '.' : ','}'\u00a0\u202f]`
  const grouped = new RegExp(`^-?[1-9]\\d{0,2}(?:${groups}\\d{3})+(?:[${decimal}]\\d+)?$`)
  const marks = new RegExp(groups, 'g')
  return (cell) => {
    const signed = cell.replace('\u2212', '-')
    const digits = grouped.test(signed) ? signed.replace(marks, '') : signed
    if (decimal === ',' && digits.includes('.')) return undefined
    const plain = digits.replace(decimal, '.')
    return NUMBER.test(plain) ? parseJson(plain) : undefined
  }
}

/** With no mark known, 1.234 is a fraction, and 1,234 counts only where another cell shows what the comma means. */
function numberReaders(cells: string[], decimal: string | undefined): CellReader[] {
  if (decimal !== undefined) return [numberReader(decimal)]
  if (cells.every((cell) => /^-?(?:\d{1,3},\d{3}|\d+)$/.test(cell)) && decimalMarkOf(cells) === undefined) return []
  return [numberReader('.'), numberReader(',')]
}

/** What a user might not expect of a column that stays text. */
function remarkOn(cells: string[]): string | undefined {
  const mostly = (pattern: RegExp): boolean => cells.filter((cell) => pattern.test(cell)).length * 2 > cells.length
  if (mostly(LOCAL_DATE)) return 'holds dates, but range filters need them written as 2024-01-31'
  const odd = cells.find((cell) => !NUMBER.test(cell))
  if (odd !== undefined && mostly(NUMBER_LIKE))
    return `is stored as text, because ${quote(odd, 30)} is not plainly a number`
  return undefined
}

/** `decimal` is the mark to go by where it is known; otherwise the column must show its own. */
export function payloadReader(sample: string[], decimal: string | undefined): { read: CellReader; remark?: string } {
  const filled = sample.map((cell) => cell.trim()).filter((cell) => cell !== '')
  const present = filled.filter((cell) => !MISSING.test(cell))
  if (present.length === 0 && filled.length > 0) return { read: readText }
  const typed = [...numberReaders(present, decimal), readBoolean, structureIn].find((read) =>
    present.every((cell) => read(cell) !== undefined),
  )
  if (typed === undefined) return { read: readText, remark: remarkOn(present) }
  const read: CellReader = (cell) => {
    const trimmed = cell.trim()
    if (trimmed === '') return undefined
    // An empty sample says nothing about a comma.
    if (present.length === 0 && decimal === undefined && trimmed.includes(',')) return cell
    return typed(trimmed) ?? (MISSING.test(trimmed) && present.length > 0 ? null : cell)
  }
  return { read }
}
