// The tables of the experiments on real processes.
import type { ClusterSetting, Searched } from '../real/figures.ts'
import { fixed, megabytes, NONE, percent, recall, rough, table, times, whole } from './markdown.ts'
import { type Saved, sizeOf } from './saved.ts'

type Row = { setting: ClusterSetting }

const WHERE = {
  Data: ({ setting }: Row) => sizeOf(setting),
  Peers: ({ setting }: Row) => setting.peers,
  Copies: ({ setting }: Row) => setting.replicas,
}

const atPeers = (point?: { recall: number; peers: number }): string =>
  point === undefined ? NONE : `${recall(point.recall)} at ${fixed(point.peers)}`

const atSearches = (row: Searched): string => `${recall(row.recall)} at ${fixed(row.searches)}`

export function realTables(saved: Saved): Record<string, () => string> {
  const budgets = [...new Set(saved.staged.flatMap(({ figures }) => figures.map(({ budget }) => budget)))]
  const byRecall = [0.8, 0.9, 0.95, 0.99].map((asked) => [
    `Asking for ${asked}`,
    ({ figures }: Saved['recall'][number]) => atPeers(figures.find((each) => each.asked === asked)),
  ])
  const byBudget = budgets.map((budget) => [
    `Budget ${budget}`,
    ({ figures }: Saved['staged'][number]) => atPeers(figures.find((each) => each.budget === budget)),
  ])
  const tenthOf = ({ setting }: Row): number | undefined =>
    saved.tenth.find((each) => JSON.stringify(each.setting) === JSON.stringify(setting))?.figures.tenth.settledSeconds
  const rivals = saved.speed.flatMap(({ setting, figures: { semord, emptyCall, hnswlib, lancedb } }) => [
    { setting, name: `Semord, from a member (${whole(semord.perSecond)} a second in batches)`, ...semord },
    { setting, name: 'a call that does nothing, to each peer in turn', recall: Number.NaN, ...emptyCall },
    { setting, name: `one hnswlib index, built in ${rough(hnswlib.buildSeconds)} s`, ...hnswlib },
    ...(lancedb ? [{ setting, name: `LanceDB ${lancedb.version} (${lancedb.settings})`, ...lancedb }] : []),
  ])
  const filters = saved.filters.flatMap(({ setting, figures }) => figures.map((each) => ({ setting, ...each })))
  return {
    recall: () => table(saved.recall, { ...WHERE, ...Object.fromEntries(byRecall) }),
    staged: () => table(saved.staged, { ...WHERE, ...Object.fromEntries(byBudget) }),
    load: () =>
      table(saved.load, {
        ...WHERE,
        'Insert, s': ({ figures }) => rough(figures.insertSeconds),
        'Settled, s': ({ figures }) => rough(figures.settledSeconds),
        "Peers' CPU, s": ({ figures }) => rough(figures.peerCpuSeconds),
        'A tenth settled, s': (row) => rough(tenthOf(row)),
        'Fullest peer': ({ figures }) => times(figures.fullest),
      }),
    memory: () =>
      table(saved.memory, {
        ...WHERE,
        'Vectors a peer': ({ figures }) => megabytes(figures.meanVectorBytes),
        'Mean memory': ({ figures }) => megabytes(figures.meanBytes),
        'The ingress': ({ figures }) => megabytes(figures.ingressBytes),
        'Worst of the others, of its bound': ({ figures }) => times(figures.worstOtherRatio),
        'Peers over the bound': ({ figures }) => figures.peersOver,
        'Earlier loads': ({ figures }) => figures.earlierLoads,
      }),
    speed: () =>
      table(rivals, {
        ...WHERE,
        Search: ({ name }) => name,
        Recall: (row) => recall(row.recall),
        'Median, ms': ({ median }) => rough(median),
        'p95, ms': ({ p95 }) => rough(p95),
      }),
    threads: () =>
      table(saved.threads, {
        Data: ({ setting }) => sizeOf(setting),
        'Index threads': ({ setting }) => setting.threads,
        'Settled, s': ({ figures }) => rough(figures.settledSeconds),
        Recall: ({ figures }) => recall(figures.single.recall),
        'Median query, ms': ({ figures }) => rough(figures.single.median),
        'Queries a second, in batches': ({ figures }) => whole(figures.perSecond),
      }),
    tenants: () =>
      table(saved.tenants, {
        ...WHERE,
        Users: ({ figures }) => whole(figures.users),
        'The largest has': ({ figures }) => percent(figures.largestShare),
        'Any user: recall at searches': ({ figures }) => atSearches(figures.uniform),
        'Users by their records': ({ figures }) => atSearches(figures.proportional),
        'Unfiltered: recall at peers': ({ figures }) => atPeers(figures.unfiltered),
        'Fullest peer': ({ figures }) => times(figures.load.fullest),
      }),
    filters: () =>
      table(filters, {
        ...WHERE,
        Filter: ({ filter }) => filter,
        Pass: ({ share }) => percent(share),
        Queries: ({ queries }) => whole(queries),
        Recall: (row) => recall(row.recall),
        'Peers asked': ({ peers }) => fixed(peers, 1),
        'Short answers': ({ short }) => short,
      }),
  }
}
