// The tables of the experiments on one peer.
import { groupBy, sum } from '../../../src/core/collections.ts'
import { DEFAULT_INDEX } from '../../../src/core/vectors.ts'
import type { Spread } from '../common/measures.ts'
import { type Grown, type IndexedSize, missesOf } from '../lone/figures.ts'
import { megabytes, NONE, percent, recall, rough, table, times, whole } from './markdown.ts'
import { type Saved, sizeOf } from './saved.ts'

type Cases = Saved['loneRecall']

const DATA = { Data: ({ setting }: { setting: { data: string; records: number } }) => sizeOf(setting) }

const INDEXED = { Indexed: ({ setting }: { setting: IndexedSize }) => ('indexed' in setting ? setting.indexed : NONE) }

const spread = ({ median, p95 }: Spread): string => `${rough(median)} / ${rough(p95)}`

const medianAt = (timed: { median: number; recall: number }): string =>
  `${rough(timed.median)} at ${recall(timed.recall)}`

function growthTable(results: Saved['growth']): string {
  const rows = results.flatMap(({ setting, figures }) => {
    const tenant = `a tenant of ${setting.tenantRecords}`
    const calls: Array<[string, keyof Grown]> = [
      ['`count()`', 'countMs'],
      [`the query of ${tenant}`, 'tenantQueryMs'],
      [`the count of ${tenant}`, 'tenantCountMs'],
    ]
    return calls.map(([call, key]) => ({ setting, call, small: figures.small[key], big: figures.big[key] }))
  })
  return table(rows, {
    ...DATA,
    Call: ({ call }) => call,
    'Median, ms': ({ big }) => rough(big),
    'Over a tenth of the size': ({ small, big }) => times(big / small),
  })
}

/** A column for each share that passes. */
function filterRecallTable(results: Saved['filterRecall']): string {
  type Run = Saved['filterRecall']
  const runs = groupBy(results, ({ setting }) => JSON.stringify({ ...setting, share: 0 }))
  const byShare = [...new Set(results.map(({ setting }) => setting.share))].map((share) => [
    `${percent(share)} pass`,
    (run: Run) => recall(run.find(({ setting }) => setting.share === share)?.figures.recall),
  ])
  return table<Run>([...runs.values()], {
    Data: ([{ setting }]) => sizeOf(setting),
    'They lie': ([{ setting }]) => (setting.layout === 'far' ? 'far from the query' : 'anywhere'),
    ...Object.fromEntries(byShare),
    'Short or wrong': (run) => sum(run, ({ figures }) => figures.short + figures.wrong),
  })
}

/** A row for each set and index, with the worst of the metrics and values of k. */
function recallTable(results: Cases): string {
  const groups = groupBy(results, ({ setting }) => JSON.stringify({ ...setting, metric: '', k: 0, asked: 0 }))
  const recallsWhen = (asked: number, cases: Cases): number[] =>
    cases.filter(({ setting }) => setting.asked === asked).map(({ figures }) => figures.recall)
  const byAsked = [...new Set(results.map(({ setting }) => setting.asked))]
    .sort((a, b) => a - b)
    .map((asked) => [`Least for ${asked}`, (cases: Cases) => recall(Math.min(...recallsWhen(asked, cases)))])
  const worstError = (cases: Cases): string =>
    recall(Math.max(...cases.map(({ figures }) => Math.abs((figures.expected ?? Number.NaN) - figures.recall))))
  const missed = (cases: Cases): Cases => cases.filter(({ setting, figures }) => missesOf(setting, figures).length > 0)
  return table<Cases>([...groups.values()], {
    Data: ([{ setting }]) => sizeOf(setting) + (setting.index === DEFAULT_INDEX ? '' : `, ${setting.index}`),
    ...Object.fromEntries(byAsked),
    '`expectedRecall`, worst error': worstError,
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
  const loads = saved.app.flatMap(({ figures: { semord } }) => (semord.plain ? [{ plain: semord.plain }] : []))
  const sizes = saved.footprint.flatMap(({ setting, figures: { small, big, bytesPerRecord } }) => [
    { setting: { ...setting, records: small.records }, ...small, further: NONE },
    { setting, ...big, further: whole(bytesPerRecord) },
  ])
  return {
    app: () =>
      table(stores, {
        ...DATA,
        Store: ({ settings }) => settings,
        'Load, s': ({ loadSeconds }) => rough(loadSeconds),
        Recall: ({ single }) => recall(single.recall),
        'Median / p95, ms': ({ single }) => spread(single),
        'Queries a second, all cores': ({ perSecond }) => whole(perSecond),
        'Median with a cold cache, ms': ({ coldMedian }) => rough(coldMedian),
      }),
    'app-loads': () =>
      table(loads, {
        'Load with no index declared, s': ({ plain }) => rough(plain.loadSeconds),
        'Then the first filter on `user`, ms': ({ plain }) => rough(plain.firstFilterMs),
      }),
    'app-filters': () =>
      table(filters, {
        Filter: ({ name }) => name,
        'Semord, median ms at recall': ({ ours }) => medianAt(ours),
        zvec: ({ theirs }) => medianAt(theirs),
        Ratio: ({ ours, theirs }) => times(ours.median / theirs.median),
        'Before warming up': ({ ours: { firstMedian }, theirs }) =>
          firstMedian && theirs.firstMedian ? times(firstMedian / theirs.firstMedian) : NONE,
      }),
    'lone-recall': () => recallTable(saved.loneRecall),
    'filter-recall': () => filterRecallTable(saved.filterRecall),
    words: () =>
      table(saved.words, {
        ...DATA,
        'Load, over one without': ({ figures: { loadSeconds } }) => times(loadSeconds.keywords / loadSeconds.plain),
        'Their index': ({ figures }) => megabytes(figures.indexBytes),
        'Median by vector, ms': ({ figures }) => rough(figures.medians.dense),
        'By words': ({ figures }) => rough(figures.medians.words),
        'By both': ({ figures }) => rough(figures.medians.fused),
      }),
    growth: () => growthTable(saved.growth),
    footprint: () =>
      table(sizes, {
        ...DATA,
        ...INDEXED,
        'Memory after loading': ({ loadedBytes }) => megabytes(loadedBytes),
        Serving: ({ servingBytes }) => megabytes(servingBytes),
        'Bytes for a further record': ({ further }) => further,
        'First answer from the start, ms': ({ fromSpawnMs }) => rough(fromSpawnMs),
        'From `createNode`, ms': ({ fromCreateMs }) => rough(fromCreateMs),
      }),
    large: () =>
      table(saved.large, {
        ...DATA,
        'Peak memory': ({ figures }) => megabytes(figures.peakBytes),
        Disk: ({ figures }) => megabytes(figures.diskBytes),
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
