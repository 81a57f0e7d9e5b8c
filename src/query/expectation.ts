// What share of the true neighbours an answer should have: that of the routing, times that of the holders' indexes.
import type { Range } from '../core/keys.ts'
import { RangeMap } from '../core/range-map.ts'
import { calibratorOf } from './calibrator.ts'
import { type Progress, SLACK, unsearched, weightOf } from './coverage.ts'
import type { Frontier } from './frontier.ts'
import type { Plan } from './planner.ts'
import type { Query } from './query.ts'

/** Nothing if a holder is too old to say what it found. */
export function expectedRecallOf({ frontiers }: Plan, progress: Progress, query: Query): number | undefined {
  let local = 1
  for (const ask of progress.asks.values()) {
    if (ask.state !== 'answered') continue
    if (ask.answer.expectedRecall === undefined) return undefined
    local = Math.min(local, ask.answer.expectedRecall)
  }
  return local * Math.min(...frontiers.map((frontier) => routedShare(frontier, progress, query)))
}

function routedShare(frontier: Frontier, progress: Progress, { k, recall }: Query): number {
  const { targets, level, epoch } = frontier
  const open = unsearched(progress, frontier)
  const covered = open.length === 0 ? 1 : Math.max(0, 1 - weightOf(open) / weightOf(targets))
  if (level === 'all') return covered
  if (open.length === 0 && coverTogether(progress, epoch.range)) return 1
  const calibrator = calibratorOf(epoch)
  const calibrated = calibrator.level(recall, k)
  if (covered >= level - SLACK && level >= calibrated) return calibrator.expected(level, k)
  // The calibration is of plans that ran to their level, and mostly past it. This one was stopped short.
  return Math.min(covered, (recall * calibrator.expected(covered, k)) / calibrator.expected(calibrated, k))
}

function coverTogether({ asks }: Progress, range: Range): boolean {
  const searched = [...asks.values()].flatMap((ask) => (ask.state === 'answered' ? ask.whole.entries() : []))
  return RangeMap.of(searched).covers(range)
}
