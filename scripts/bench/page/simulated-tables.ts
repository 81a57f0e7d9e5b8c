// The tables of the comparison, and of the other experiments that run on the simulator alone.
import { METHOD_NAMES } from '../compare/compare.ts'
import { fixed, megabytes, NONE, NOT_RUN, recall, rough, table, times, whole } from './markdown.ts'
import { type Contest, contestsOf, type Saved, sizeOf, TITLES } from './saved.ts'

/** What hnswlib keeps for a record besides its vector, at M 16: 32 links and their count, and the label. */
export const GRAPH_BYTES = 140

type Entry = Contest['methods'][number]

const titleOf = ({ setting }: Contest): string => `${sizeOf(setting)}, ${setting.peers} peers, ${setting.index}`

function byContest(contests: Contest[], columns: Record<string, (method: Entry) => string | number>): string {
  const rows = contests.flatMap((contest) => contest.methods.map((method) => ({ contest, method })))
  type Row = (typeof rows)[number]
  return table(rows, {
    Data: ({ contest, method }) => (method === contest.methods[0] ? titleOf(contest) : ''),
    Method: ({ method }) => TITLES[method.name],
    ...Object.fromEntries(Object.entries(columns).map(([name, cell]) => [name, ({ method }: Row) => cell(method)])),
  })
}

function peersTable(contests: Contest[]): string {
  if (contests.length === 0) return NOT_RUN
  const cellOf = (contest: Contest) => (name: Entry['name']) => {
    const method = contest.methods.find((each) => each.name === name)
    if (method === undefined) return NONE
    const peers = contest.peers(name)
    return peers === undefined ? `stops at ${recall(Math.max(...method.curve.map((at) => at.recall)))}` : fixed(peers)
  }
  const columns = Object.fromEntries(contests.map((contest) => [titleOf(contest), cellOf(contest)]))
  return table(METHOD_NAMES, { Method: (name) => TITLES[name], ...columns })
}

export function simulatedTables(saved: Saved): Record<string, () => string> {
  const contests = contestsOf(saved)
  const scanned = contests.filter(({ setting }) => setting.index === 'scan')
  const fullest = scanned.filter(({ methods }) => methods.length === Math.max(...scanned.map((c) => c.methods.length)))
  const pair = ({ median, p95 }: { median: number; p95: number }): string => `${rough(median)} / ${rough(p95)}`
  const point = (at: { recall: number; peers: number }): string => `${recall(at.recall)} at ${fixed(at.peers)}`
  return {
    peers: () => peersTable(contests),
    cost: () =>
      byContest(scanned, {
        Recall: ({ matched }) => recall(matched.regional.recall),
        Peers: ({ matched }) => fixed(matched.regional.peers),
        Messages: ({ matched: { regional } }) =>
          fixed(regional.messages, 1) + (regional.auditMessages > 0 ? ` + ${fixed(regional.auditMessages, 1)}` : ''),
        Hops: ({ matched }) => fixed(matched.regional.hops),
        kB: ({ matched }) => rough(matched.regional.bytes / 1000),
        'Owner hit at the least budget': ({ curve }) => point({ recall: curve[0].hit, peers: curve[0].peers }),
        Span: ({ span }) => fixed(span),
      }),
    latency: () =>
      byContest(fullest.slice(-1), {
        Cluster: ({ matched }) => pair(matched.cluster.latency),
        Regional: ({ matched }) => pair(matched.regional.latency),
        Global: ({ matched }) => pair(matched.global.latency),
        'Regional: choosing peers': ({ matched }) => pair(matched.regional.routing),
        'Regional: searching': ({ matched }) => pair(matched.regional.searching),
      }),
    state: () =>
      byContest(scanned, {
        'Tuned to': ({ settings }) => settings,
        'Fullest peer': (method) => times(method.fullest),
        'Its index': ({ peakRecords, dimensions }) => megabytes(peakRecords * (4 * dimensions + GRAPH_BYTES)),
        'Routing state': ({ routingBytes }) => megabytes(routingBytes),
        'Busiest, even queries': ({ serving }) => times(serving.uniform.peakOverMean),
        'Busiest, hot spot': ({ serving }) => times(serving.hot.peakOverMean),
        'Recall, hot spot': ({ serving }) => recall(serving.hot.recall),
      }),
    scopes: () =>
      table(saved.scopes, {
        Regime: ({ setting }) => setting.regime,
        Scope: ({ setting }) => sizeOf(setting),
        Peers: ({ setting }) => setting.peers,
        Copies: ({ setting }) => setting.replicas,
        'Queries like the records': ({ figures }) => point(figures.alike),
        "The set's own, the first 1,000": ({ figures }) => point(figures.first),
        'The next 1,000': ({ figures }) => point(figures.any),
        'Their p95, ms': ({ figures }) => rough(figures.any.latency.p95),
      }),
    scale: () =>
      table(saved.scale, {
        Data: ({ setting }) => sizeOf(setting),
        Peers: ({ setting }) => whole(setting.peers),
        Copies: ({ setting }) => setting.replicas,
        'Asking for 0.95': ({ figures }) => point(figures.warm),
        'For 0.9': ({ figures }) => point(figures.curve[0]),
        'Hops, cold': ({ figures }) => fixed(figures.first.hops),
        'Hops, warm': ({ figures }) => fixed(figures.warm.hops),
        'Median / p95, ms': ({ figures }) => pair(figures.warm.latency),
        'Copies a peer': ({ figures }) => whole(figures.meanRecords),
        'Fullest peer': ({ figures }) => times(figures.fullest),
      }),
    routing: () =>
      table(saved.routing, {
        Peers: ({ setting }) => whole(setting.peers),
        'Cold lookup, mean hops': ({ figures }) => fixed(figures.meanHops),
        Most: ({ figures }) => figures.maxHops,
        'Routing entries': ({ figures }) => fixed(figures.routingEntries, 1),
        'Idle messages a second': ({ figures }) => fixed(figures.idleMessages, 1),
        'Idle bytes a second': ({ figures }) => whole(figures.idleBytes),
      }),
    hash: () =>
      table(saved.hash, {
        Data: ({ setting }) => sizeOf(setting),
        Dimensions: ({ figures }) => figures.dimensions,
        Regions: ({ figures }) => whole(figures.regions),
        Model: ({ figures }) => megabytes(figures.bytes),
        'Training, CPU s': ({ figures }) => rough(figures.trainCpuSeconds),
        'Placing, median / p95 ms': ({ figures }) => pair(figures.position),
        'Ranking, median / p95 ms': ({ figures }) => pair(figures.rank),
      }),
  }
}
