import { readFileSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Command } from 'commander'
import { groupBy } from '../../../src/core/collections.ts'
import { RESULTS, ROOT } from '../common/paths.ts'
import type { Result } from '../common/results.ts'
import { billionTable } from './billion.ts'
import { loneTables } from './lone-tables.ts'
import { fillIn, NOT_RUN, whole } from './markdown.ts'
import { missingList } from './missing.ts'
import { writePlots } from './plots.ts'
import { realTables } from './real-tables.ts'
import { readAll, type Saved } from './saved.ts'
import { simulatedTables } from './simulated-tables.ts'
import { stressTables } from './stress-tables.ts'
import { targetsTable } from './targets.ts'

export const PAGE: string = join(ROOT, 'docs/benchmarks.md')

function machines(saved: Saved): string {
  const runs = Object.values<Array<Result<unknown, unknown>>>(saved).flatMap((results) => results.map(({ run }) => run))
  const byMachine = groupBy(runs, ({ cpu, cores, node }) => `${cores} cores of an ${cpu.trim()}, Node ${node}`)
  const lines = [...byMachine].map(([machine, some]) => {
    const loads = some.map(({ load }) => load)
    return `- ${machine}, at load averages from ${whole(Math.min(...loads))} to ${whole(Math.max(...loads))}.`
  })
  return lines.join('\n') || NOT_RUN
}

/** The page with its tables made anew. */
export function renderPage(page: string, saved: Saved): string {
  return fillIn(page, {
    ...realTables(saved),
    ...loneTables(saved),
    ...simulatedTables(saved),
    ...stressTables(saved),
    targets: () => targetsTable(saved),
    billion: () => billionTable(saved),
    missing: () => missingList(saved),
    machines: () => machines(saved),
  })
}

export function pageCommand(program: Command): void {
  program
    .command('page')
    .description('make the tables and plots of docs/benchmarks.md from the saved results')
    .option('--from <dir>', 'where the results are kept', RESULTS)
    .option('--vega <dir>', 'where Vega is installed on demand', join(tmpdir(), 'semord-bench-plots'))
    .action(async ({ from, vega }: { from: string; vega: string }) => {
      const saved = readAll(from)
      writeFileSync(PAGE, renderPage(readFileSync(PAGE, 'utf8'), saved))
      await writePlots(saved, join(ROOT, 'docs/plots'), vega)
    })
}
