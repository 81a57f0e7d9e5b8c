// Payload indexes, and the tenant that one of them may name.
import { Hono } from 'hono'
import * as v from 'valibot'
import { isJsonObject } from '../../core/json.ts'
import { INDEX_TYPES } from '../../directory/declared-indexes.ts'
import { parseKey } from '../../filter/key.ts'
import { FormatError, type Scope } from '../../index.ts'
import { answer, COMPLETED } from '../answers.ts'
import { bodyOf, fields, ignored } from '../body.ts'
import { scopeOf } from './collections.ts'
import { keyText } from './payloads.ts'

const indexType = v.picklist(INDEX_TYPES)
const bareType = v.pipe(
  indexType,
  v.transform((type) => ({ type, is_tenant: false })),
)
const indexSettings = fields({
  type: indexType,
  is_tenant: v.optional(v.unknown()),
  // Any other value would change which texts match.
  tokenizer: v.optional(v.literal('word')),
  lowercase: v.optional(v.literal(true)),
  ascii_folding: v.optional(v.literal(false)),
  ...Object.fromEntries(
    'min_token_len max_token_len phrase_matching lookup range prefix is_principal on_disk memory enable_hnsw'
      .split(' ')
      .map((name) => [name, ignored]),
  ),
})
const indexing = fields({
  field_name: keyText('field_name'),
  field_schema: v.lazy((given) => (isJsonObject(given) ? indexSettings : bareType)),
})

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
    const scope = await scopeOf(c)
    await scope.createIndex(key, { type: schema.type })
    if (schema.is_tenant === true) await offerTenant(scope, key)
    return answer(c, COMPLETED)
  })
  .delete('/:field', async (c) => {
    const key = c.req.param('field')
    parseKey(key, 'field_name')
    await (await scopeOf(c)).dropIndex(key)
    return answer(c, COMPLETED)
  })
