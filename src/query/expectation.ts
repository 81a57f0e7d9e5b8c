// What share of the true neighbours an answer should have: that of the routing, times that of the holders' indexes.
import { sum } from '../core/collections.ts'
import { calibratorOf } from './calibrator.ts'
import type { FanOut } from './fan-out.ts'
import type { Frontier } from './frontier.ts'

/** Weights are sums of floats. */
const SLACK = 1e-9

interface Wish {
  k: number
  recall: number
}

/** Nothing if a holder is too old to say what it found. */
export function expectedRecallOf(frontiers: Frontier[], fanOut: FanOut, wish: Wish): number | undefined {
  const local = fanOut.answers().map(({ expectedRecall }) => expectedRecall)
  if (local.includes(undefined)) return undefined
  const routed = Math.min(...frontiers.map((frontier) => routedShare(frontier, fanOut, wish)))
  return routed * Math.min(1, ...(local as number[]))
}

function routedShare({ targets, level, ranking, epoch }: Frontier, fanOut: FanOut, { k, recall }: Wish): number {
  const searched = sum(targets, (target) => (fanOut.isCovered(target) ? target.weight : 0))
  const covered = Math.min(1, searched / sum(targets, ({ weight }) => weight))
  if (ranking === undefined) return covered
  const calibrator = calibratorOf(epoch)
  if (fanOut.covers(epoch.range)) return 1
  if (covered >= level - SLACK && level >= calibrator.level(recall, k)) return calibrator.expected(level, k)
  // The calibration is of plans that ran to their level, and mostly past it. This one was stopped short.
  const short = calibrator.expected(covered, k) / calibrator.expected(calibrator.level(recall, k), k)
  return Math.min(covered, recall * short)
}
