// The settings that tune Qdrant's storage and speed. They change nothing here, but take only what Qdrant takes.
import * as v from 'valibot'
import { isJsonObject } from '../../core/json.ts'
import { fields, fraction, knownFields, wholeNumber } from '../body.ts'

export const flag = v.optional(v.boolean())
export const memory = v.optional(v.picklist(['cold', 'cached', 'pinned']))
export const atLeast = (least: number): v.OptionalSchema<v.GenericSchema<number>, undefined> =>
  v.optional(wholeNumber(least, Number.MAX_SAFE_INTEGER))

export const hnsw = v.optional(
  knownFields({
    m: atLeast(0),
    ef_construct: atLeast(4),
    full_scan_threshold: atLeast(10),
    max_indexing_threads: atLeast(0),
    payload_m: atLeast(0),
    inline_storage: flag,
    on_disk: flag,
    memory,
  }),
)

export const optimizers = v.optional(
  knownFields({
    deleted_threshold: v.optional(fraction()),
    vacuum_min_vector_number: atLeast(100),
    default_segment_number: atLeast(0),
    max_segment_size: atLeast(1),
    memmap_threshold: atLeast(0),
    indexing_threshold: atLeast(0),
    flush_interval_sec: atLeast(0),
    max_optimization_threads: v.optional(v.lazy((given) => (given === 'auto' ? v.literal('auto') : atLeast(0)))),
    prevent_unoptimized: flag,
  }),
)

export const wal = v.optional(
  knownFields({ wal_capacity_mb: atLeast(1), wal_segments_ahead: atLeast(0), wal_retain_closed: atLeast(0) }),
)

const kept = { always_ram: flag, memory }
const quantizers = v.pipe(
  fields({
    scalar: v.optional(
      knownFields({
        type: v.literal('int8'),
        quantile: v.optional(v.pipe(fraction(), v.minValue(0.5, 'must be from 0.5 to 1'))),
        ...kept,
      }),
    ),
    product: v.optional(knownFields({ compression: v.picklist(['x4', 'x8', 'x16', 'x32', 'x64']), ...kept })),
    binary: v.optional(
      knownFields({
        encoding: v.optional(v.picklist(['one_bit', 'two_bits', 'one_and_half_bits'])),
        query_encoding: v.optional(v.picklist(['default', 'binary', 'scalar4bits', 'scalar8bits'])),
        ...kept,
      }),
    ),
    turbo: v.optional(knownFields({ bits: v.optional(v.picklist(['bits1', 'bits1_5', 'bits2', 'bits4'])), ...kept })),
  }),
  v.check((named) => Object.keys(named).length === 1, 'must name one of scalar, product, binary and turbo'),
)
export const quantization = v.optional(quantizers)

/** Null removes what was kept. */
const disabled = v.pipe(
  v.literal('Disabled'),
  v.transform(() => null),
)
export const quantizationChange = v.optional(v.lazy((given) => (isJsonObject(given) ? quantizers : disabled)))

export const sparseIndex = v.optional(
  knownFields({
    full_scan_threshold: atLeast(0),
    datatype: v.optional(v.picklist(['float32', 'float16', 'uint8', 'turbo4'])),
    on_disk: flag,
    memory,
  }),
)

export const storageFields = {
  write_consistency_factor: atLeast(1),
  on_disk_payload: flag,
  payload: v.optional(knownFields({ memory })),
}
