// The dashboard's search box.
import { randomUUID } from 'node:crypto'
import type { Context } from 'hono'
import * as v from 'valibot'
import { parseJson, stringifyJson } from '../core/json.ts'
import { MAX_ID_BYTES, MAX_K } from '../core/limits.ts'
import { printable, quote } from '../core/text.ts'
import { whereFilter } from '../filter/index.ts'
import type { Filter, Payload, QueryOptions, Scope, StoredRecord, Vector } from '../index.ts'
import { HttpError } from './answers.ts'
import { bodyOf, fields, fraction, wholeNumber } from './body.ts'
import type { Found } from './page/types.ts'

const PAYLOAD_SHOWN = 1000

interface Example {
  id?: string
  vector: Vector
}

type Narrowing = Pick<QueryOptions, 'k' | 'recall' | 'filter'>

async function anyRecord(scope: Scope, filter: Filter | undefined): Promise<StoredRecord> {
  for (const from of [randomUUID(), undefined]) {
    const [record] = (await scope.page({ from, filter, limit: 1 })).records
    if (record !== undefined) return record
  }
  throw new HttpError(404, filter === undefined ? 'the scope has no records yet' : 'no record passes the filter')
}

/** The unnamed vector, or else the first named one. */
function searchedVector(scope: Scope): { using?: string; dimensions: number } {
  if (scope.dimensions > 0) return { dimensions: scope.dimensions }
  const [first] = Object.entries(scope.vectors)
  if (first === undefined) throw new HttpError(400, 'the scope has no dense vector to search by')
  return { using: first[0], dimensions: first[1].dimensions }
}

function exampleOf(record: StoredRecord, using: string | undefined): Example {
  const vector = using === undefined ? record.vector : record.vectors?.[using]
  if (vector instanceof Float32Array && vector.length > 0) return { id: record.id, vector }
  throw new HttpError(404, `the record ${quote(record.id)} has no vector to search by`)
}

/** The search box takes a record's id, a vector, or nothing for any record. */
async function exampleFor(scope: Scope, text: string, filter?: Filter): Promise<Example> {
  const { using, dimensions } = searchedVector(scope)
  if (text.trim() === '') return exampleOf(await anyRecord(scope, filter), using)
  const [record] = Buffer.byteLength(text) <= MAX_ID_BYTES ? await scope.get([text, text.trim()]) : []
  if (record !== undefined) return exampleOf(record, using)
  const numbers = text.split(/[\s,[\]]+/).filter((part) => part !== '')
  const vector = numbers.map(Number)
  if (!vector.some(Number.isNaN) && (vector.length > 1 || text.includes('['))) return { vector }
  throw new HttpError(404, `no record has the id ${quote(text)}; give an id, or ${dimensions} numbers`)
}

function filterOf(text: string): Filter | undefined {
  if (text === '') return undefined
  return text.startsWith('{') ? (parseJson(text) as Filter) : whereFilter([text])
}

const searching = fields({
  scope: v.string(),
  text: v.string(),
  by: v.optional(v.picklist(['vector', 'words']), 'vector'),
  filter: v.optional(v.string(), ''),
  k: v.optional(wholeNumber(1, MAX_K)),
  recall: v.optional(fraction()),
})

/** As text, because a browser would round large integers. */
function shown(payload: Payload): string {
  const text = printable(stringifyJson(payload))
  return text.length > PAYLOAD_SHOWN ? `${text.slice(0, PAYLOAD_SHOWN)}…` : text
}

async function byVector(scope: Scope, text: string, options: Narrowing): Promise<Found> {
  const example = await exampleFor(scope, text, options.filter)
  const began = performance.now()
  const result = await scope.query(example.vector, { ...options, using: searchedVector(scope).using })
  const ms = performance.now() - began
  const hits = result.hits.map(({ id, distance, payload }) => ({ id, distance, payload: shown(payload) }))
  return { ...result, like: example.id, hits, ms }
}

async function byWords(scope: Scope, words: string, { k, filter }: Narrowing): Promise<Found> {
  const began = performance.now()
  const result = await scope.search({ words, k, filter })
  const ms = performance.now() - began
  const hits = result.hits.map(({ id, score, payload }) => ({ id, score, payload: shown(payload) }))
  return { ...result, hits, expectedRecall: null, ms }
}

export async function search(c: Context): Promise<Found> {
  const { scope: name, text, by, k, recall, filter } = bodyOf(c, searching)
  const scope = await c.get('database').scope(name)
  return (by === 'words' ? byWords : byVector)(scope, text, { k, recall, filter: filterOf(filter.trim()) })
}
