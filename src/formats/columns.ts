// Finds the id, the vector and the text among named columns, for every format that has them.
import { isJsonObject, type Payload, setKey } from '../core/json.ts'
import { quote } from '../core/text.ts'
import { refuseRow } from './faults.ts'
import { isNumeric, looksLikeVector, vectorOf, vectorOfElements } from './numbers.ts'
import type { Entry, Reading } from './reading.ts'
import { idOf, jsonOf } from './values.ts'

// Names such as doc_id are left out: they repeat from row to row, and rows would replace each other.
export const ID_NAMES = ['id', '_id', 'ids', 'uuid', 'pk', 'point_id', 'vector_id', 'record_id']
export const VECTOR_NAMES = ['vector', 'vectors', 'embedding', 'embeddings', 'values', 'emb', 'vec']
export const TEXT_NAMES = [
  'text',
  'content',
  'page_content',
  'document',
  'documents',
  'body',
  'chunk',
  'passage',
  'sentence',
  'query',
  'question',
]
const PAYLOAD_NAMES = ['payload', 'metadata', 'metadatas']
// What pandas calls the row numbers that it saves.
const INDEX_NAME = /^(?:|unnamed: 0(?:\.\d+)?|__index_level_0__)$/
const SURELY_A_VECTOR = 16
const NUMBERED = /^(.*?)(?<!\d)(\d{1,5})\]?$/s

/** Positions in a row's values. */
export interface Layout {
  names: string[]
  id?: number
  /** One cell that holds a list, or a column for each dimension. */
  vector?: number | number[]
  text?: number
  payload: number[]
}

export const folded = (name: string): string => name.trim().toLowerCase()

export function listed(names: string[]): string {
  return `${names
    .slice(0, 12)
    .map((name) => quote(name, 30))
    .join(', ')}${names.length > 12 ? ', …' : ''}`
}

function find(names: string[], candidates: string[]): number | undefined {
  const lower = names.map(folded)
  return candidates
    .map((name) => (names.includes(name) ? names.indexOf(name) : lower.indexOf(folded(name))))
    .find((at) => at >= 0)
}

function findNamed(names: string[], name: string, flag: string): number {
  return find(names, [name]) ?? refuseRow(`there is no column ${quote(name)} for ${flag}; there are ${listed(names)}`)
}

function chosenVector(names: string[], choice: string): number | number[] {
  const exact = find(names, [choice])
  if (exact !== undefined) return exact
  const ends = choice.split('..')
  let run: number[] = []
  if (ends.length === 2) {
    const [first, last] = ends.map((end) => findNamed(names, end, '--vector-column'))
    run = [...names.keys()].slice(first, last + 1)
  } else if (choice.endsWith('*'))
    run = [...names.keys()].filter((at) => folded(names[at]).startsWith(folded(choice.slice(0, -1))))
  return run.length > 0 ? run : findNamed(names, choice, '--vector-column')
}

/** The longest family of columns such as dim_0, dim_1, …, in the order of their numbers. */
function numberedColumns(names: string[], free: number[]): number[] {
  const families = new Map<string, { at: number; number: number }[]>()
  for (const at of free) {
    const found = NUMBERED.exec(folded(names[at]))
    if (found === null) continue
    if (!families.has(found[1])) families.set(found[1], [])
    families.get(found[1])?.push({ at, number: Number(found[2]) })
  }
  const [longest = [], second = []] = [...families.values()].sort((a, b) => b.length - a.length)
  if (longest.length < 2) return []
  if (second.length === longest.length)
    refuseRow(
      `the vector may begin at ${quote(names[longest[0].at])} or at ${quote(names[second[0].at])}; choose with --vector-column FIRST..LAST`,
    )
  longest.sort((a, b) => a.number - b.number)
  const gap = longest.findIndex(({ number }, index) => number !== longest[0].number + index)
  if (gap > 0)
    refuseRow(
      `the vector's columns jump from ${quote(names[longest[gap - 1].at])} to ${quote(names[longest[gap].at])}; if that is meant, use --vector-column FIRST..LAST`,
    )
  return longest.map(({ at }) => at)
}

