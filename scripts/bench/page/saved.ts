import { groupBy } from '../../../src/core/collections.ts'
import { DEFAULT_RECALL } from '../../../src/core/limits.ts'
import { peersAt } from '../common/measures.ts'
import type { Results, Setting } from '../common/results.ts'
import { type Compared, compareResults, METHOD_NAMES, type MethodName } from '../compare/compare.ts'
import * as lone from '../lone/figures.ts'
import * as cluster from '../real/figures.ts'
import { repairResults } from '../repair.ts'
import { routingResults, scaleResults } from '../scale.ts'
import { scopeResults } from '../scopes.ts'
import { churnResults } from '../stress/churn.ts'
import { refreshResults } from '../stress/refresh.ts'
import { whole } from './markdown.ts'

const KINDS = {
  recall: cluster.recallResults,
  speed: cluster.speedResults,
  tenants: cluster.tenantResults,
  swarmApp: cluster.swarmAppResults,
  repair: repairResults,
  app: lone.appResults,
  loneRecall: lone.recallResults,
  filterRecall: lone.filterRecallResults,
  words: lone.wordsResults,
  growth: lone.growthResults,
  footprint: lone.footprintResults,
  large: lone.largeResults,
  turnover: lone.turnoverResults,
  compare: compareResults,
  scopes: scopeResults,
  scale: scaleResults,
  routing: routingResults,
  churn: churnResults,
  refresh: refreshResults,
}

export type Saved = { [Kind in keyof typeof KINDS]: ReturnType<(typeof KINDS)[Kind]['read']> }

export const TITLES: Record<MethodName, string> = {
  'semord-3': 'Semord, 3 copies',
  'semord-1': 'Semord, 1 copy',
  paper: 'Semord as in the paper',
  central: 'Centralized Router',
  scann: 'Distributed ScaNN',
  'det-lsh': 'DET-LSH',
  random: 'RandomSelector',
}

/** Every result in the folder, the smaller data sets first. */
export function readAll(folder: string): Saved {
  const rank = ({ records = 0, peers = 0, replicas = 0 }: Setting): number[] => [records, peers, replicas].map(Number)
  const read = (kind: Results<Setting, unknown>): unknown =>
    kind.read(folder).sort((a, b) => {
      const [mine, theirs] = [rank(a.setting), rank(b.setting)]
      return mine.map((value, i) => value - theirs[i]).find((difference) => difference !== 0) ?? 0
    })
  return Object.fromEntries(Object.entries(KINDS).map(([name, kind]) => [name, read(kind)])) as Saved
}

export const sizeOf = ({ data, records }: { data: string; records: number }): string => `\`${data}\` ${whole(records)}`

/** The methods that were compared under one setting. */
export interface Contest {
  setting: Saved['compare'][number]['setting']
  methods: Array<Compared & { name: MethodName }>
  /** Where the method's curve crosses the default recall. */
  peers(name: MethodName): number | undefined
}

export function contestsOf({ compare }: Saved): Contest[] {
  return [...groupBy(compare, ({ setting }) => JSON.stringify({ ...setting, method: '' })).values()].map((results) => {
    const methods = METHOD_NAMES.flatMap((name) =>
      results.filter(({ setting }) => setting.method === name).map(({ figures }) => ({ ...figures, name })),
    )
    const curveOf = (name: MethodName): Compared['curve'] => methods.find((each) => each.name === name)?.curve ?? []
    return { setting: results[0].setting, methods, peers: (name) => peersAt(curveOf(name), DEFAULT_RECALL) }
  })
}
