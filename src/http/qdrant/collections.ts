// A collection is a scope.
import { type Context, Hono } from 'hono'
import * as v from 'valibot'
import { isJsonObject } from '../../core/json.ts'
import { MAX_DIMENSIONS, MAX_REPLICAS } from '../../core/limits.ts'
import { printable } from '../../core/text.ts'
import { METRICS } from '../../core/vectors.ts'
import { type Scope, ScopeExistsError, ScopeNotFoundError, type ScopeOptions } from '../../index.ts'
import { answer } from '../answers.ts'
import { bodyOf, fields, ignored, wholeNumber } from '../body.ts'
import { indexesOf, isSameKey } from './filters.ts'
import { DISTANCES, ONE_DENSE_VECTOR, unnamed } from './vectors.ts'

/** The types of index whose description has room for `is_tenant`. */
const TENANT_TYPES = ['keyword', 'uuid']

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

const nameOf = (c: Context): string => c.req.param('collection') as string

/** Applications tell these two errors by Qdrant's words for them. */
function inQdrantsWords(error: unknown, name: string): never {
  const collection = `Collection \`${printable(name)}\``
  if (error instanceof ScopeNotFoundError) throw new ScopeNotFoundError(`Not found: ${collection} doesn't exist!`)
  if (error instanceof ScopeExistsError) throw new ScopeExistsError(`Wrong input: ${collection} already exists!`)
  throw error
}

export function scopeOf(c: Context, options?: ScopeOptions): Promise<Scope> {
  const name = nameOf(c)
  return c
    .get('database')
    .scope(name, options)
    .catch((error: unknown) => inQdrantsWords(error, name))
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

async function payloadSchemaOf(scope: Scope): Promise<object> {
  const entries = (await indexesOf(scope)).map(({ key, type }) => {
    const isTenant = TENANT_TYPES.includes(type) && scope.tenant !== null && isSameKey(scope.tenant, key)
    const params = isTenant ? { type, is_tenant: true } : undefined
    return [key, { data_type: type, params, points: 0 }]
  })
  return Object.fromEntries(entries)
}

async function describe(scope: Scope): Promise<object> {
  const [count, payloadSchema] = await Promise.all([scope.count(), payloadSchemaOf(scope)])
  return {
    status: 'green',
    optimizer_status: 'ok',
    points_count: count,
    segments_count: 1,
    payload_schema: payloadSchema,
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

export const collectionRoutes = new Hono()
  .get('/', async (c) => {
    const scopes = await c.get('database').scopes()
    return answer(c, { collections: scopes.map(({ name }) => ({ name })) })
  })
  .put('/:collection', async (c) => {
    const { vectors, replication_factor: replicas } = bodyOf(c, creation)
    const metric = METRICS.find((name) => DISTANCES[name] === vectors.distance)
    await scopeOf(c, { dimensions: vectors.size, metric, replicas, exclusive: true })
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
