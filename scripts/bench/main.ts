import { Command } from 'commander'
import { messageOf } from '../../src/core/errors.ts'
import { compareCommand } from './compare/compare.ts'
import { hashCommand } from './hash.ts'
import { appCommand } from './lone/app.ts'
import { filterRecallCommand } from './lone/filter-recall.ts'
import { footprintCommand } from './lone/footprint.ts'
import { growthCommand } from './lone/growth.ts'
import { recallCommand } from './lone/recall.ts'
import { turnoverCommand } from './lone/turnover.ts'
import { wordsCommand } from './lone/words.ts'
import { pageCommand } from './page/page.ts'
import { clusterCommand } from './real/cluster.ts'
import { swarmAppCommand } from './real/swarm-app.ts'
import { tenantsCommand } from './real/tenants.ts'
import { threadsCommand } from './real/threads.ts'
import { repairCommand } from './repair.ts'
import { scaleCommands } from './scale.ts'
import { scopesCommand } from './scopes.ts'
import { balanceCommand } from './stress/balance.ts'
import { churnCommand } from './stress/churn.ts'
import { idleCommand } from './stress/idle.ts'
import { refreshCommand } from './stress/refresh.ts'

const COMMANDS = [
  clusterCommand,
  tenantsCommand,
  threadsCommand,
  appCommand,
  swarmAppCommand,
  recallCommand,
  filterRecallCommand,
  footprintCommand,
  growthCommand,
  wordsCommand,
  turnoverCommand,
  compareCommand,
  scopesCommand,
  scaleCommands,
  hashCommand,
  repairCommand,
  churnCommand,
  refreshCommand,
  balanceCommand,
  idleCommand,
  pageCommand,
]

export async function main(): Promise<void> {
  const program = new Command('npm run bench --').description('The experiments of docs/benchmarks.md')
  for (const add of COMMANDS) add(program)
  try {
    await program.parseAsync()
  } catch (error) {
    console.error(process.env.DEBUG ? error : `bench: ${messageOf(error)}`)
    process.exit(1)
  }
}
