import { FormatError } from '../core/errors.ts'

export const ORDERS = ['tour', 'min-cut'] as const
export type Order = (typeof ORDERS)[number]

/** How a model came to be. Inference needs none of it. */
export interface Provenance {
  seed: number
  records: number
  arcs: number
  ringSize: number
  replicas: number
  sampleSize: number
  /** The SHA-256 of the sample's vectors, in hex. */
  sampleDigest: string
  /** How many of the sample's vectors shaped the regions, and how many were kept back to judge them. */
  synopsisSize: number
  heldOut: number
  order: Order
  twoOptPasses: number
  /** Out of how many candidates it was chosen. */
  candidates: number
  placementScore: number
  peersForRecall: number
  /** The time for one hash by the cost model. A measured time would make the bytes differ from run to run. */
  modelledMs: number
}

const NUMBERS = [
  'seed',
  'records',
  'arcs',
  'ringSize',
  'replicas',
  'sampleSize',
  'synopsisSize',
  'heldOut',
  'twoOptPasses',
  'candidates',
  'placementScore',
  'peersForRecall',
  'modelledMs',
] as const satisfies readonly (keyof Provenance)[]

export const PROVENANCE_NUMBERS: number = NUMBERS.length + 1

/** The numbers of a provenance in their stored order. The digest is stored beside them. */
export function provenanceNumbers(provenance: Provenance): Float64Array {
  return Float64Array.of(...NUMBERS.map((name) => provenance[name]), ORDERS.indexOf(provenance.order))
}

export function provenanceFrom(numbers: Float64Array, sampleDigest: string): Provenance {
  const order = ORDERS[numbers[NUMBERS.length]]
  if (order === undefined) throw new FormatError('the VHash model names an unknown region order')
  const named = Object.fromEntries(NUMBERS.map((name, i) => [name, numbers[i]]))
  return { ...(named as Record<(typeof NUMBERS)[number], number>), order, sampleDigest }
}
