// Payload indexes, and the tenant that one of them may name.
import { Hono } from 'hono'
import * as v from 'valibot'
import { isJsonObject } from '../../core/json.ts'
import { INDEX_TYPES, type IndexType } from '../../directory/declared-indexes.ts'
import { parseKey } from '../../filter/key.ts'
import { FormatError, type Scope } from '../../index.ts'
import { answer, COMPLETED } from '../answers.ts'
import { bodyOf, fields } from '../body.ts'
import { indexesIn, isSameKey } from './filters.ts'
import { scopeOf } from './names.ts'
import { type Note, Notes } from './notes.ts'
import { keyText } from './payloads.ts'
import { textFields, toTokenizer } from './text-settings.ts'
import { flag, memory } from './tuning.ts'

/** Qdrant passes over the settings of another type, and its clients refuse a description that has one. */
const OWN_SETTINGS: Record<IndexType, string[]> = {
  keyword: ['is_tenant', 'prefix'],
  uuid: ['is_tenant'],
  integer: ['lookup', 'range', 'is_principal'],
  float: ['is_principal'],
  datetime: ['is_principal'],
  bool: [],
  text: [...Object.keys(textFields), 'phrase_matching'],
}
const COMMON_SETTINGS = ['type', 'on_disk', 'memory', 'enable_hnsw']

const indexType = v.pipe(
  v.unknown(),
  v.check((given) => given !== 'geo', 'is geo, which Semord does not support'),
  v.picklist(INDEX_TYPES),
)
const indexSettings = v.pipe(
  fields({
    type: indexType,
    is_tenant: v.optional(v.unknown()),
    is_principal: flag,
    lookup: flag,
    range: flag,
    prefix: flag,
    phrase_matching: flag,
    on_disk: flag,
    enable_hnsw: flag,
    memory,
    ...textFields,
  }),
  v.check(({ lookup, range }) => lookup !== false || range !== false, 'cannot turn off both lookup and range'),
)
type IndexSettings = v.InferOutput<typeof indexSettings>

const indexing = fields({
  field_name: keyText('field_name'),
  field_schema: v.lazy((given) => (isJsonObject(given) ? indexSettings : indexType)),
})

const indexNote = (key: string): string => `index.${key}`

function paramsOf(settings: IndexSettings): Note {
  const known = [...COMMON_SETTINGS, ...OWN_SETTINGS[settings.type]]
  const isOwn = ([name, value]: [string, unknown]): boolean =>
    known.includes(name) && (name !== 'is_tenant' || typeof value === 'boolean')
  return Object.fromEntries(Object.entries(settings).filter(isOwn))
}

export function payloadSchemaOf(scope: Scope, labels: Record<string, string>): object {
  const notes = new Notes(labels)
  const entries = indexesIn(labels).map(({ key, type }) => {
    const note = notes.get(indexNote(key))
    // The library may have declared the index anew.
    const noted = note.type === type ? note : undefined
    const isTenant = (type === 'keyword' || type === 'uuid') && scope.tenant !== null && isSameKey(scope.tenant, key)
    return [key, { data_type: type, params: isTenant ? { ...noted, type, is_tenant: true } : noted, points: 0 }]
  })
  return Object.fromEntries(entries)
}

/** To Qdrant's clients `is_tenant` is a hint, which any number of keys may carry and which never fails. */
async function offerTenant(scope: Scope, key: string): Promise<void> {
  if (scope.tenant !== null) return
  try {
    await scope.configure({ tenant: key })
  } catch (error) {
    if (!(error instanceof FormatError)) throw error
  }
}

export const indexRoutes = new Hono()
  .put('/', async (c) => {
    const { field_name: key, field_schema: schema } = bodyOf(c, indexing)
    const settings: IndexSettings = typeof schema === 'string' ? { type: schema } : schema
    const { type } = settings
    const scope = await scopeOf(c)
    const notes = new Notes(await scope.labels())
    notes.set(indexNote(key), typeof schema === 'string' ? {} : paramsOf(settings))
    await scope.createIndex(key, { type, tokenizer: type === 'text' ? toTokenizer(settings) : undefined })
    await notes.save(scope)
    if (settings.is_tenant === true) await offerTenant(scope, key)
    return answer(c, COMPLETED)
  })
  .delete('/:field', async (c) => {
    const key = c.req.param('field')
    parseKey(key, 'field_name')
    const scope = await scopeOf(c)
    const notes = new Notes(await scope.labels())
    notes.set(indexNote(key), {})
    await scope.dropIndex(key)
    await notes.save(scope)
    return answer(c, COMPLETED)
  })
