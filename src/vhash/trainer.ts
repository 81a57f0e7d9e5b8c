import type { Metric } from '../core/vectors.ts'

export interface TrainingSet {
  dimensions: number
  metric: Metric
  /** A uniform sample of the scope, one vector after another, as users gave them. */
  vectors: Float32Array
  /** Pairs of indexes of near neighbours, as far as the peers knew them. May be empty. */
  links: Uint32Array
  /** How many records the sample stands for. */
  records: number
  /** Over how many arcs of equal mass the scope will lie, out of how many on the ring, and with how many copies. */
  arcs: number
  ringSize: number
  replicas: number
  seed: number
  /** The peer is answering queries, so training should take only the time that they leave. */
  isServing?: boolean
}

export interface Trainer {
  /** Resolves to the encoded VHash artifact. The same set always gives the same bytes. May take over its buffers. */
  train(set: TrainingSet, signal?: AbortSignal): Promise<Uint8Array>
}
