import { FEATURES, weigh } from './ranker.ts'

export interface Example {
  features: Float64Array
  /** For each ranked region, the share of the query's neighbours that it holds. */
  found: Float64Array
}

/** What holds with no examples: weight falls with distance and rank, and grows with mass. */
const DEFAULTS = [-5, 0, 0, 0, -0.7, 0, 0.5, 0]
const PULL_TO_DEFAULTS = 0.3
const MAX_STEPS = 8
export const MAX_COEFFICIENT = 1000

/** The coefficients under which the examples' neighbours are likeliest, by Newton's method. */
export function fitWeights(examples: readonly Example[]): Float64Array {
  let best = Float64Array.from(DEFAULTS)
  let at = assess(examples, best)
  let stride = 1
  for (let step = 0; step < MAX_STEPS; step++) {
    const direction = solve(at.curvature, at.slope)
    const tried = best.map((value, i) => value - stride * direction[i])
    const there = tried.every((value) => Math.abs(value) <= MAX_COEFFICIENT) ? assess(examples, tried) : undefined
    if (there === undefined || !(there.loss <= at.loss)) {
      stride /= 3
      continue
    }
    const settled = at.loss - there.loss < 1e-3 * at.loss && stride === 1
    best = tried
    at = there
    stride = 1
    if (settled) break
  }
  return best
}

interface Assessment {
  loss: number
  slope: Float64Array
  /** The lower triangle. */
  curvature: Float64Array
}

function assess(examples: readonly Example[], coefficients: Float64Array): Assessment {
  const slope = coefficients.map((value, i) => PULL_TO_DEFAULTS * (value - DEFAULTS[i]))
  const curvature = new Float64Array(FEATURES * FEATURES)
  let loss = 0
  for (let i = 0; i < FEATURES; i++) {
    curvature[i * FEATURES + i] = PULL_TO_DEFAULTS
    loss += (slope[i] * slope[i]) / (2 * PULL_TO_DEFAULTS)
  }
  const weights = new Float64Array(examples[0]?.found.length ?? 0)
  const mean = new Float64Array(FEATURES)
  const offset = new Float64Array(FEATURES)
  for (const { features, found } of examples) {
    weigh(features, coefficients, weights)
    mean.fill(0)
    let total = 0
    for (let rank = 0; rank < weights.length; rank++) {
      total += found[rank]
      for (let i = 0; i < FEATURES; i++) mean[i] += weights[rank] * features[rank * FEATURES + i]
    }
    for (let rank = 0; rank < weights.length; rank++) {
      if (found[rank] > 0) loss -= found[rank] * Math.log(weights[rank])
      for (let i = 0; i < FEATURES; i++) {
        offset[i] = features[rank * FEATURES + i] - mean[i]
        slope[i] -= found[rank] * offset[i]
        const scaled = total * weights[rank] * offset[i]
        for (let j = 0; j <= i; j++) curvature[i * FEATURES + j] += scaled * offset[j]
      }
    }
  }
  return { loss, slope, curvature }
}

/** Solves a positive definite system, given by its lower triangle, by Cholesky's method. */
function solve(triangle: Float64Array, right: Float64Array): Float64Array {
  const size = right.length
  const factor = triangle.slice()
  const solution = right.slice()
  for (let i = 0; i < size; i++) {
    for (let j = 0; j <= i; j++) {
      let rest = factor[i * size + j]
      for (let m = 0; m < j; m++) rest -= factor[i * size + m] * factor[j * size + m]
      factor[i * size + j] = i === j ? Math.sqrt(rest) : rest / factor[j * size + j]
    }
    for (let j = 0; j < i; j++) solution[i] -= factor[i * size + j] * solution[j]
    solution[i] /= factor[i * size + i]
  }
  for (let i = size - 1; i >= 0; i--) {
    for (let j = i + 1; j < size; j++) solution[i] -= factor[j * size + i] * solution[j]
    solution[i] /= factor[i * size + i]
  }
  return solution
}