/** Where the vector is, if anywhere, judging by the names and by one row. */
function guessVector(names: string[], values: unknown[], id?: number): number | number[] | undefined {
  const free = [...names.keys()].filter((at) => at !== id)
  const lists = free.filter((at) => looksLikeVector(values[at]))
  const named = free.filter((at) => VECTOR_NAMES.includes(folded(names[at])))
  const only = (found: number[]): number =>
    found.length === 1
      ? found[0]
      : refuseRow(`${listed(found.map((at) => names[at]))} could each be the vector; choose with --vector-column`)
  const namedLists = named.filter((at) => lists.includes(at))
  if (namedLists.length > 0) return only(namedLists)
  const numbered = numberedColumns(
    names,
    free.filter((at) => !lists.includes(at)),
  )
  const hinted = lists.filter((at) => /emb|vec/i.test(names[at]))
  if (hinted.length > 0) return only(hinted)
  // A few numbered columns may as well be address1 and address2, or the answers to a survey.
  const spread = numbered.some((at) => typeof values[at] === 'number' || isNumeric(String(values[at])))
  if (spread && numbered.length >= SURELY_A_VECTOR) return numbered
  if (named.some((at) => typeof values[at] !== 'number' && !isNumeric(String(values[at])))) return only(named)
  if (spread && lists.length > 0) return only([...lists, numbered[0]])
  if (spread) return numbered
  if (named.length > 0) return only(named)
  if (lists.length > 0) return only(lists)
  if (numbered.length > 0) return numbered
  const axes = ['x', 'y', 'z'].map((axis) => find(names, [axis]))
  return axes[0] === undefined || axes[1] === undefined ? undefined : axes.filter((at) => at !== undefined)
}

export function findText(names: string[], choice: string | undefined): number | undefined {
  return find(names, choice === undefined ? TEXT_NAMES : [choice])
}

export function findId(names: string[], choice: string | undefined): number | undefined {
  if (choice === undefined) return find(names, ID_NAMES)
  return choice === 'none' ? undefined : findNamed(names, choice, '--id-column')
}

/** Lays out rows like the given one. `vector` is given where an earlier row has settled it. */
export function layOut(reading: Reading, names: string[], values: unknown[], vector?: Layout['vector']): Layout {
  const { options, wanted } = reading
  const layout: Layout = { names, id: findId(names, options.idColumn), payload: [] }
  let unwanted: number[] = []
  if (wanted === 'vector') {
    layout.vector =
      vector ??
      (options.vectorColumn === undefined
        ? guessVector(names, values, layout.id)
        : chosenVector(names, options.vectorColumn)) ??
      refuseRow(
        `no vector was found among ${listed(names)}; name its columns with --vector-column NAME or FIRST..LAST, or embed text with --embed-url`,
      )
  } else
    unwanted = [...names.keys()].filter((at) => VECTOR_NAMES.includes(folded(names[at])) && looksLikeVector(values[at]))
  if (wanted === 'text') layout.text = findText(names, options.textColumn)
  const taken = new Set([layout.id, layout.vector, unwanted].flat())
  if (layout.text !== undefined) taken.delete(layout.text)
  layout.payload = [...names.keys()].filter((at) => !taken.has(at) && !INDEX_NAME.test(folded(names[at])))
  return layout
}

export function describeLayout({ description }: Reading, { names, id, vector, text, payload }: Layout): void {
  if (id !== undefined) description.idColumn = names[id]
  if (text !== undefined) description.textColumn = names[text]
  if (typeof vector === 'number') description.vectorColumn = names[vector]
  else if (vector !== undefined) description.vectorColumn = `${names[vector[0]]}..${names[vector[vector.length - 1]]}`
  description.payloadColumns = payload.map((at) => names[at])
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

export function entryOf(reading: Reading, layout: Layout, values: unknown[]): Entry {
  const { decimal } = reading.description
  const { id, vector, names } = layout
  const entry: Entry = { id: id === undefined ? undefined : idOf(values[id]), payload: payloadOf(layout, values) }
  if (typeof vector === 'number') entry.vector = vectorOf(values[vector], decimal)
  else if (vector !== undefined)
    entry.vector = vectorOfElements(
      vector.map((at) => values[at]),
      decimal,
      vector.map((at) => names[at]),
    )
  if (reading.wanted === 'text') entry.text = textOf(reading, layout, values, entry.payload)
  return entry
}
