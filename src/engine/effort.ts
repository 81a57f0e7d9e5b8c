// Turns a wanted recall into an index's effort, from what searches at each effort missed against exact search.
// Stored vectors, held out, speak first. Real queries take over as they are audited, since they often lie elsewhere.

import { SURE_RECALL } from '../core/limits.ts'

/** Stored vectors are tried for these k. Real queries speak for the nearest of them. */
export const BANDS: readonly number[] = [1, 10, 100]

/** Until real queries have been audited, they are taken to miss this many times as much as stored vectors. */
const CAUTION = 3
/** Nor do they get less effort than hard data needs, which misses this much at effort 0, and this share of it after each step. */
const HARD = { miss: 0.5, decay: 0.7, mostEffort: 11 }
/** After this many, real queries count as much as stored vectors do. */
const HALF_TRUST = 32
/** Older audits fade, so that the effort follows the queries. */
const REMEMBERED_AUDITS = 1000
/** The margin for chance, in standard errors. */
const MARGIN = 1
/** Misses too rare to have been seen are taken to fall by this with each step. */
const UNSEEN_DECAY = 0.7

/** Sums over some queries of the share of neighbours missed at each whole effort. */
export interface Evidence {
  count: number
  misses: number[]
  squares: number[]
}

/** What to expect at each whole effort, and what to allow for. */
interface Curve {
  mean: number[]
  upper: number[]
}

interface Blend extends Curve {
  /** From 0, if it rests on stored vectors alone, to 1, if on real queries. */
  trust: number
}

export interface Plan {
  /** Absent if only an exact search will do. */
  effort?: number
  expected: number
}

export const EXACT: Plan = { expected: 1 }

export function evidenceFor(topEffort: number): Evidence {
  return { count: 0, misses: Array(topEffort + 1).fill(0), squares: Array(topEffort + 1).fill(0) }
}

/** `misses` may end early: nothing was missed from there on. */
export function observe(evidence: Evidence, misses: number[], kept: number = 1): void {
  evidence.count = evidence.count * kept + 1
  evidence.misses = evidence.misses.map((sum, i) => sum * kept + (misses[i] ?? 0))
  evidence.squares = evidence.squares.map((sum, i) => sum * kept + (misses[i] ?? 0) ** 2)
}

function curveOf({ count, misses, squares }: Evidence, k: number): Curve {
  const mean = misses.map((sum) => sum / count)
  // A query's misses come in bunches, so its neighbours count as fewer trials than they are.
  const rarest = 1 / (count * k ** 0.25) / UNSEEN_DECAY
  let unseen = rarest
  const upper = mean.map((miss, i) => {
    const error = Math.sqrt(Math.max(0, squares[i] / count - miss * miss) / count)
    const bound = Math.max(miss + MARGIN * error, UNSEEN_DECAY * unseen)
    unseen = Math.min(bound, rarest)
    return bound
  })
  return { mean, upper }
}

const bandOf = (k: number): number => Math.min(BANDS.length - 1, Math.round(Math.log10(k)))
const between = (values: number[], at: number): number => {
  const [low, high] = [values[Math.floor(at)], values[Math.ceil(at)]]
  return low + (high - low) * (at - Math.floor(at))
}

export class Efforts {
  private readonly real = new Map<number, Evidence>()
  private readonly curves = new Map<number, Blend>()

  /** `stored` has the evidence for each of `BANDS`. */
  constructor(readonly stored: Evidence[]) {}

  /** With `isUsual` false, as under a filter, the real queries that were audited say nothing about this one. */
  plan(k: number, recall: number, isUsual: boolean): Plan {
    const { mean, upper, trust } = this.curve(k, isUsual)
    const allowed = 1 - recall
    const step = upper.findIndex((miss) => miss <= allowed)
    const top = mean.length - 1
    if (step < 0) return recall <= SURE_RECALL && mean[top] === 0 ? { effort: top, expected: SURE_RECALL } : EXACT
    // Misses fall by about the same share with each step.
    const enough = step === 0 ? 0 : step - Math.log(allowed / upper[step]) / Math.log(upper[step - 1] / upper[step])
    const ifHard = Math.min(HARD.mostEffort, Math.log(allowed / HARD.miss) / Math.log(HARD.decay))
    const effort = Math.max(enough, (1 - trust) * ifHard)
    const missed = Math.max(between(mean, effort), (1 - trust) * HARD.miss * HARD.decay ** effort)
    return { effort, expected: Math.max(recall, 1 - missed) }
  }

  observe(k: number, misses: number[]): void {
    const evidence = this.real.get(bandOf(k)) ?? evidenceFor(this.stored[0].misses.length - 1)
    observe(evidence, misses, 1 - 1 / REMEMBERED_AUDITS)
    this.real.set(bandOf(k), evidence)
    this.curves.clear()
  }

  private curve(k: number, isUsual: boolean): Blend {
    const key = isUsual ? k : -k
    const curve = this.curves.get(key) ?? this.blend(k, isUsual ? this.real.get(bandOf(k)) : undefined)
    this.curves.set(key, curve)
    return curve
  }

  private blend(k: number, evidence: Evidence | undefined): Blend {
    // Few vectors are tried for many hits, and may include no hard one. More hits are never easier than ten.
    const bands = k === 1 ? [0] : k < 10 ? [0, 1] : k === 10 ? [1] : [1, 2]
    const stored = bands.map((band) => curveOf(this.stored[band], BANDS[band]))
    const real = evidence && curveOf(evidence, k)
    const trust = evidence === undefined ? 0 : evidence.count ** 2 / (evidence.count ** 2 + HALF_TRUST ** 2)
    const mix = (which: keyof Curve): number[] => {
      const misses = stored[0][which].map((_, i) => {
        const guessed = CAUTION * Math.max(...stored.map((curve) => curve[which][i]))
        return (1 - trust) * guessed + trust * (real?.[which][i] ?? 0)
      })
      for (let i = misses.length - 2; i >= 0; i--) misses[i] = Math.max(misses[i], misses[i + 1])
      return misses
    }
    return { mean: mix('mean'), upper: mix('upper'), trust }
  }
}
