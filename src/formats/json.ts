// JSON and JSON Lines, which differ only in what surrounds the records.
import { isJsonObject } from '../core/json.ts'
import { describeLayout, entryOf, type Layout, layOut } from './columns.ts'
import type { Text } from './decode.ts'
import { refuseRow } from './faults.ts'
import { type Document, LIST_NAMES, unwrap } from './json-documents.ts'
import { ValueScanner, valueTexts } from './json-values.ts'
import { listed } from './names.ts'
import { vectorOf } from './numbers.ts'
import type { Entry, Reading } from './reading.ts'
import { parseLooseJson } from './values.ts'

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

/** Keys that come again in the next document are the fields of records. As ids, they would replace each other. */
function checkKeysDiffer(earlier: string[] | undefined, keys: string[] | undefined): void {
  if (keys !== undefined && keys.length === earlier?.length && keys.every((key, at) => key === earlier[at]))
    refuseRow(`${listed(keys)} come again, so they are fields and not ids; give the vector's path with --vector-column`)
}

export async function* readJson(reading: Reading, text: Text): AsyncGenerator<Entry> {
  let first: Layout | undefined
  let last: { fields: string[]; layout: Layout } | undefined
  const entryOfRecord = (given: unknown, labels?: unknown[]): Entry => {
    if (reading.wanted === 'vector' && Array.isArray(given)) return { vector: vectorOf(given), payload: {} }
    const record = reading.wanted === 'text' && typeof given === 'string' ? { text: given } : given
    if (!isJsonObject(record)) refuseRow('a record must be a JSON object')
    const fields = Object.keys(record)
    const values = Object.values(record)
    // Records need not all have the same fields.
    if (fields.length !== last?.fields.length || fields.some((name, at) => name !== last?.fields[at])) {
      const labelsAt = (at: number): unknown[] =>
        (first === undefined && fields[at] === '' ? labels : undefined) ?? [values[at]]
      last = { fields, layout: layOut(reading, fields, values, { first, labelsAt }) }
      if (first === undefined) describeLayout(reading, last.layout, values)
      first ??= last.layout
    }
    return entryOf(reading, last.layout, values)
  }
  const opening = openingOf(text)
  // A file holds records or documents that wrap them, never both.
  let wrapped = opening === '' && reading.wanted !== 'nothing'
  let keys: string[] | undefined
  for await (const valueText of valueTexts(reading, text.chunks, opening)) {
    const value = parseLooseJson(valueText)
    const document: Document | undefined = wrapped ? unwrap(reading, value) : undefined
    wrapped = document !== undefined
    checkKeysDiffer(keys, document?.keys)
    keys = document?.keys
    for (const record of document?.records ?? [value]) yield entryOfRecord(record, document?.labels)
  }
}
