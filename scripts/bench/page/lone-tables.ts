// The tables of the experiments on one peer.
import { groupBy } from '../../../src/core/collections.ts'
import type { Spread } from '../common/measures.ts'
import { type Grown, type IndexedSize, missesOf } from '../lone/figures.ts'
import { megabytes, NONE, percent, recall, rough, table, times, whole } from './markdown.ts'
import { type Saved, sizeOf } from './saved.ts'

type Cases = Saved['loneRecall']

const DATA = { Data: ({ setting }: { setting: { data: string; records: number } }) => sizeOf(setting) }

const INDEXED = { Indexed: ({ setting }: { setting: IndexedSize }) => ('indexed' in setting ? setting.indexed : NONE) }

const spread = ({ median, p95 }: Spread): string => `${rough(median)} / ${rough(p95)}`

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
    'Median at a tenth of the size, ms': ({ small }) => rough(small),
    'Median, ms': ({ big }) => rough(big),
    Ratio: ({ small, big }) => times(big / small),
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
  const worstError = (cases: Cases, key: 'expected' | 'measured'): string =>
    recall(Math.max(...cases.map(({ figures }) => Math.abs((figures[key] ?? Number.NaN) - figures.recall))))
  const missed = (cases: Cases): Cases => cases.filter(({ setting, figures }) => missesOf(setting, figures).length > 0)
  return table<Cases>([...groups.values()], {
    Data: ([{ setting }]) => sizeOf(setting),
    Index: ([{ setting }]) => setting.index,
    Metric: (cases) => [...new Set(cases.map(({ setting }) => setting.metric))].join(', '),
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
  const loads = saved.app.map(({ setting, figures: { semord, zvec } }) => {
    const beside = (seconds?: number): string =>
      seconds === undefined ? NONE : `${rough(seconds)} (${times(seconds / zvec.loadSeconds)})`
    // A result with no second load is itself of a peer to which nothing was declared.
    const [plain, declared] = semord.plain ? [semord.plain.loadSeconds, semord.loadSeconds] : [semord.loadSeconds]
    return { setting, zvec, plain: beside(plain), declared: beside(declared), firstMs: semord.plain?.firstFilterMs }
  })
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
        ...DATA,
        "zvec's load, s": ({ zvec }) => rough(zvec.loadSeconds),
        "Semord's, with `user` and `day` declared": ({ declared }) => declared,
        'With nothing declared': ({ plain }) => plain,
        'Then the first filter on `user`, ms': ({ firstMs }) => rough(firstMs),
      }),
    'app-filters': () =>
      table(filters, {
        ...DATA,
        Case: ({ name }) => name,
        Queries: ({ ours }) => whole(ours.queries),
        'Semord, median / p95, ms': ({ ours }) => spread(ours),
        'Semord, recall': ({ ours }) => recall(ours.recall),
        'zvec, median / p95, ms': ({ theirs }) => spread(theirs),
        'zvec, recall': ({ theirs }) => recall(theirs.recall),
        'Ratio of medians': ({ ours, theirs }) => times(ours.median / theirs.median),
        'Before warming up': ({ ours: { firstMedian }, theirs }) =>
          firstMedian && theirs.firstMedian ? times(firstMedian / theirs.firstMedian) : NONE,
      }),
    'lone-recall': () => recallTable(saved.loneRecall),
    'filter-recall': () =>
      table(saved.filterRecall, {
        ...DATA,
        Index: ({ setting }) => setting.index,
        Asked: ({ setting }) => setting.asked,
        Pass: ({ setting }) => percent(setting.share),
        'Where they lie': ({ setting }) => (setting.layout === 'far' ? 'far from the query' : 'anywhere'),
        Queries: ({ figures }) => whole(figures.queries),
        Recall: ({ figures }) => recall(figures.recall),
        'Median / p95, ms': ({ figures }) => spread(figures),
        'Short or wrong': ({ figures }) => figures.short + figures.wrong,
      }),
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
        "To one user's answer, ms": ({ filteredMs }) => rough(filteredMs),
      }),
    large: () =>
      table(saved.large, {
        ...DATA,
        ...INDEXED,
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
