// JSON and JSON Lines, which differ only in what surrounds the records.
import { isJsonObject } from '../core/json.ts'
import { quote } from '../core/text.ts'
import { describeLayout, entryOf, findId, findText, folded, type Layout, layOut, VECTOR_NAMES } from './columns.ts'
import type { Text } from './decode.ts'
import { refuseRow } from './faults.ts'
import { ValueScanner, valueTexts } from './json-values.ts'
import { looksLikeVector, vectorOf } from './numbers.ts'
import { type Entry, note, type Reading } from './reading.ts'
import { parseLooseJson } from './values.ts'

const LIST_NAMES = ['vectors', 'points', 'data', 'records', 'items', 'rows', 'documents', 'embeddings', 'result']
const ARRAY_OF_RECORDS = /^\s*\[(?=\s*[[{"\]])/
const NAMED_ARRAY = new RegExp(`"(?:${LIST_NAMES.join('|')})"\\s*:\\s*\\[(?=\\s*\\{)`, 'i')

/** The text that leads up to the array of records, where there is such an array and it needs streaming. */
function openingOf({ head, whole }: Text): string {
  const array = ARRAY_OF_RECORDS.exec(head)?.[0]
  if (array !== undefined) return array
  if (whole || new ValueScanner().scan(head.trimStart(), 0) >= 0) return ''
  const named = NAMED_ARRAY.exec(head.slice(0, 4096))
  return named === null ? '' : head.slice(0, named.index + named[0].length)
}

const isListOf = (value: unknown, test: (item: unknown) => boolean): value is unknown[] =>
  Array.isArray(value) && value.length > 0 && test(value[0])

/** Rows from an object of columns: arrays, as Chroma gives them, or objects keyed by row, as pandas does. */
function* rowsOfColumns(columns: [string, unknown][], lead: object): Generator<unknown> {
  const keys = Object.keys(lead)
  const kept = columns.filter(([name, column]) => typeof column === 'object' && column !== null && name !== 'included')
  for (const [name, column] of kept) {
    const { length } = Object.keys(column as object)
    if (length !== keys.length) refuseRow(`the column ${quote(name)} has ${length} values for ${keys.length} rows`)
  }
  for (const key of keys)
    yield Object.fromEntries(kept.map(([name, column]) => [name, (column as Record<string, unknown>)[key]]))
}

/** The records inside a document that wraps them, or nothing if the value is itself a record. */
function unwrap(reading: Reading, value: unknown, depth: number = 0): Iterable<unknown> | undefined {
  if (!isJsonObject(value) || depth > 1) return undefined
  const { wanted, options } = reading
  const fields = Object.entries(value)
  const names = Object.keys(value)
  const isVectorName = (name: string): boolean =>
    options.vectorColumn === undefined
      ? VECTOR_NAMES.includes(folded(name))
      : folded(name) === folded(options.vectorColumn)
  const lead =
    wanted === 'text'
      ? fields[findText(names, options.textColumn) ?? -1]?.[1]
      : fields.find(([name]) => isVectorName(name))?.[1]
  const id = fields[findId(names, undefined) ?? -1]?.[1]
  const isCell = wanted === 'text' ? (item: unknown) => typeof item === 'string' : looksLikeVector
  if (isCell(lead) || (id !== undefined && typeof id !== 'object')) return undefined
  const first = Array.isArray(lead) ? lead[0] : isJsonObject(lead) ? lead[Object.keys(lead)[0]] : undefined
  if (isCell(first) && (Array.isArray(lead) || /^\d+$/.test(Object.keys(lead as object)[0]) || isJsonObject(id)))
    return rowsOfColumns(fields, lead as object)
  const { columns, data } = value
  if (Array.isArray(columns) && isListOf(data, Array.isArray))
    return data.map((row) => Object.fromEntries(columns.map((name, at) => [name, (row as unknown[] | null)?.[at]])))
  for (const [name, inner] of fields) {
    if (!LIST_NAMES.includes(folded(name))) continue
    const records = isListOf(inner, (item) => isJsonObject(item) || Array.isArray(item))
      ? inner
      : unwrap(reading, inner, depth + 1)
    if (records !== undefined) return records
  }
  if (wanted !== 'vector' || options.vectorColumn !== undefined || fields.length < 2 || lead !== undefined)
    return undefined
  if (!fields.every(([, item]) => Array.isArray(item) && looksLikeVector(item))) return undefined
  note(reading, 'Each key of the object was read as an id, and its value as the vector.')
  return fields.map(([key, vector]) => ({ id: key, vector }))
}

/** Records need not all have the same fields, but the vector stays in the field where the first had it. */
function layOutLike(reading: Reading, first: Layout, names: string[], values: unknown[]): Layout {
  const places = new Map(names.map((name, at) => [folded(name), at]))
  const placeOf = (at: number): number =>
    places.get(folded(first.names[at])) ??
    refuseRow(`it has no ${quote(first.names[at])}, where the first row has its vector`)
  const { vector } = first
  return layOut(
    reading,
    names,
    values,
    Array.isArray(vector) ? vector.map(placeOf) : vector === undefined ? vector : placeOf(vector),
  )
}

export async function* readJson(reading: Reading, text: Text): AsyncGenerator<Entry> {
  let first: Layout | undefined
  let layout: Layout | undefined
  const entryOfRecord = (record: unknown): Entry => {
    if (reading.wanted === 'vector' && Array.isArray(record)) return { vector: vectorOf(record), payload: {} }
    const fields = reading.wanted === 'text' && typeof record === 'string' ? { text: record } : record
    if (!isJsonObject(fields)) refuseRow('a record must be a JSON object')
    const names = Object.keys(fields)
    const values = Object.values(fields)
    if (first === undefined || layout === undefined) {
      layout = first = layOut(reading, names, values)
      describeLayout(reading, layout)
    } else if (names.length !== layout.names.length || names.some((name, at) => name !== layout?.names[at]))
      layout = layOutLike(reading, first, names, values)
    return entryOf(reading, layout, values)
  }
  const opening = openingOf(text)
  // A file holds records or documents that wrap them, never both.
  let wrapped = opening === '' && reading.wanted !== 'nothing'
  for await (const valueText of valueTexts(reading, text.chunks, opening)) {
    const value = parseLooseJson(valueText)
    const records: Iterable<unknown> | undefined = wrapped ? unwrap(reading, value) : undefined
    wrapped = records !== undefined
    for (const record of records ?? [value]) yield entryOfRecord(record)
  }
}
