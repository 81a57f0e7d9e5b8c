// The tables of the comparison, and of the other experiments that run on the simulator alone.
import { groupBy } from '../../../src/core/collections.ts'
import { DEFAULT_RECALL } from '../../../src/core/limits.ts'
import { peersAt } from '../common/measures.ts'
import { METHOD_NAMES } from '../compare/compare.ts'
import { fixed, megabytes, NONE, NOT_RUN, recall, rough, table, times, whole } from './markdown.ts'
import { type Contest, contestsOf, type Saved, sizeOf, TITLES } from './saved.ts'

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
  const pair = ({ median, p95 }: { median: number; p95: number }): string => `${rough(median)} / ${rough(p95)}`
  const point = (at: { recall: number; peers: number }): string => `${recall(at.recall)} at ${fixed(at.peers)}`
  const regimeColumn = (regime: string): [string, (row: [string, Saved['scopes']]) => string] => [
    regime,
    ([, results]) => {
      const found = results.find(({ setting }) => setting.regime === regime)
      return found === undefined ? NONE : point(found.figures.any)
    },
  ]
  return {
    peers: () => peersTable(contests),
    cost: () =>
      byContest(scanned, {
        'Peers for 0.95': ({ curve }) => fixed(peersAt(curve, DEFAULT_RECALL)),
        'Recall at peers': ({ matched }) => point(matched.regional),
        Messages: ({ matched: { regional } }) =>
          fixed(regional.messages, 1) + (regional.auditMessages > 0 ? ` + ${fixed(regional.auditMessages, 1)}` : ''),
        Hops: ({ matched }) => fixed(matched.regional.hops),
        'Median, ms': ({ matched }) => rough(matched.regional.latency.median),
        'Fullest peer': (method) => times(method.fullest),
        'Routing state': ({ routingBytes }) => megabytes(routingBytes),
        'Busiest in a hot spot': ({ serving }) => times(serving.hot.peakOverMean),
      }),
    scopes: () =>
      table([...groupBy(saved.scopes, ({ setting }) => sizeOf(setting))], {
        Scope: ([size]) => size,
        ...Object.fromEntries([...new Set(saved.scopes.map(({ setting }) => setting.regime))].map(regimeColumn)),
      }),
    scale: () =>
      table(saved.scale, {
        Data: ({ setting }) => sizeOf(setting),
        Peers: ({ setting }) => whole(setting.peers),
        Copies: ({ setting }) => setting.replicas,
        'Asking for 0.95': ({ figures }) => point(figures.warm),
        'Hops, cold': ({ figures }) => fixed(figures.first.hops),
        'Hops, warm': ({ figures }) => fixed(figures.warm.hops),
        'Median / p95, ms': ({ figures }) => pair(figures.warm.latency),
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
    repair: () =>
      table(saved.repair, {
        Records: ({ setting }) => whole(setting.records),
        'Load, CPU s': ({ figures }) => rough(figures.loadSeconds),
        'Join, CPU s': ({ figures }) => rough(figures.joinSeconds),
        Differing: ({ setting }) => setting.differing,
        'Repair, CPU ms': ({ figures }) => rough(figures.mendMs),
        'The first time': ({ figures }) => rough(figures.firstMendMs),
        kB: ({ figures }) => rough(figures.mendBytes / 1000),
      }),
  }
}
