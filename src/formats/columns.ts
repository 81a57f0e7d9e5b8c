// Finds the id, the vector and the text among named columns, for every format that has them.
import { isJsonObject, type Payload, setKey } from '../core/json.ts'
import { quote } from '../core/text.ts'
import { refuseRow } from './faults.ts'
import { type IndexColumn, namesRows, noteLeftOut, numbersRows, UNNAMED_INDEX } from './frame-index.ts'
import { namedColumns, namedVectorsOf } from './named-vectors.ts'
import { ENVELOPE_ID_NAMES, find, findId, findText, folded, listed, PAYLOAD_NAMES, VECTOR_NAMES } from './names.ts'
import { envelopeId, findNested, type Nested, withNested } from './nested.ts'
import { holdsVector, vectorOf, vectorOfElements } from './numbers.ts'
import { pathText } from './paths.ts'
import { type Entry, note, type Reading } from './reading.ts'
import { idOf, jsonOf } from './values.ts'
import { chosenVector, guessVector } from './vector-columns.ts'
import { floatsInBase64 } from './wrappers.ts'

/** Positions in a row's values, which are its cells and then what is nested in them. */
export interface Layout {
  names: string[]
  nested: Nested[]
  id?: number
  /** One cell that holds a list, or a column for each dimension. */
  vector?: number | number[]
  /** Of named vectors. */
  named: number[]
  text?: number
  payload: number[]
}

/** What a file's reader knows beyond one row. */
export interface Known {
  /** The first values of a column. */
  labelsAt?: (at: number) => unknown[]
  /** The names of the columns that the file's own metadata calls its index. */
  index?: string[]
  /** The layout of the first row, where a later one has other fields. The vector stays where the first had it. */
  first?: Layout
}

/** An index with no name is called `index`, unless a column has that name or an option uses the old one. */
function indexName({ options }: Reading, names: string[], at: number): string {
  const name = names[at]
  if (!UNNAMED_INDEX.test(name) || (options.idColumn !== undefined && folded(options.idColumn) === folded(name)))
    return name
  return ['index', '_index'].find((free) => find(names, [free]) === undefined) ?? name
}

function vectorLike(first: Layout, names: string[]): Layout['vector'] {
  const places = new Map(names.map((name, at) => [folded(name), at]))
  const placeOf = (at: number): number =>
    places.get(folded(first.names[at])) ??
    refuseRow(`it has no ${quote(first.names[at])}, where the first row has its vector`)
  const { vector } = first
  return Array.isArray(vector) ? vector.map(placeOf) : vector === undefined ? vector : placeOf(vector)
}

function findVector({ options }: Reading, names: string[], values: unknown[], id?: number): Layout['vector'] {
  if (options.vectorColumn !== undefined) return chosenVector(names, options.vectorColumn)
  return (
    guessVector(names, values, id) ??
    refuseRow(
      `no vector was found among ${listed(names)}; name its columns with --vector-column NAME or FIRST..LAST, or embed text with --embed-url`,
    )
  )
}

/** A row that has named vectors may lack the unnamed one. */
function vectorBesideNamed({ options }: Reading, layout: Layout, values: unknown[], first?: Layout): Layout['vector'] {
  if (options.vectorColumn !== undefined) return chosenVector(layout.names, options.vectorColumn)
  const names = layout.names.map((name, at) => (layout.named.includes(at) ? '' : name))
  if (first === undefined) {
    const others = values.map((value, at) => (layout.named.includes(at) ? undefined : value))
    return guessVector(names, others, layout.id)
  }
  if (Array.isArray(first.vector)) return vectorLike(first, names)
  return find(names, [...(first.vector === undefined ? [] : [first.names[first.vector]]), ...VECTOR_NAMES])
}

/** A lone index of distinct texts is the id, if nothing else is. */
function idOfIndex(reading: Reading, names: string[], indexes: IndexColumn[]): number | undefined {
  const labelled = indexes.filter(({ labels }) => !numbersRows(labels))
  if (reading.options.idColumn !== undefined || labelled.length !== 1 || !namesRows(labelled[0].labels))
    return undefined
  const { at } = labelled[0]
  // Each level of an index with several may repeat later on.
  if (indexes.some((other) => other.at !== at && !/^(?:unnamed|$)/i.test(names[other.at]))) return undefined
  note(reading, 'The index was read as the id; --id-column none keeps it in the payload.')
  return at
}

