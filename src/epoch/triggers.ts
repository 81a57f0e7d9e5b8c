// When a scope needs a new epoch. Every threshold lies well above what the epoch that it causes leaves behind,
// which is the hysteresis: an unchanged swarm proposes nothing.
import { evenLoad } from './balance.ts'

const GROWTH = 2
/** Once a scope covers the ring, growth alone gains less from a new model. */
const GROWTH_AT_FULL_SPREAD = 4
const IMBALANCE = 1.15
/** A scope that has not reached every peer will soon outgrow any fit. */
const IMBALANCE_WHILE_SPREADING = 1.5
/** Fewer records than this are not worth an epoch. */
const MIN_EXCESS = 8
const DRIFT = 1.25
const DRIFT_MIN_TURNOVER = 0.2
/** With fewer records, the distortion of a sample is mostly chance. */
const DRIFT_MIN_RECORDS = 256

export interface ScopeState {
  records: number
  replicas: number
  /** Over how many arcs the scope should lie, and over how many it does. */
  wantedArcs: number
  presentArcs: number
  wantsWholeRing: boolean
  fullest: number
  /** Absent under epoch 0. */
  trainedFor?: { records: number; arcs: number }
}

export function hasOutgrownModel({ records, wantedArcs, trainedFor }: ScopeState): boolean {
  if (wantedArcs < 2) return false
  if (trainedFor === undefined || wantedArcs >= GROWTH * trainedFor.arcs) return true
  return records >= (wantedArcs > trainedFor.arcs ? GROWTH : GROWTH_AT_FULL_SPREAD) * trainedFor.records
}

export function isUnbalanced({ records, replicas, wantedArcs, wantsWholeRing, fullest }: ScopeState): boolean {
  const even = evenLoad(records, wantedArcs, replicas)
  return fullest > (wantsWholeRing ? IMBALANCE : IMBALANCE_WHILE_SPREADING) * even && fullest - even >= MIN_EXCESS
}

export function isSpreadThin({ wantedArcs, presentArcs }: ScopeState): boolean {
  return presentArcs > 2 * wantedArcs + 1
}

/** Drift is looked for only after real turnover, so that the noise of a sample cannot cause epoch after epoch. */
export function mayHaveDrifted({ records, wantedArcs }: ScopeState, recent: number): boolean {
  return wantedArcs > 1 && records >= DRIFT_MIN_RECORDS && recent >= DRIFT_MIN_TURNOVER * records
}

export function hasDrifted(distortion: number, trainedDistortion: number): boolean {
  return distortion > DRIFT * trainedDistortion
}
