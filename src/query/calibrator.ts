import type { Epoch, Trained } from '../epoch/epoch.ts'
import { expectedMisses, LEVELS, levelAt, stepReaching } from '../vhash/prior.ts'
import type { VHash } from '../vhash/vhash.ts'

/** After one more peer of an audit: the weight covered, and the share of the true neighbours that they hold. */
export interface AuditStep {
  covered: number
  recall: number
}

/** Sums over recent audits, at each of `LEVELS`, of how much more they missed than the prior expected. */
interface Evidence {
  count: number
  errors: Float64Array
  squares: Float64Array
}

/** Of the misses that a caller allows, this share, up to a cap, is left for the local indexes and for error. */
const MARGIN_SHARE = 0.25
const MARGIN_CAP = 0.035
/**
 * No one query stops where it expects to miss more than this many times what the mean may. Where one peer nearly always
 * suffices, those few queries hold most of the misses, and mending them costs next to nothing.
 */
const WORST_CASE = 7
/** How far off the prior usually is, as a share of the misses that it expects. */
const PRIOR_ERROR = 0.1
/** Older audits fade, so that the level follows the queries. */
const REMEMBERED_AUDITS = 500

/** Turns a wanted recall into the covered weight at which the planner stops. One for each ingress and epoch. */
export class Calibrator {
  readonly #model: VHash
  readonly #arcs: number
  readonly #priors = new Map<number, Float64Array>()
  readonly #curves = new Map<number, Float64Array>()
  readonly #evidence = new Map<number, Evidence>()

  /** `arcs` is over how many the scope lies now, if the epoch has fitted an older model to a larger ring. */
  constructor(model: VHash, arcs: number = model.prior.arcs) {
    this.#model = model
    this.#arcs = arcs
  }

  /** From 0, for the best peer alone, to 1, for every peer that holds a ranked region. */
  level(recall: number, k: number): number {
    if (recall >= 1) return 1
    const step = stepReaching(this.#curve(k), routingMisses(recall))
    return step === undefined ? 1 : Math.max(levelAt(step), 1 - WORST_CASE * (1 - recall))
  }

  /** The share of the neighbours that routing may miss and does not, as where one peer nearly always suffices. */
  spare(recall: number, k: number): number {
    return Math.max(0, routingMisses(recall) - (1 - this.expected(this.level(recall, k), k)))
  }

  /** The mean recall of queries that stop at that level. */
  expected(level: number, k: number): number {
    const curve = this.#curve(k)
    const step = Math.min(curve.length - 1, -2 * Math.log2(1 - Math.min(1, level)))
    const [below, above] = [curve[Math.floor(step)], curve[Math.ceil(step)]]
    return 1 - (below + (above - below) * (step % 1))
  }

  /** Learns from one audited query, with a step for each peer in the order of its plan. */
  observe(k: number, steps: readonly AuditStep[]): void {
    if (steps.length === 0 || steps.some(({ recall }) => !(recall >= 0 && recall <= 1))) return
    const prior = this.#prior(k)
    const evidence = this.#evidence.get(bandOf(k)) ?? {
      count: 0,
      errors: new Float64Array(LEVELS.length),
      squares: new Float64Array(LEVELS.length),
    }
    const kept = 1 - 1 / REMEMBERED_AUDITS
    evidence.count = evidence.count * kept + 1
    LEVELS.forEach((level, i) => {
      const last = steps.find(({ covered }) => covered >= level) ?? steps[steps.length - 1]
      const error = 1 - last.recall - prior[i]
      evidence.errors[i] = evidence.errors[i] * kept + error
      evidence.squares[i] = evidence.squares[i] * kept + error * error
    })
    this.#evidence.set(bandOf(k), evidence)
    this.#curves.clear()
  }

  #prior(k: number): Float64Array {
    const prior = this.#priors.get(k) ?? expectedMisses(this.#model.prior, k, this.#arcs)
    this.#priors.set(k, prior)
    return prior
  }

  #curve(k: number): Float64Array {
    const evidence = this.#evidence.get(bandOf(k))
    if (evidence === undefined) return this.#prior(k)
    const curve = this.#curves.get(k) ?? corrected(this.#prior(k), evidence)
    this.#curves.set(k, curve)
    return curve
  }
}

function routingMisses(recall: number): number {
  const allowed = 1 - recall
  return allowed - Math.min(MARGIN_CAP, MARGIN_SHARE * allowed)
}

/** Audits speak for other values of k within a factor of about two. */
function bandOf(k: number): number {
  return Math.round(Math.log2(k))
}

/**
 * Moves the prior towards the audits: slowly while they differ by no more than chance would have it, and almost all
 * the way once they clearly do, as when the queries are unlike the records.
 */
function corrected(prior: Float64Array, { count, errors, squares }: Evidence): Float64Array {
  const curve = prior.map((expected, i) => {
    const error = errors[i] / count
    // A few audits can agree by luck, so their variance counts as no less than is usual at this miss rate.
    const noise = Math.max(squares[i] / count - error * error, 0.25 * expected, 1e-4) / count
    const doubt = Math.max((PRIOR_ERROR * expected) ** 2, error * error - 4 * noise)
    return Math.max(0, expected + (error * doubt) / (doubt + noise))
  })
  for (let i = curve.length - 2; i >= 0; i--) curve[i] = Math.max(curve[i], curve[i + 1])
  return curve
}

const calibrators = new WeakMap<Epoch, Calibrator>()

/** The epoch must have a model. Each peer has its own object for an epoch, and so its own calibrator. */
export function calibratorOf(epoch: Epoch): Calibrator {
  const { model, fit } = epoch.trained as Trained
  const calibrator = calibrators.get(epoch) ?? new Calibrator(model, fit.segments.length)
  calibrators.set(epoch, calibrator)
  return calibrator
}
