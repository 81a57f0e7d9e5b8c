// The tables of the experiments on real processes.
import type { ClusterSetting, Searched } from '../real/figures.ts'
import { fixed, NONE, percent, recall, rough, table, times, whole } from './markdown.ts'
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

function swarmAppTable(results: Saved['swarmApp']): string {
  const rows = results.flatMap(({ setting, figures: { semord, zvec, joined } }) => {
    if (zvec === undefined) return []
    const filtered = Object.entries(semord.filtered).map(([name, { median }]) => ({
      what: `${name}: median, ms`,
      ours: median,
      theirs: zvec.filtered[name].median,
    }))
    const recalls = `${recall(semord.single.recall)} and ${recall(zvec.single.recall)}`
    return [
      { what: 'load until settled, s', ours: semord.loadSeconds, theirs: zvec.loadSeconds },
      { what: `median query, ms, at recalls of ${recalls}`, ours: semord.single.median, theirs: zvec.single.median },
      ...filtered,
      ...(joined
        ? [{ what: "one more peer joins, s; zvec's load", ours: joined.seconds, theirs: zvec.loadSeconds }]
        : []),
    ].map((row, i) => ({ ...row, size: i === 0 ? sizeOf(setting) : '' }))
  })
  return table(rows, {
    Data: ({ size }) => size,
    Measure: ({ what }) => what,
    Semord: ({ ours }) => rough(ours),
    zvec: ({ theirs }) => rough(theirs),
    Ratio: ({ ours, theirs }) => times(ours / theirs),
  })
}

export function realTables(saved: Saved): Record<string, () => string> {
  const byRecall = [0.8, 0.9, 0.95, 0.99].map((asked) => [
    `Asking for ${asked}`,
    ({ figures }: Saved['recall'][number]) => atPeers(figures.find((each) => each.asked === asked)),
  ])
  const rivals = saved.speed.flatMap(({ setting, figures: { semord, emptyCall, hnswlib, lancedb } }) => [
    { setting, name: `Semord, from a member (${whole(semord.perSecond)} a second in batches)`, ...semord },
    { setting, name: 'a call that does nothing, to each peer in turn', recall: Number.NaN, ...emptyCall },
    { setting, name: `one hnswlib index, built in ${rough(hnswlib.buildSeconds)} s`, ...hnswlib },
    ...(lancedb ? [{ setting, name: `LanceDB ${lancedb.version} (${lancedb.settings})`, ...lancedb }] : []),
  ])
  return {
    'swarm-app': () => swarmAppTable(saved.swarmApp),
    recall: () => table(saved.recall, { ...WHERE, ...Object.fromEntries(byRecall) }),
    speed: () =>
      table(rivals, {
        ...WHERE,
        Search: ({ name }) => name,
        Recall: (row) => recall(row.recall),
        'Median, ms': ({ median }) => rough(median),
        'p95, ms': ({ p95 }) => rough(p95),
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
  }
}
