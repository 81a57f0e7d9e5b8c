// A collection's settings: those that become its scope's, and those that are only noted.
import * as v from 'valibot'
import { UNNAMED } from '../../core/bundle.ts'
import { MAX_DIMENSIONS, MAX_REPLICAS } from '../../core/limits.ts'
import { quote } from '../../core/text.ts'
import { METRICS } from '../../core/vectors.ts'
import type { Metric, Scope, ScopeOptions } from '../../index.ts'
import { HttpError } from '../answers.ts'
import { fields, ignored, wholeNumber } from '../body.ts'
import type { Note, Notes } from './notes.ts'
import { payload } from './payloads.ts'
import * as tuning from './tuning.ts'
import { byName, checkVectorNames, mapOf } from './vectors.ts'

export const DISTANCES = { l2: 'Euclid', cosine: 'Cosine', dot: 'Dot' } as const satisfies Record<Metric, string>

const denseTuning = { hnsw_config: tuning.hnsw, on_disk: tuning.flag, memory: tuning.memory }
const dense = fields({
  size: wholeNumber(1, MAX_DIMENSIONS),
  distance: v.pipe(
    v.unknown(),
    v.check((given) => given !== 'Manhattan', 'is Manhattan, which Semord does not support'),
    v.picklist(Object.values(DISTANCES)),
  ),
  datatype: v.optional(v.literal('float32')),
  quantization_config: tuning.quantization,
  ...denseTuning,
})
const sparse = fields({ modifier: v.optional(v.picklist(['none', 'idf'])), index: tuning.sparseIndex })
const replicas = v.optional(wholeNumber(1, MAX_REPLICAS))

const shared = {
  sparse_vectors: v.optional(mapOf(sparse), {}),
  hnsw_config: tuning.hnsw,
  optimizers_config: tuning.optimizers,
  metadata: v.optional(payload),
}

/** A vector may be called "size" too, but then that is an object. */
const hasSize = (given: object): boolean => Object.values(given).some((it) => typeof it !== 'object')

export const creation = fields({
  vectors: v.optional(byName(dense, hasSize), {}),
  replication_factor: replicas,
  sharding_method: v.optional(v.literal('auto')),
  shard_number: tuning.atLeast(1),
  quantization_config: tuning.quantization,
  wal_config: tuning.wal,
  id_tracker: ignored,
  ...tuning.storageFields,
  ...shared,
})
type Creation = v.InferOutput<typeof creation>

export const amendment = fields({
  vectors: v.optional(mapOf(fields({ quantization_config: tuning.quantizationChange, ...denseTuning })), {}),
  params: v.optional(
    fields({
      replication_factor: replicas,
      read_fan_out_factor: tuning.atLeast(0),
      read_fan_out_delay_ms: tuning.atLeast(0),
      ...tuning.storageFields,
    }),
    {},
  ),
  quantization_config: tuning.quantizationChange,
  ...shared,
})
type Amendment = v.InferOutput<typeof amendment>

export function toScopeOptions({ vectors, sparse_vectors: sparse, replication_factor }: Creation): ScopeOptions {
  if (sparse.has(UNNAMED)) throw new HttpError(400, 'sparse_vectors must each have a name')
  const dense = new Map(
    Array.from(vectors, ([name, { size, distance }]) => [
      name,
      { dimensions: size, metric: METRICS.find((metric) => DISTANCES[metric] === distance) },
    ]),
  )
  const options: ScopeOptions = { ...dense.get(UNNAMED), replicas: replication_factor }
  dense.delete(UNNAMED)
  // A peer of format 1 knows neither setting.
  if (dense.size > 0 || options.dimensions === undefined) options.vectors = Object.fromEntries(dense)
  if (sparse.size > 0)
    options.sparse = Object.fromEntries(Array.from(sparse, ([name, it]) => [name, { idf: it.modifier === 'idf' }]))
  return options
}

export const vectorNote = (name: string): string => `vectors.${name}`

function noteShared(notes: Notes, given: Creation | Amendment): void {
  notes.amend('hnsw_config', given.hnsw_config)
  notes.amend('optimizers_config', given.optimizers_config)
  notes.amend('metadata', given.metadata)
  if (given.quantization_config !== undefined) notes.set('quantization_config', given.quantization_config ?? {})
  for (const [name, { modifier, index }] of given.sparse_vectors) {
    const old = notes.get(vectorNote(name))
    notes.amend(vectorNote(name), {
      modifier: modifier === 'none' ? modifier : undefined,
      index: index && { ...(old.index as Note), ...index },
    })
  }
}

export function noteCreation(notes: Notes, given: Creation): void {
  const { shard_number, sharding_method, write_consistency_factor, on_disk_payload, payload } = given
  notes.amend('params', { shard_number, sharding_method, write_consistency_factor, on_disk_payload, payload })
  notes.amend('wal_config', given.wal_config)
  for (const [name, { size: _size, distance: _distance, ...rest }] of given.vectors) notes.amend(vectorNote(name), rest)
  noteShared(notes, given)
}

export function noteAmendment(notes: Notes, given: Amendment, scope: Scope): void {
  const fixed = (setting: string): Error => new HttpError(400, `${setting} cannot change once a collection is created`)
  const { replication_factor: replicas = scope.replicas, ...params } = given.params
  if (replicas !== scope.replicas) throw fixed('replication_factor')
  checkVectorNames(scope, [...given.vectors.keys(), ...given.sparse_vectors.keys()])
  for (const [name, { modifier }] of given.sparse_vectors) {
    if (!Object.hasOwn(scope.sparse, name)) throw new HttpError(400, `the vector ${quote(name)} is not sparse`)
    if (modifier !== undefined && (modifier === 'idf') !== scope.sparse[name].idf) throw fixed('modifier')
  }
  for (const [name, { hnsw_config: hnsw, ...rest }] of given.vectors) {
    if (Object.hasOwn(scope.sparse, name)) throw new HttpError(400, `the vector ${quote(name)} is not dense`)
    const old = notes.get(vectorNote(name))
    notes.amend(vectorNote(name), { ...rest, hnsw_config: hnsw && { ...(old.hnsw_config as Note), ...hnsw } })
  }
  notes.amend('params', params)
  noteShared(notes, given)
}
