// The tables of the experiments on one peer.
import { groupBy } from '../../../src/core/collections.ts'
import { missesOf } from '../lone/figures.ts'
import { megabytes, NONE, recall, rough, table, times, whole } from './markdown.ts'
import { type Saved, sizeOf } from './saved.ts'

type Cases = Saved['loneRecall']

const DATA = { Data: ({ setting }: { setting: { data: string; records: number } }) => sizeOf(setting) }

/** A row for each set, index and metric, with the worst of the values of k. */
function recallTable(results: Cases): string {
  const groups = groupBy(results, ({ setting }) => JSON.stringify({ ...setting, k: 0, asked: 0 }))
  const recallsWhen = (asked: number, cases: Cases): number[] =>
    cases.filter(({ setting }) => setting.asked === asked).map(({ figures }) => figures.recall)
  const byAsked = [...new Set(results.map(({ setting }) => setting.asked))]
    .sort((a, b) => a - b)
    .map((asked) => [`Least for ${asked}`, (cases: Cases) => recall(Math.min(...recallsWhen(asked, cases)))])
  const worstError = (cases: Cases, key: 'expected' | 'measured'): string =>
    recall(Math.max(...cases.map(({ figures }) => Math.abs((figures[key] ?? Number.NaN) - figures.recall))))
  const missed = (cases: Cases): Cases => cases.filter(({ setting, figures }) => missesOf(setting, figures).length > 0)
  return table<Cases>([...groups.values()], {
    Data: ([{ setting }]) => sizeOf(setting),
    Index: ([{ setting }]) => setting.index,
    Metric: ([{ setting }]) => setting.metric,
    k: (cases) => [...new Set(cases.map(({ setting }) => setting.k))].sort((a, b) => a - b).join(', '),
    ...Object.fromEntries(byAsked),
    '`expectedRecall`, worst error': (cases) => worstError(cases, 'expected'),
    '`measuredRecall`, worst error': (cases) => worstError(cases, 'measured'),
    Missed: (cases) => `${missed(cases).length} of ${cases.length}`,
  })
}

export function loneTables(saved: Saved): Record<string, () => string> {
  const stores = saved.app.flatMap(({ setting, figures }) =>
    Object.values(figures).map((each) => ({ setting, ...each })),
  )
  const filters = saved.app.flatMap(({ setting, figures: { semord, zvec } }) =>
    Object.entries(semord.filtered).map(([name, ours]) => ({ setting, name, ours, theirs: zvec.filtered[name] })),
  )
  const sizes = saved.footprint.flatMap(({ setting: { data }, figures: { small, big, bytesPerRecord } }) => [
    { setting: { data, records: small.records }, ...small, further: NONE },
    { setting: { data, records: big.records }, ...big, further: whole(bytesPerRecord) },
  ])
  return {
    app: () =>
      table(stores, {
        ...DATA,
        Store: ({ settings }) => settings,
        'Load, s': ({ loadSeconds }) => rough(loadSeconds),
        Recall: ({ single }) => recall(single.recall),
        'Median / p95, ms': ({ single }) => `${rough(single.median)} / ${rough(single.p95)}`,
        'Queries a second, all cores': ({ perSecond }) => whole(perSecond),
        'Median with a cold cache, ms': ({ coldMedian }) => rough(coldMedian),
      }),
    'app-filters': () =>
      table(filters, {
        ...DATA,
        Case: ({ name }) => name,
        Queries: ({ ours }) => whole(ours.queries),
        'Semord, median ms': ({ ours }) => rough(ours.median),
        'Semord, recall': ({ ours }) => recall(ours.recall),
        'zvec, median ms': ({ theirs }) => rough(theirs.median),
        'zvec, recall': ({ theirs }) => recall(theirs.recall),
      }),
    'lone-recall': () => recallTable(saved.loneRecall),
    footprint: () =>
      table(sizes, {
        ...DATA,
        'Memory after loading': ({ loadedBytes }) => megabytes(loadedBytes),
        Serving: ({ servingBytes }) => megabytes(servingBytes),
        'Bytes for a further record': ({ further }) => further,
        'First answer from the start, ms': ({ fromSpawnMs }) => rough(fromSpawnMs),
        'From `createNode`, ms': ({ fromCreateMs }) => rough(fromCreateMs),
      }),
    large: () =>
      table(saved.large, {
        ...DATA,
        'Load, s': ({ figures }) => rough(figures.loadSeconds),
        'Peak memory': ({ figures }) => megabytes(figures.peakBytes),
        Disk: ({ figures }) => megabytes(figures.diskBytes),
        'Median query, ms': ({ figures }) => rough(figures.median),
        Recall: ({ figures }) => `${recall(figures.recall)} on ${figures.exactQueries} queries`,
      }),
    turnover: () =>
      table(saved.turnover, {
        ...DATA,
        Rounds: ({ setting }) => setting.rounds,
        Recall: ({ figures }) => recall(figures.turned.recall),
        "A fresh load's": ({ figures }) => recall(figures.fresh.recall),
        'Median query, over fresh': ({ figures: { turned, fresh } }) => times(turned.median / fresh.median),
        'Disk, over fresh': ({ figures: { turned, fresh } }) => times(turned.diskBytes / fresh.diskBytes),
      }),
  }
}
