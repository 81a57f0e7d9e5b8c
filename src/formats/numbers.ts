// Numbers and vectors as programs and spreadsheets print them.
import { quote } from '../core/text.ts'
import { refuseRow } from './faults.ts'
import { floatsInBase64, isSparse, looksLikeBase64, unwrapped } from './wrappers.ts'

const NOT_DECIMAL = /^\s*(?:0[box]|$)/i
const NOT_FINITE = /^[+-]?(?:(nan)|inf|infinity)$/i
const GROUPED = /^[+-]?[1-9]\d{0,2},\d{3}$/
const MAX_WRAPPINGS = 4
const LIST = /^\s*(?:(?:np\.|numpy\.)?array\(|tensor\()?[[({]/

/** The number that the text spells, NaN and infinity included, or nothing. */
export function numberIn(text: string, decimal: string = '.'): number | undefined {
  if (decimal === ',' && text.includes('.')) return undefined
  const plain = decimal === ',' ? text.replace(',', '.') : text
  const value = Number(plain)
  // Number() also takes blanks and hexadecimal, which all give integers.
  if (!Number.isNaN(value)) return Number.isInteger(value) && NOT_DECIMAL.test(plain) ? undefined : value
  if (plain.includes('\u2212')) return numberIn(plain.replaceAll('\u2212', '-'))
  const word = NOT_FINITE.exec(plain.trim())
  if (word === null) return undefined
  return word[1] === undefined ? Number.POSITIVE_INFINITY : Number.NaN
}

export function isNumeric(text: string): boolean {
  return (numberIn(text) ?? numberIn(text, ',')) !== undefined
}

/** The decimal mark of some cells, or nothing where every comma might group thousands. */
export function decimalMarkOf(cells: string[]): string | undefined {
  const commas = cells.filter((cell) => cell.includes(',') && numberIn(cell, ',') !== undefined)
  const points = cells.filter((cell) => cell.includes('.') && numberIn(cell) !== undefined)
  if (commas.length <= points.length) return '.'
  return commas.every((cell) => GROUPED.test(cell.trim())) ? undefined : ','
}

function refuseElement(value: unknown, index: number, column?: string): never {
  const place = column === undefined ? `at index ${index}` : `in column ${quote(column)}`
  if (value === null || value === undefined || (typeof value === 'string' && value.trim() === ''))
    refuseRow(`the vector has ${typeof value === 'string' ? 'no value' : 'NaN or null'} ${place}`)
  if (typeof value !== 'string')
    refuseRow(
      `the vector has ${Array.isArray(value) ? 'a list' : `a value of type ${typeof value}`} ${place}, not a number`,
    )
  const cure = /\d[.,]\d/.test(value) ? '; --decimal sets the decimal mark, and digits must not be grouped' : ''
  return refuseRow(`the vector has ${quote(value)} ${place}, which is not a number${cure}`)
}

export function vectorOfElements(values: ArrayLike<unknown>, decimal?: string, columns?: string[]): Float32Array {
  const vector = new Float32Array(values.length)
  for (let i = 0; i < vector.length; i++) {
    const value = typeof values[i] === 'object' ? unwrapped(values[i]) : values[i]
    if (typeof value === 'number') vector[i] = value
    else if (typeof value === 'bigint') vector[i] = Number(value)
    else
      vector[i] =
        (typeof value === 'string' ? numberIn(value, decimal) : undefined) ?? refuseElement(value, i, columns?.[i])
  }
  return vector
}

/** Reads a list as JSON, Python, numpy, torch or PostgreSQL print it, or bare numbers with separators. */
function vectorOfText(text: string, decimal?: string): Float32Array {
  if (text.includes('...') || text.includes('…'))
    refuseRow(
      'the vector was shortened with "..." when it was printed, as numpy does, so numbers are missing; ' +
        'save it again with .tolist(), or as .npy or Parquet',
    )
  let body = text.trim()
  if (looksLikeBase64(body) && !isNumeric(body))
    return (
      floatsInBase64(body) ??
      refuseRow(`the vector ${quote(body, 30)} is neither numbers nor base64 of little-endian float32`)
    )
  if (body.includes('(')) body = body.replace(/(?:np|numpy)\.\w+\d\(([^()]*)\)/g, '$1')
  const opening = LIST.exec(body)?.[0]
  if (opening !== undefined) {
    const end = body.lastIndexOf({ '[': ']', '(': ')', '{': '}' }[opening.slice(-1)] as string)
    if (end < 0 || (opening.length === 1 && end < body.length - 1))
      refuseRow(`the vector ${quote(text, 40)} does not end with its closing bracket`)
    body = body.slice(opening.length, end).trim()
    if (body.startsWith('[') && body.indexOf(']') === body.length - 1) body = body.slice(1, -1).trim()
  }
  if (body === '') return new Float32Array(0)
  if (body.includes(';')) return vectorOfElements(body.split(';'), body.includes(',') ? ',' : '.')
  if (!body.includes(',')) return vectorOfElements(body.split(/\s+/))
  if (decimal === ',' && /\d\s+[-\d]/.test(body)) return vectorOfElements(body.split(/\s+/), ',')
  return vectorOfElements(body.split(','))
}

/** The vector in one cell or field. */
export function vectorOf(value: unknown, decimal?: string, depth: number = 0): Float32Array {
  if (Array.isArray(value)) return vectorOfElements(value.length === 1 && Array.isArray(value[0]) ? value[0] : value)
  if (typeof value === 'string' && value.trim() !== '') return vectorOfText(value, decimal)
  if (typeof value === 'object' && value !== null && !ArrayBuffer.isView(value)) {
    if (isSparse(value)) refuseRow('the vector is sparse; save it with its zeros')
    // Qdrant names a record's vectors, and others wrap a list in its type.
    const named = Object.values(value)
    if (named.length === 1 && typeof named[0] === 'object' && depth < MAX_WRAPPINGS)
      return vectorOf(named[0], decimal, depth + 1)
  }
  if (value === null || value === undefined || typeof value === 'string') refuseRow('it has no vector')
  return refuseRow('the vector is not one list of numbers')
}

/** Whether a value is a list of numbers, well formed or not. */
export function looksLikeVector(value: unknown): boolean {
  if (Array.isArray(value))
    return value.slice(0, 4).some((item) => typeof item === 'number' || typeof item === 'bigint')
  if (typeof value !== 'string') return false
  const opening = LIST.exec(value)?.[0] ?? ''
  const tokens = value
    .slice(opening.length, 200)
    .replace(/np\.\w+\(|[[\])}]/g, '')
    .trim()
  const [first, ...others] = tokens.split(opening === '' ? /[,;]?\s+|[;,](?=.*\.)/ : /[\s,;]+/, 3)
  if (opening !== '')
    return isNumeric(first) && (others.length > 0 || /\]\s*$/.test(value)) && others.slice(0, 1).every(isNumeric)
  return others.length === 2 && [first, ...others].every(isNumeric)
}

/** Like `looksLikeVector`, but it also knows the forms that only a name can vouch for: wrapped numbers, and base64. */
export function holdsVector(value: unknown): boolean {
  if (looksLikeVector(value)) return true
  if (typeof value === 'string') return floatsInBase64(value) !== undefined
  if (!Array.isArray(value) || typeof value[0] !== 'object') return false
  const first = unwrapped(value[0])
  return typeof first === 'number' || (typeof first === 'string' && isNumeric(first))
}
