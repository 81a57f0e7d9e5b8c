// The dashboard's search box.
import { randomUUID } from 'node:crypto'
import type { Context } from 'hono'
import * as v from 'valibot'
import { parseJson, stringifyJson } from '../core/json.ts'
import { MAX_ID_BYTES, MAX_K } from '../core/limits.ts'
import { printable, quote } from '../core/text.ts'
import { whereFilter } from '../filter/index.ts'
import type { Filter, Scope, StoredRecord, Vector } from '../index.ts'
import { HttpError } from './answers.ts'
import { bodyOf, fields, fraction, wholeNumber } from './body.ts'
import type { Found } from './page/types.ts'

const PAYLOAD_SHOWN = 1000

async function anyRecord(scope: Scope, filter: Filter | undefined): Promise<StoredRecord> {
  for (const from of [randomUUID(), undefined]) {
    const [record] = (await scope.page({ from, filter, limit: 1 })).records
    if (record !== undefined) return record
  }
  throw new HttpError(404, filter === undefined ? 'the scope has no records yet' : 'no record passes the filter')
}

/** The search box takes a record's id, a vector, or nothing for any record. */
async function exampleFor(scope: Scope, text: string, filter?: Filter): Promise<{ id?: string; vector: Vector }> {
  if (text.trim() === '') return anyRecord(scope, filter)
  const [record] = Buffer.byteLength(text) <= MAX_ID_BYTES ? await scope.get([text, text.trim()]) : []
  if (record !== undefined) return record
  const numbers = text.split(/[\s,[\]]+/).filter((part) => part !== '')
  const vector = numbers.map(Number)
  if (!vector.some(Number.isNaN) && (vector.length > 1 || text.includes('['))) return { vector }
  throw new HttpError(404, `no record has the id ${quote(text)}; give an id, or ${scope.dimensions} numbers`)
}

function filterOf(text: string): Filter | undefined {
  if (text === '') return undefined
  return text.startsWith('{') ? (parseJson(text) as Filter) : whereFilter([text])
}

const searching = fields({
  scope: v.string(),
  text: v.string(),
  filter: v.optional(v.string(), ''),
  k: v.optional(wholeNumber(1, MAX_K)),
  recall: v.optional(fraction()),
})

export async function search(c: Context): Promise<Found> {
  const { scope: name, text, k, recall, ...request } = bodyOf(c, searching)
  const scope = await c.get('database').scope(name)
  const filter = filterOf(request.filter.trim())
  const example = await exampleFor(scope, text, filter)
  const began = performance.now()
  const { hits, peers, partial, stale, expectedRecall } = await scope.query(example.vector, { k, recall, filter })
  const ms = performance.now() - began
  // As text, because a browser would round large integers.
  const shown = hits.map((hit) => {
    const text = printable(stringifyJson(hit.payload))
    return { ...hit, payload: text.length > PAYLOAD_SHOWN ? `${text.slice(0, PAYLOAD_SHOWN)}…` : text }
  })
  return { like: example.id, hits: shown, peers, partial, stale, expectedRecall, ms }
}
