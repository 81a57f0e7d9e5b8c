// The tables of the experiments that run on the simulator or on processes.
import { recall, rough, table, whole } from './markdown.ts'
import { type Saved, sizeOf } from './saved.ts'

const swarmOf = ({ on, peers }: { on: string; peers: number }): string =>
  `${peers} ${on === 'simulator' ? 'simulated' : 'processes'}`

export function stressTables(saved: Saved): Record<string, () => string> {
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
      table(saved.refresh, {
        Peers: ({ setting }) => swarmOf(setting),
        Data: ({ setting }) => sizeOf(setting),
        'Drain, s': ({ figures }) => rough(figures.drainSeconds),
        'Recall in it': ({ figures }) => recall(figures.draining.recall),
        'p95 before, ms': ({ figures }) => rough(figures.before.p95),
        Training: ({ figures }) => rough(figures.training.p95),
        Draining: ({ figures }) => rough(figures.draining.p95),
        After: ({ figures }) => rough(figures.after.p95),
      }),
  }
}