/** Lays out rows like the given one. */
export function layOut(reading: Reading, given: string[], cells: unknown[], known: Known = {}): Layout {
  const { options, wanted } = reading
  const { first, labelsAt = (at) => [cells[at]] } = known
  const indexes = [...given.keys()]
    .filter((at) => UNNAMED_INDEX.test(given[at]) || known.index?.includes(given[at]))
    .map((at) => ({ at, labels: labelsAt(at) }))
  const columns = [...given]
  for (const { at } of indexes) columns[at] = indexName(reading, columns, at)

  const named = namedColumns(reading, columns, cells)
  // A named vector must not be taken for a nested unnamed one.
  const guessing = named.length > 0 && wanted === 'vector' ? { ...reading, wanted: 'nothing' as const } : reading
  const nested = first?.nested ?? findNested(guessing, columns, cells)
  const names = [...columns, ...nested.map(({ path }) => pathText(path))]
  const values = withNested(nested, names, cells)
  const nestedAt = (wantedPart: Nested['part']): number | undefined => {
    const at = nested.findIndex(({ part }) => part === wantedPart)
    return at < 0 ? undefined : columns.length + at
  }
  const enveloped =
    options.idColumn === undefined &&
    nested.some(({ part, path }) => part === 'vector' && !VECTOR_NAMES.includes(folded(path[0])))
  const id =
    nestedAt('id') ??
    (enveloped ? envelopeId(columns) : findId(columns, options.idColumn)) ??
    (first === undefined
      ? idOfIndex(reading, given, indexes)
      : indexes.find(({ at }) => names[at] === first.names[first.id ?? -1])?.at)

  const layout: Layout = { names, nested, id, named, payload: [] }
  let unwanted: number[] = []
  if (wanted !== 'vector')
    unwanted = [...columns.keys()].filter(
      (at) => !named.includes(at) && VECTOR_NAMES.includes(folded(names[at])) && holdsVector(values[at]),
    )
  else if (named.length > 0) layout.vector = vectorBesideNamed(reading, layout, values, first)
  else
    layout.vector =
      nestedAt('vector') ??
      (first?.vector === undefined ? findVector(reading, names, values, id) : vectorLike(first, names))
  if (options.withoutVector)
    for (const at of unwanted) note(reading, `${quote(names[at])} was left out, since the scope has no unnamed vector.`)
  if (wanted === 'text') layout.text = nestedAt('text') ?? findText(columns, options.textColumn)

  const rowNumbers = indexes.filter(
    ({ at, labels }) => at !== id && UNNAMED_INDEX.test(given[at]) && numbersRows(labels),
  )
  if (id === undefined && first === undefined)
    for (const { at, labels } of rowNumbers) noteLeftOut(reading, labels, names[at])
  const taken = new Set([id, layout.vector, named, unwanted, rowNumbers.map(({ at }) => at)].flat())
  if (layout.text !== undefined) taken.delete(layout.text)
  layout.payload = [...columns.keys()].filter((at) => !taken.has(at))
  return layout
}

/** `cells` are the first row's. */
export function describeLayout(reading: Reading, layout: Layout, cells: unknown[]): void {
  const { description, options } = reading
  const { names, id, vector, text, payload, nested } = layout
  const values = withNested(nested, names, cells)
  if (id !== undefined) description.idColumn = names[id]
  if (text !== undefined) description.textColumn = names[text]
  if (typeof vector === 'number') description.vectorColumn = names[vector]
  else if (vector !== undefined) description.vectorColumn = `${names[vector[0]]}..${names[vector[vector.length - 1]]}`
  description.payloadColumns = payload
    .filter((at) => values[at] !== undefined || cells[at] === undefined)
    .map((at) => names[at])
  if (typeof vector !== 'number') return
  if (nested.some(({ guessed, path }) => guessed && !VECTOR_NAMES.includes(folded(path[0]))))
    note(reading, `The vector was found at ${quote(names[vector])}.`)
  if (id !== undefined && options.idColumn === undefined && ENVELOPE_ID_NAMES.includes(folded(names[id])))
    note(reading, `${quote(names[id])} was read as the id; --id-column names another.`)
  if (typeof values[vector] === 'string' && floatsInBase64(values[vector]) !== undefined)
    note(reading, 'The vectors were read as base64 of little-endian float32.')
}

function payloadOf({ names, payload: columns }: Layout, values: unknown[]): Payload {
  const payload: Payload = {}
  for (const at of columns) if (values[at] !== undefined) setKey(payload, names[at], jsonOf(values[at]))
  const holder = Object.keys(payload).find((name) => PAYLOAD_NAMES.includes(folded(name)))
  if (holder === undefined) return payload
  const { [holder]: inner, ...others } = payload
  if (inner === null) return others
  // Where lifting the inner fields would overwrite one, they stay where they are.
  if (!isJsonObject(inner) || Object.keys(inner).some((key) => Object.hasOwn(others, key))) return payload
  return { ...others, ...inner }
}

function textOf(reading: Reading, layout: Layout, values: unknown[], payload: Payload): string {
  const { textColumn } = reading.options
  const keys = Object.keys(payload)
  // An exported record has its text inside its payload.
  const key = layout.text === undefined ? keys[findText(keys, textColumn) ?? -1] : layout.names[layout.text]
  if (key === undefined)
    refuseRow(
      `there is no ${textColumn === undefined ? 'text column' : `column ${quote(textColumn)}`} among ${listed(keys)}; name it with --text-column`,
    )
  reading.description.textColumn ??= key
  const text = layout.text === undefined ? payload[key] : values[layout.text]
  if (typeof text === 'number' || typeof text === 'bigint') return String(text)
  return typeof text === 'string' && text.trim() !== '' ? text : refuseRow(`${quote(key)} holds no text to embed`)
}

export function entryOf(reading: Reading, layout: Layout, cells: unknown[]): Entry {
  const { decimal } = reading.description
  const { id, vector, named, names } = layout
  const values = withNested(layout.nested, names, cells)
  const entry: Entry = { id: id === undefined ? undefined : idOf(values[id]), payload: payloadOf(layout, values) }
  if (named.length > 0 || reading.options.withoutVector) {
    const columns = named.map((at): [string, unknown] => [names[at], values[at]])
    entry.vectors = namedVectorsOf(reading, columns, entry.id ?? 'in this row')
  }
  if (typeof vector === 'number') {
    if (named.length === 0 || (values[vector] ?? '') !== '') entry.vector = vectorOf(values[vector], decimal)
  } else if (vector !== undefined)
    entry.vector = vectorOfElements(
      vector.map((at) => values[at]),
      decimal,
      vector.map((at) => names[at]),
    )
  if (reading.wanted === 'text') entry.text = textOf(reading, layout, values, entry.payload)
  return entry
}
