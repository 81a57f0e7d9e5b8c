// The tables of the experiments that run on the simulator or on processes.
import { fixed, percent, recall, rough, table, times, whole } from './markdown.ts'
import { type Saved, sizeOf } from './saved.ts'

const PHASES = ['before', 'training', 'draining', 'after'] as const

export const swarmOf = ({ on, peers }: { on: string; peers: number }): string =>
  `${peers} ${on === 'simulator' ? 'simulated' : 'processes'}`

export function stressTables(saved: Saved): Record<string, () => string> {
  const phases = saved.refresh.flatMap((result) =>
    PHASES.map((phase) => ({ ...result, phase, ...result.figures[phase] })),
  )
  const steps = saved.balance.flatMap(({ setting, figures }) => figures.map((step, i) => ({ setting, i, ...step })))
  return {
    churn: () =>
      table(saved.churn, {
        Peers: ({ setting }) => swarmOf(setting),
        Data: ({ setting }) => sizeOf(setting),
        Copies: ({ setting }) => setting.replicas,
        Pattern: ({ setting, figures }) => `\`${setting.pattern}\`, ${figures.seconds} s`,
        'Recall before': ({ figures }) => recall(figures.before.recall),
        During: ({ figures }) => recall(figures.during.recall),
        Failed: ({ figures }) => `${figures.during.failed} of ${whole(figures.during.queries)}`,
        Partial: ({ figures }) => figures.during.partial,
        'p95 before, ms': ({ figures }) => rough(figures.before.p95),
        'p95 / p99 during': ({ figures }) => `${rough(figures.during.p95)} / ${rough(figures.during.p99)}`,
      }),
    refresh: () =>
      table(phases, {
        Swarm: ({ setting, phase }) =>
          phase === 'before' ? `${swarmOf(setting)}, ${sizeOf(setting)}, ${setting.rate} queries a second` : '',
        Phase: ({ phase, figures: { drainSeconds, bytes, vectorBytes } }) =>
          phase === 'draining'
            ? `draining: ${rough(drainSeconds)} s; all traffic ${fixed(bytes / vectorBytes, 1)}× the vectors`
            : phase,
        Queries: ({ queries }) => whole(queries),
        Recall: (row) => recall(row.recall),
        'Peers asked': ({ peers }) => fixed(peers),
        'p95, ms': ({ p95 }) => rough(p95),
        Failed: ({ failed }) => failed,
        'An id twice': ({ repeats }) => repeats,
      }),
    balance: () =>
      table(steps, {
        Swarm: ({ setting, i }) => (i === 0 ? `${setting.on}, ${sizeOf(setting)}, ${setting.replicas} copies` : ''),
        Step: ({ step }) => step,
        Peers: ({ peers }) => peers,
        'Fullest peer': ({ fullest }) => times(fullest),
        'New epochs': ({ epochs }) => epochs,
        'Copies moved': ({ moved }) => percent(moved),
        Seconds: ({ seconds }) => whole(seconds),
      }),
    idle: () =>
      table(saved.idle, {
        Peers: ({ setting }) => swarmOf(setting),
        Scopes: ({ setting }) => `1, then ${whole(setting.scopes)}`,
        'Bytes a second': ({ figures: { one, many } }) => `${whole(one.bytes)}, then ${whole(many.bytes)}`,
        'CPU ms a second': ({ figures: { one, many } }) =>
          `${rough(1000 * one.cpuSeconds)}, then ${rough(1000 * many.cpuSeconds)}`,
      }),
  }
}
