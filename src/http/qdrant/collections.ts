// A collection is a scope.
import { type Context, Hono } from 'hono'
import * as v from 'valibot'
import { isJsonObject } from '../../core/json.ts'
import { MAX_DIMENSIONS, MAX_REPLICAS } from '../../core/limits.ts'
import { METRICS } from '../../core/vectors.ts'
import { parseKey } from '../../filter/key.ts'
import { type Scope, ScopeNotFoundError } from '../../index.ts'
import { answer, COMPLETED } from '../answers.ts'
import { bodyOf, fields, ignored, wholeNumber } from '../body.ts'
import { DISTANCES, ONE_DENSE_VECTOR, unnamed } from './vectors.ts'

/** A payload index is only noted, in a label whose value is its type. Filters work without one. */
const INDEX_LABEL = 'payload-index:'
const INDEX_TYPES = ['keyword', 'integer', 'float', 'text', 'bool', 'datetime', 'uuid'] as const

const tuning = { hnsw_config: ignored, optimizers_config: ignored, quantization_config: ignored }

const vectorSettings = v.pipe(
  v.unknown(),
  v.transform(unnamed),
  v.check(
    (given) => !isJsonObject(given) || 'size' in given || 'distance' in given,
    `must have a size and a distance: ${ONE_DENSE_VECTOR}`,
  ),
  fields({
    size: wholeNumber(1, MAX_DIMENSIONS),
    distance: v.picklist(Object.values(DISTANCES)),
    datatype: v.optional(v.literal('float32')),
    on_disk: ignored,
    memory: ignored,
    ...tuning,
  }),
)

const creation = fields({
  vectors: vectorSettings,
  replication_factor: v.optional(wholeNumber(1, MAX_REPLICAS)),
  sharding_method: v.optional(v.literal('auto')),
  // mem0 declares one, and does without it once a write to it is refused.
  sparse_vectors: ignored,
  shard_number: ignored,
  write_consistency_factor: ignored,
  on_disk_payload: ignored,
  payload: ignored,
  id_tracker: ignored,
  wal_config: ignored,
  ...tuning,
})

const indexType = v.picklist(INDEX_TYPES)
const indexSettings = fields({
  type: indexType,
  // Any other value would change which texts match.
  tokenizer: v.optional(v.literal('word')),
  lowercase: v.optional(v.literal(true)),
  ascii_folding: v.optional(v.literal(false)),
  ...Object.fromEntries(
    'min_token_len max_token_len phrase_matching lookup range is_tenant prefix is_principal on_disk memory enable_hnsw'
      .split(' ')
      .map((name) => [name, ignored]),
  ),
})
const indexing = fields({
  field_name: v.string(),
  field_schema: v.lazy((given) => (isJsonObject(given) ? indexSettings : indexType)),
})

const nameOf = (c: Context): string => c.req.param('collection') as string

export function scopeOf(c: Context): Promise<Scope> {
  return c.get('database').scope(nameOf(c))
}

async function isFound(call: Promise<unknown>): Promise<boolean> {
  try {
    await call
    return true
  } catch (error) {
    if (error instanceof ScopeNotFoundError) return false
    throw error
  }
}

async function describe(scope: Scope): Promise<object> {
  const [count, labels] = await Promise.all([scope.count(), scope.labels()])
  const indexes = Object.entries(labels)
    .filter(([name]) => name.startsWith(INDEX_LABEL))
    .map(([name, type]) => [name.slice(INDEX_LABEL.length), { data_type: type, points: 0 }])
  return {
    status: 'green',
    optimizer_status: 'ok',
    points_count: count,
    segments_count: 1,
    payload_schema: Object.fromEntries(indexes),
    config: {
      params: {
        vectors: { size: scope.dimensions, distance: DISTANCES[scope.metric] },
        shard_number: 1,
        replication_factor: scope.replicas,
        write_consistency_factor: Math.floor(scope.replicas / 2) + 1,
        on_disk_payload: true,
      },
      // Clients refuse a description without these. They are Qdrant's defaults, and mean nothing here.
      hnsw_config: { m: 16, ef_construct: 100, full_scan_threshold: 10_000 },
      optimizer_config: {
        deleted_threshold: 0.2,
        vacuum_min_vector_number: 1000,
        default_segment_number: 0,
        flush_interval_sec: 5,
      },
      wal_config: { wal_capacity_mb: 32, wal_segments_ahead: 0 },
    },
  }
}

/** Clients declare their indexes at every start, and each change of a label is sent to every peer. */
async function noteIndex(c: Context, field: string, type: string): Promise<Response> {
  parseKey(field, 'field_name')
  const scope = await scopeOf(c)
  const label = INDEX_LABEL + field
  if (((await scope.labels())[label] ?? '') !== type) await scope.setLabel(label, type)
  return answer(c, COMPLETED)
}

export const collectionRoutes = new Hono()
  .get('/', async (c) => {
    const scopes = await c.get('database').scopes()
    return answer(c, { collections: scopes.map(({ name }) => ({ name })) })
  })
  .put('/:collection', async (c) => {
    const { vectors, replication_factor: replicas } = bodyOf(c, creation)
    const metric = METRICS.find((name) => DISTANCES[name] === vectors.distance)
    await c.get('database').scope(nameOf(c), { dimensions: vectors.size, metric, replicas, exclusive: true })
    return answer(c, true)
  })
  .patch('/:collection', async (c) => {
    bodyOf(c, fields(tuning))
    await scopeOf(c)
    return answer(c, true)
  })
  .get('/:collection', async (c) => answer(c, await describe(await scopeOf(c))))
  .delete('/:collection', async (c) => answer(c, await isFound(c.get('database').drop(nameOf(c)))))
  .get('/:collection/exists', async (c) => answer(c, { exists: await isFound(scopeOf(c)) }))
  .get('/:collection/aliases', async (c) => {
    await scopeOf(c)
    return answer(c, { aliases: [] })
  })
  .put('/:collection/index', (c) => {
    const { field_name: field, field_schema: schema } = bodyOf(c, indexing)
    return noteIndex(c, field, typeof schema === 'string' ? schema : schema.type)
  })
  .delete('/:collection/index/:field', (c) => noteIndex(c, c.req.param('field'), ''))
