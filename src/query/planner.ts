// Where a query has to look, in each epoch that may hold records.
import { MAX_K } from '../core/limits.ts'
import type { RegionDirectory } from '../directory/region-directory.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { Epoch } from '../epoch/epoch.ts'
import type { Epochs } from '../epoch/epochs.ts'
import type { SearchResponse } from '../generated/messages.ts'
import { calibratorOf } from './calibrator.ts'
import { Frontier, nearestTo, type Reach } from './frontier.ts'
import { mergeHits } from './merge.ts'
import type { Query } from './query.ts'

/** Where a smaller share of the nearest records pass a filter, nearness says too little about where the rest are. */
const SELECTIVE = 0.15

export interface Plan {
  /** The active epoch's first. */
  frontiers: Frontier[]
  /** The body of a draining epoch could not be had, so nobody knows where its records lie. */
  lacksEpoch: boolean
  /** It leaves out the records with several tenants, as the scope is not known to have any. */
  assumesUnshared: boolean
}

type Sought = Pick<Query, 'values' | 'named' | 'exact' | 'isRouted' | 'recall' | 'k'>

const EVERYTHING: Sought = {
  values: new Float32Array(),
  named: new Map(),
  exact: true,
  isRouted: false,
  recall: 1,
  k: 1,
}

export class Planner {
  constructor(
    private readonly epochs: Epochs,
    private readonly directory: RegionDirectory,
  ) {}

  /** Of the whole scope. */
  cover(scope: Scope): Promise<Plan> {
    return this.plan(scope, EVERYTHING)
  }

  async plan(scope: Scope, query: Sought): Promise<Plan> {
    const { epochs, lacksOne } = await this.epochs.searchable(scope)
    const { hasShared } = scope
    const frontiers = epochs.map(
      (epoch) => new Frontier(this.directory, scope, epoch, reachIn(epoch, query, hasShared)),
    )
    for (const frontier of frontiers) await frontier.locate()
    const assumesUnshared = !hasShared && epochs.some(({ tenancy }) => tenancy?.isNamedIn(query.named))
    return { frontiers, lacksEpoch: lacksOne, assumesUnshared }
  }
}

function reachIn(epoch: Epoch, { values, named, exact, isRouted, recall, k }: Sought, hasShared: boolean): Reach {
  const model = exact || !isRouted ? undefined : epoch.rankingModel
  if (model === undefined) return { kind: 'all', ranges: epoch.tenantRanges(named, hasShared) ?? [epoch.range] }
  return nearestTo(values, model.rank(values), calibratorOf(epoch).level(recall, k))
}

export const isNarrow = ({ reach }: Frontier): boolean => reach.kind === 'nearest'

/** Has the plan look farther where the first answers call for it. Resolves to whether it may need more peers. */
export async function widen({ frontiers }: Plan, query: Query, answers: SearchResponse[]): Promise<boolean> {
  if (!frontiers.some(isNarrow)) return false
  const hasTooFew = mergeHits(answers, query.k).length < query.k
  if (!hasTooFew && query.filter === '') return false
  const passing = Math.min(1, ...answers.map((answer) => answer.passing))
  for (const frontier of frontiers) {
    const { reach, epoch } = frontier
    if (reach.kind === 'all') continue
    if (hasTooFew || passing < SELECTIVE) {
      frontier.reach = { kind: 'all', ranges: [epoch.range] }
      await frontier.locate()
    } else {
      // To find k that pass is to look as far as for k / passing without the filter.
      const level = calibratorOf(epoch).level(query.recall, Math.min(MAX_K, Math.ceil(query.k / passing)))
      reach.level = Math.max(reach.level, level)
    }
  }
  return true
}
