// The documents that hold many records: lists under a name, objects of columns, and maps by id.
import { isJsonObject, type Payload } from '../core/json.ts'
import { quote } from '../core/text.ts'
import { refuseRow } from './faults.ts'
import { typedLabels } from './frame-index.ts'
import { ENVELOPE_ID_NAMES, find, findId, findText, folded, PAYLOAD_NAMES, VECTOR_HINT, VECTOR_NAMES } from './names.ts'
import { holdsVector, looksLikeVector } from './numbers.ts'
import { note, type Reading } from './reading.ts'

export const LIST_NAMES = [
  'vectors',
  'points',
  'data',
  'records',
  'items',
  'rows',
  'documents',
  'embeddings',
  'result',
  'hits',
]

const MAX_WRAPPER_FIELDS = 4

export interface Document {
  records: Iterable<unknown>
  /** The frame's index, which each record has in its field with the empty name. */
  labels?: unknown[]
  /** The object's keys, where they were taken for ids. */
  keys?: string[]
}

const isListOf = (value: unknown, test: (item: unknown) => boolean): value is unknown[] =>
  Array.isArray(value) && value.length > 0 && test(value[0])

/** The field that a record cannot do without: its text, or its vector. */
function leadOf({ wanted, options }: Reading, object: Payload): unknown {
  const names = Object.keys(object)
  if (wanted === 'text') return object[names[findText(names, options.textColumn) ?? -1]]
  if (options.vectorColumn !== undefined) return object[names[find(names, [options.vectorColumn]) ?? -1]]
  const named = names.find((name) => VECTOR_NAMES.includes(folded(name)))
  return named === undefined ? undefined : object[named]
}

const isCell = ({ wanted }: Reading, value: unknown): boolean =>
  wanted === 'text' ? typeof value === 'string' : holdsVector(value)

function* rowsOfColumns(columns: [string, unknown][], keys: string[], labels?: unknown[]): Generator<unknown> {
  const kept = columns.filter(([name, column]) => typeof column === 'object' && column !== null && name !== 'included')
  for (const [name, column] of kept) {
    const { length } = Object.keys(column as object)
    if (length !== keys.length) refuseRow(`the column ${quote(name)} has ${length} values for ${keys.length} rows`)
    const missing = keys.find((key) => !Object.hasOwn(column as object, key))
    if (missing !== undefined) refuseRow(`the column ${quote(name)} has no value for the row ${quote(missing)}`)
  }
  for (const [row, key] of keys.entries()) {
    const cells = kept.map(([name, column]) => [name, (column as Record<string, unknown>)[key]])
    yield Object.fromEntries(labels === undefined ? cells : [['', labels[row]], ...cells])
  }
}

/** Columns are arrays, as Chroma gives them, or objects keyed by the index, as pandas writes them. */
function objectOfColumns(reading: Reading, object: Payload): Document | undefined {
  const fields = Object.entries(object)
  const lead = leadOf(reading, object)
  if (Array.isArray(lead))
    return isCell(reading, lead[0]) ? { records: rowsOfColumns(fields, Object.keys(lead)) } : undefined
  const column =
    lead ?? (reading.wanted === 'vector' ? fields.find(([name]) => VECTOR_HINT.test(name))?.[1] : undefined)
  if (!isJsonObject(column)) return undefined
  const keys = Object.keys(column)
  if (!isCell(reading, column[keys[0]])) return undefined
  if (/^\d+$/.test(keys[0]) && lead !== undefined) {
    const labels = typedLabels(keys)
    return { records: rowsOfColumns(fields, keys, labels), labels }
  }
  // Otherwise it may be one record, whose vector is wrapped with a few other fields, or has a name beside its payload.
  if (keys.length <= MAX_WRAPPER_FIELDS && find(keys, VECTOR_NAMES) !== undefined) return undefined
  const isFrame =
    fields.every(([, other]) => isJsonObject(other) && Object.hasOwn(other, keys[0])) &&
    (keys.length > 1 || (fields.length > 1 && find(Object.keys(object), PAYLOAD_NAMES) === undefined))
  const labels = typedLabels(keys)
  return isFrame ? { records: rowsOfColumns(fields, keys, labels), labels, keys } : undefined
}

