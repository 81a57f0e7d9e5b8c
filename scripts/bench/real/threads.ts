import type { Command } from 'commander'
import { integer } from '../../../src/cli/options.ts'
import { loadData } from '../common/data.ts'
import { rowsOf } from '../common/measures.ts'
import { experiment, type Flags, names, type Sized } from '../common/options.ts'
import { threadResults } from './figures.ts'
import { load } from './load.ts'
import { RealSwarm } from './swarm.ts'
import { queriesPerSecond, timeQueries } from './timing.ts'

async function run(flags: Flags & Sized & { threads: number[] }): Promise<void> {
  const data = await loadData(flags.data, flags)
  const records = data.base.length
  for (const threads of flags.threads) {
    await RealSwarm.with({ peers: 1, member: false, args: [`--index-threads=${threads}`] }, async (swarm) => {
      const { settledSeconds } = await load(swarm, data, { scope: 'lone', records, replicas: 1, index: 'graph' })
      const scope = await swarm.database.scope('lone')
      for (let round = 0; round < 3; round++) await scope.queryMany(data.tuning.vectors)
      const [single] = await timeQueries([(vector) => async () => rowsOf(await scope.query(vector))], data.report)
      const [perSecond] = await queriesPerSecond([scope], data.report.vectors)
      threadResults.save(flags.out, { data: data.name, records, threads }, { settledSeconds, single, perSecond })
    })
  }
}

export function threadsCommand(program: Command): void {
  experiment(program, 'threads', "a lone peer's graph, with and without index threads", {})
    .option('--threads <list>', 'each in turn', (text) => names(text).map(integer(0)), [0, 1])
    .action(run)
}
