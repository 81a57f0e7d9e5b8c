// What `GET /collections/{name}` says. Clients refuse a description without the tuning, so Qdrant's defaults fill it.
import { schemaOf } from '../../api/records.ts'
import { UNNAMED } from '../../core/bundle.ts'
import type { Scope } from '../../index.ts'
import { DISTANCES, vectorNote } from './collection-settings.ts'
import { payloadSchemaOf } from './indexes.ts'
import { type Note, Notes } from './notes.ts'

const HNSW = { m: 16, ef_construct: 100, full_scan_threshold: 10_000, max_indexing_threads: 0, on_disk: false }
const OPTIMIZERS = {
  deleted_threshold: 0.2,
  vacuum_min_vector_number: 1000,
  default_segment_number: 0,
  indexing_threshold: 10_000,
  flush_interval_sec: 5,
}
const WAL = { wal_capacity_mb: 32, wal_segments_ahead: 0, wal_retain_closed: 1 }

const unlessEmpty = (note: Note): Note | undefined => (Object.keys(note).length === 0 ? undefined : note)

function paramsOf(scope: Scope, notes: Notes): object {
  const schema = schemaOf(scope)
  const dense = Array.from(schema.dense, ([name, { dimensions, metric }]) => [
    name,
    { ...notes.get(vectorNote(name)), size: dimensions, distance: DISTANCES[metric] },
  ])
  const sparse = Array.from(schema.sparse, ([name, { idf }]) => [
    name,
    { ...notes.get(vectorNote(name)), ...(idf && { modifier: 'idf' }) },
  ])
  return {
    vectors: dense.length === 1 && schema.placing === UNNAMED ? dense[0][1] : Object.fromEntries(dense),
    sparse_vectors: unlessEmpty(Object.fromEntries(sparse)),
    shard_number: 1,
    replication_factor: scope.replicas,
    write_consistency_factor: Math.floor(scope.replicas / 2) + 1,
    on_disk_payload: true,
    ...notes.get('params'),
  }
}

export async function describe(scope: Scope): Promise<object> {
  const [count, labels] = await Promise.all([scope.count(), scope.labels()])
  const notes = new Notes(labels)
  const optimizers: Note = { ...OPTIMIZERS, ...notes.get('optimizers_config') }
  if (optimizers.max_optimization_threads === 'auto') optimizers.max_optimization_threads = null
  return {
    status: 'green',
    optimizer_status: 'ok',
    points_count: count,
    indexed_vectors_count: count,
    segments_count: 1,
    payload_schema: payloadSchemaOf(scope, labels),
    config: {
      params: paramsOf(scope, notes),
      hnsw_config: { ...HNSW, ...notes.get('hnsw_config') },
      optimizer_config: optimizers,
      wal_config: { ...WAL, ...notes.get('wal_config') },
      quantization_config: unlessEmpty(notes.get('quantization_config')),
      metadata: unlessEmpty(notes.get('metadata')),
    },
  }
}