/** pandas' `split` form: the names, the index and the rows, each in a list. */
function splitFrame(_reading: Reading, { columns, index, data }: Payload): Document | undefined {
  if (!Array.isArray(columns) || !isListOf(data, Array.isArray)) return undefined
  const labels = Array.isArray(index) ? index : undefined
  const records = data.map((cells, row) => ({
    ...(labels && { '': labels[row] }),
    ...Object.fromEntries(columns.map((name, at) => [name, (cells as unknown[] | null)?.[at]])),
  }))
  return { records, labels }
}

/** LlamaIndex's simple store keeps three maps by id. Python and TypeScript spell their names differently. */
function llamaIndexStore(_reading: Reading, object: Payload): Document | undefined {
  const mapOf = (...spellings: string[]): Map<string, unknown> | undefined => {
    const map = spellings.map((name) => object[name]).find(isJsonObject)
    return map && new Map(Object.entries(map))
  }
  const vectors = mapOf('embedding_dict', 'embeddingDict')
  if (vectors === undefined) return undefined
  const sources = mapOf('text_id_to_ref_doc_id', 'textIdToRefDocId')
  const metadata = mapOf('metadata_dict', 'metadataDict')
  const records = [...vectors].map(([id, embedding]) => ({
    id,
    embedding,
    metadata: { ...(sources?.has(id) && { ref_doc_id: sources.get(id) }), ...(metadata?.get(id) as object) },
  }))
  return { records }
}

function listUnderName(reading: Reading, object: Payload, depth: number): Document | undefined {
  const hasOwnKey = find(Object.keys(object), ENVELOPE_ID_NAMES) !== undefined
  for (const [name, inner] of Object.entries(object)) {
    if (!LIST_NAMES.includes(folded(name))) continue
    if (isListOf(inner, (item) => isJsonObject(item) || Array.isArray(item)))
      return hasOwnKey && inner.length === 1 && isJsonObject(inner[0]) ? undefined : { records: inner }
    const document = unwrap(reading, inner, depth + 1)
    if (document !== undefined) return document
  }
  return undefined
}

function mapOfRecords(reading: Reading, object: Payload): Document | undefined {
  const keys = Object.keys(object)
  const records = Object.values(object)
  const hasLead = (record: unknown): record is Payload =>
    isJsonObject(record) && isCell(reading, leadOf(reading, record))
  if (records.length === 0 || !records.every(isJsonObject) || !hasLead(records[0])) return undefined
  const ownId = (record: Payload): unknown => Object.values(record)[findId(Object.keys(record), undefined) ?? -1]
  if (records.every((record, at) => String(ownId(record)) === keys[at])) return { records }
  // One key alone is more likely a field that holds the record, and a record's second field need not be another.
  if (records.length === 1 || !hasLead(records[1])) return undefined
  // Whole numbers are ids here, unless they count the rows.
  const labels = keys.every((key, row) => key === String(row)) ? keys.map(Number) : keys
  return { records: records.map((record, at) => ({ '': labels[at], ...record })), labels, keys }
}

function mapOfVectors(reading: Reading, object: Payload): Document | undefined {
  const fields = Object.entries(object)
  if (reading.wanted !== 'vector' || reading.options.vectorColumn !== undefined || fields.length < 2) return undefined
  if (leadOf(reading, object) !== undefined) return undefined
  if (!fields.every(([, item]) => Array.isArray(item) && looksLikeVector(item))) return undefined
  note(reading, 'Each key of the object was read as an id, and its value as the vector.')
  return { records: fields.map(([id, vector]) => ({ id, vector })), keys: Object.keys(object) }
}

const FORMS = [llamaIndexStore, objectOfColumns, splitFrame, listUnderName, mapOfRecords, mapOfVectors]

/** The records inside a document that wraps them, or nothing if the value is itself a record. */
export function unwrap(reading: Reading, value: unknown, depth: number = 0): Document | undefined {
  if (!isJsonObject(value) || depth > 1) return undefined
  const id = Object.values(value)[findId(Object.keys(value), undefined) ?? -1]
  if (isCell(reading, leadOf(reading, value)) || (id !== undefined && typeof id !== 'object')) return undefined
  for (const form of FORMS) {
    const document = form(reading, value, depth)
    if (document !== undefined) return document
  }
  return undefined
}
