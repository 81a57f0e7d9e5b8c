// The operations that change points. Each has a route of its own, and a name in `points/batch`.
import { Hono } from 'hono'
import * as v from 'valibot'
import type { Payload } from '../../core/json.ts'
import type { Step } from '../../filter/key.ts'
import type { Filter, Scope } from '../../index.ts'
import { answer, COMPLETED, HttpError } from '../answers.ts'
import { bodyOf, fields } from '../body.ts'
import { Editor, type PointEdit, type Selection, UPDATE_MODES } from './editor.ts'
import { anyId, filter, newId } from './ids.ts'
import { scopeOf } from './names.ts'
import { exclude, isRemovedBy, key, mergeAt, payload } from './payloads.ts'
import { keys } from './presenter.ts'
import { byName, type NewPoint, vectorFor } from './vectors.ts'

type Write = (editor: Editor, scope: Scope) => Promise<void>

/** A schema whose result is the work that the request asks for. */
function operation<T>(
  schema: v.GenericSchema<unknown, T>,
  plan: (request: T) => Write,
): v.GenericSchema<unknown, Write> {
  return v.pipe(schema, v.transform(plan))
}

const selecting = { points: v.optional(v.array(anyId)), filter: v.optional(filter) }

function selectionOf({ points, filter }: { points?: string[]; filter?: Filter }): Selection {
  if (points !== undefined && filter === undefined) return { points }
  if (points === undefined && filter !== undefined) return { filter }
  throw new HttpError(400, 'the request must have either points or a filter')
}

function editPayloads(request: { points?: string[]; filter?: Filter }, edit: PointEdit): Write {
  const selection = selectionOf(request)
  return (editor, scope) => editor.edit(scope, selection, edit)
}

function setting(added: Payload, at?: Step[]): PointEdit {
  if (at !== undefined) return (old) => ({ payload: mergeAt(old, at, added) as Payload })
  const unset = Object.keys(added).filter((name) => isRemovedBy(added, name))
  return { set: mergeAt({}, [], added) as Payload, unset }
}

function removing(keys: Step[][]): PointEdit {
  // Qdrant removes no element by its index, since a repeated request would remove another.
  const removed = keys.filter((steps) => typeof steps.at(-1) !== 'number')
  if (removed.every((steps) => steps.length === 1)) return { unset: removed.map(([name]) => name as string) }
  return (old) => ({ payload: exclude(old, removed) as Payload })
}

const vector = vectorFor('record')
const vectors = byName(vector)
const someVectors = v.pipe(
  vectors,
  v.check((given) => given.size > 0, 'must name a vector'),
)
const vectorNames = v.pipe(v.array(v.string()), v.nonEmpty('must name a vector'))

const columns = fields({
  ids: v.array(newId),
  vectors: byName(v.array(vector)),
  payloads: v.optional(v.array(v.nullable(payload))),
})

function rowsOf({ ids, vectors, payloads }: v.InferOutput<typeof columns>): NewPoint[] {
  for (const list of [...vectors.values(), payloads ?? ids]) {
    if (list.length === ids.length) continue
    const name = list === payloads ? 'payloads' : 'vectors'
    throw new HttpError(400, `batch has ${ids.length} ids, but ${list.length} ${name}`)
  }
  return ids.map((id, i) => ({
    id,
    vector: new Map(Array.from(vectors, ([name, column]) => [name, column[i]])),
    payload: payloads?.[i] ?? undefined,
  }))
}

const upserting = fields({
  points: v.optional(v.array(fields({ id: newId, vector: vectors, payload: v.optional(payload) }))),
  batch: v.optional(columns),
  update_mode: v.optional(v.picklist(UPDATE_MODES), 'upsert'),
  update_filter: v.optional(filter),
})

const OPERATIONS = {
  upsert: operation(upserting, ({ points, batch, update_mode, update_filter }) => {
    const records = batch === undefined ? points : rowsOf(batch)
    if (records === undefined || (points && batch))
      throw new HttpError(400, 'the request must have either points or a batch')
    return (editor, scope) => editor.upsert(scope, records, { mode: update_mode, filter: update_filter })
  }),
  delete: operation(fields(selecting), (request) => {
    const selection = selectionOf(request)
    return (editor, scope) => editor.delete(scope, selection)
  }),
  set_payload: operation(fields({ payload, key: v.optional(key), ...selecting }), (request) =>
    editPayloads(request, setting(request.payload, request.key)),
  ),
  overwrite_payload: operation(fields({ payload, ...selecting }), (request) =>
    editPayloads(request, { payload: request.payload }),
  ),
  delete_payload: operation(fields({ keys, ...selecting }), (request) => editPayloads(request, removing(request.keys))),
  clear_payload: operation(fields(selecting), (request) => editPayloads(request, { payload: {} })),
  update_vectors: operation(
    fields({ points: v.array(fields({ id: anyId, vector: someVectors })), update_filter: v.optional(filter) }),
    (request) => (editor, scope) => editor.editVectors(scope, request.points, request.update_filter),
  ),
  delete_vectors: operation(fields({ vector: vectorNames, ...selecting }), (request) => {
    const selection = selectionOf(request)
    return (editor, scope) => editor.deleteVectors(scope, selection, request.vector)
  }),
}

const ROUTES: [method: string, path: string, keyof typeof OPERATIONS][] = [
  ['PUT', '/', 'upsert'],
  ['POST', '/delete', 'delete'],
  ['POST', '/payload', 'set_payload'],
  ['PUT', '/payload', 'overwrite_payload'],
  ['POST', '/payload/delete', 'delete_payload'],
  ['POST', '/payload/clear', 'clear_payload'],
  ['PUT', '/vectors', 'update_vectors'],
  ['POST', '/vectors/delete', 'delete_vectors'],
]

const namedOperation = v.pipe(
  fields(Object.fromEntries(Object.entries(OPERATIONS).map(([name, schema]) => [name, v.optional(schema)]))),
  v.transform((named) => Object.values(named)),
  v.length(1, 'must name one operation'),
  v.transform(([write]) => write as Write),
)
const batching = fields({ operations: v.array(namedOperation) })

export function writeRoutes(): Hono {
  const editor = new Editor()
  const routes = new Hono()
  for (const [method, path, name] of ROUTES)
    routes.on(method, path, async (c) => {
      await bodyOf(c, OPERATIONS[name])(editor, await scopeOf(c))
      return answer(c, COMPLETED)
    })
  return routes.post('/batch', async (c) => {
    const { operations } = bodyOf(c, batching)
    const scope = await scopeOf(c)
    for (const write of operations) await write(editor, scope)
    return answer(c, Array(operations.length).fill(COMPLETED))
  })
}
