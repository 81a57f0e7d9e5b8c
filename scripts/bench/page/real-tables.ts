// The tables of the experiments on real processes.
import type { ClusterSetting, Searched } from '../real/figures.ts'
import { fixed, NONE, percent, recall, rough, table, times } from './markdown.ts'
import { type Saved, sizeOf } from './saved.ts'

type Row = { setting: ClusterSetting }

const Data = ({ setting }: Row): string => sizeOf(setting)
const Peers = ({ setting }: Row): number => setting.peers
const Copies = ({ setting }: Row): number => setting.replicas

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

function speedTable(results: Saved['speed']): string {
  const rows = results.flatMap(({ setting, figures: { semord, emptyCall, hnswlib, lancedb, settledSeconds } }) => {
    const query = { what: `median query, ms, at a recall of ${recall(semord.recall)}`, ours: semord.median }
    const parts = `${rough(emptyCall.median)} + ${rough(hnswlib.median)}`
    return [
      { what: 'load until settled, s', ours: settledSeconds, rival: 'hnswlib builds', theirs: hnswlib.buildSeconds },
      {
        ...query,
        rival: `an empty call, and hnswlib at ${recall(hnswlib.recall)}: ${parts}`,
        theirs: emptyCall.median + hnswlib.median,
      },
      ...(lancedb ? [{ ...query, rival: `LanceDB ${lancedb.version}`, theirs: lancedb.median }] : []),
    ].map((row, i) => ({ ...row, size: i === 0 ? sizeOf(setting) : '' }))
  })
  return table(rows, {
    Data: ({ size }) => size,
    Measure: ({ what }) => what,
    Semord: ({ ours }) => rough(ours),
    Against: ({ rival }) => rival,
    'Which takes': ({ theirs }) => rough(theirs),
    Ratio: ({ ours, theirs }) => times(ours && ours / theirs),
  })
}

export function realTables(saved: Saved): Record<string, () => string> {
  const byRecall = [0.8, 0.9, 0.95, 0.99].map((asked) => [
    `Asking for ${asked}`,
    ({ figures }: Saved['recall'][number]) => atPeers(figures.find((each) => each.asked === asked)),
  ])
  return {
    'swarm-app': () => swarmAppTable(saved.swarmApp),
    recall: () => table(saved.recall, { Data, Copies, ...Object.fromEntries(byRecall) }),
    speed: () => speedTable(saved.speed),
    tenants: () =>
      table(saved.tenants, {
        Peers,
        'The largest user has': ({ figures }) => percent(figures.largestShare),
        'Any user: recall at searches': ({ figures }) => atSearches(figures.uniform),
        'Users by their records': ({ figures }) => atSearches(figures.proportional),
        'Unfiltered: recall at peers': ({ figures }) => atPeers(figures.unfiltered),
        'Fullest peer': ({ figures }) => times(figures.load.fullest),
      }),
  }
}
