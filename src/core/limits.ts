/** The format of this version's data and messages, which each peer reports in its status. */
export const FORMAT = 2

export const MAX_DIMENSIONS = 8192
/** This many hits with the longest ids fit one frame, beside the contents that come with the first of them. */
export const MAX_K = 16_384
export const MAX_QUERY_WORDS = 4096
export const MAX_FACET_VALUES = 100_000
export const MAX_ID_BYTES = 256
export const MAX_SCOPE_NAME_BYTES = 128
export const MAX_PAYLOAD_BYTES = 1024 * 1024
/** Of all the vectors of one record. */
export const MAX_VECTORS_BYTES = 1024 * 1024
export const MAX_PAYLOAD_DEPTH = 64
export const MAX_REPLICAS = 5
export const MAX_LABELS = 256
export const MAX_LABEL_NAME_BYTES = 256
export const MAX_LABEL_BYTES = 1024

/** No frame on any protocol is larger. */
export const MAX_FRAME_BYTES = 8 * 1024 * 1024
/** Senders close a batch once it has this many bytes or rows; a batch may pass the bytes by one record. */
export const BATCH_BYTES = 4 * 1024 * 1024
export const BATCH_ROWS = 4096
export const MAX_EPOCH_BYTES = 32 * 1024 * 1024
/** The most that the vectors of one training sample take. */
export const MAX_SAMPLE_BYTES = 64 * 1024 * 1024

export const DEFAULT_K = 10
export const DEFAULT_RECALL = 0.95
/** No sample can show that an index finds more than this, so a higher recall takes an exact scan. */
export const SURE_RECALL = 0.9995
export const DEFAULT_MAX_PEERS = 16
export const DEFAULT_REPLICAS = 3
export const DEFAULT_RECORDS_PER_PEER = 1000
