import { artifactSize } from './artifact.ts'
import { type Configuration, configurationsFor, modelledMs, type TrainOptions, withinBudget } from './candidates.ts'
import { type PlacementScore, quantile } from './score.ts'
import type { TrainingSet } from './trainer.ts'
import { VHash } from './vhash.ts'
import { Workshop } from './workshop.ts'

export type { Configuration, TrainOptions } from './candidates.ts'
export { sampleSizeFor } from './sample-size.ts'

export interface SelectOptions extends TrainOptions {
  /** A clock in milliseconds. With it, each candidate's hashing is timed as well; the choice does not depend on it. */
  now?: () => number
}

export interface Candidate {
  configuration: Configuration
  bytes: number
  score: PlacementScore
  /** The mean peers that held-out queries asked for the default recall. The sample is sparse, so real use asks fewer. */
  peersForRecall: number
  /** The 95th percentile of the time for one hash, by the cost model and by the clock. */
  modelledMs: number
  measuredMs?: number
  /** False only if the options force a model beyond the budgets, or no model at all fits them. */
  withinBudget: boolean
  chosen: boolean
}

export interface Selection {
  /** The winner, encoded. */
  artifact: Uint8Array
  candidates: Candidate[]
}

/** A later candidate must save this share of the peers to win, so that noise does not decide. */
const MIN_SAVING = 0.02
const TIMED_QUERIES = 500

/** The same set and options always give the same bytes. */
export function trainVHash(set: TrainingSet, options: TrainOptions = {}): Uint8Array {
  return selectVHash(set, options).artifact
}

/** Trains the candidates, and chooses the one with which held-out queries ask the fewest peers. */
export function selectVHash(set: TrainingSet, options: SelectOptions = {}): Selection {
  const { dimensions, arcs } = set
  const workshop = new Workshop(set)
  const { training, points, records } = workshop.sample
  // A synopsis is rounded arc by arc, and writes go on while it is taken.
  const whole = points.count >= 0.95 * records
  const configurations = configurationsFor({ training, dimensions, arcs, whole }, options)
  const drafts = configurations.map((configuration) => workshop.draft(configuration))
  const winner = drafts.reduce((best, draft) =>
    draft.peersForRecall < best.peersForRecall * (1 - MIN_SAVING) ? draft : best,
  )
  const candidates = drafts.map((draft): Candidate => {
    const { configuration, score, peersForRecall } = draft
    const candidate: Candidate = {
      configuration,
      bytes: artifactSize(dimensions, configuration.regions, configuration.cdfBranching),
      score,
      peersForRecall,
      modelledMs: modelledMs(dimensions, configuration.regions),
      withinBudget: withinBudget(dimensions, configuration, options),
      chosen: draft === winner,
    }
    if (options.now !== undefined) {
      candidate.measuredMs = timeHashing(VHash.decode(workshop.encode(draft, drafts.length)), set, options.now)
    }
    return candidate
  })
  return { artifact: workshop.encode(winner, drafts.length), candidates }
}

function timeHashing(model: VHash, { vectors, dimensions }: TrainingSet, now: () => number): number {
  const times = Array.from({ length: 2 * TIMED_QUERIES }, (_, i) => {
    const from = (i * dimensions) % vectors.length
    const started = now()
    model.rank(vectors.subarray(from, from + dimensions))
    return now() - started
  })
  // The first half only warms the compiler up.
  return quantile(times.slice(TIMED_QUERIES), 0.95)
}
