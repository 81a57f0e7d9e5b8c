import { readFileSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Command } from 'commander'
import { RESULTS, ROOT } from '../common/paths.ts'
import type { Result } from '../common/results.ts'
import { loneTables } from './lone-tables.ts'
import { fillIn, NOT_RUN } from './markdown.ts'
import { writePlots } from './plots.ts'
import { realTables } from './real-tables.ts'
import { readAll, type Saved } from './saved.ts'
import { simulatedTables } from './simulated-tables.ts'
import { stressTables } from './stress-tables.ts'

export const PAGE: string = join(ROOT, 'docs/benchmarks.md')

function machines(saved: Saved): string {
  const runs = Object.values<Array<Result<unknown, unknown>>>(saved).flatMap((results) => results.map(({ run }) => run))
  const names = new Set(runs.map(({ cpu, cores, node }) => `${cores} cores of an ${cpu.trim()}, Node ${node}`))
  return names.size === 0 ? NOT_RUN : `The machine: ${[...names].join('; or ')}.`
}

function tablesOf(saved: Saved): Record<string, () => string> {
  return { ...realTables(saved), ...loneTables(saved), ...simulatedTables(saved), ...stressTables(saved) }
}

/** The page with its tables made anew. The subfolder `earlier` has results that are not of today's code. */
export function renderPage(page: string, folder: string): string {
  const saved = readAll(folder)
  const earlier = Object.entries(tablesOf(readAll(join(folder, 'earlier'))))
  return fillIn(page, {
    ...tablesOf(saved),
    ...Object.fromEntries(earlier.map(([name, make]) => [`earlier-${name}`, make])),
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
      writeFileSync(PAGE, renderPage(readFileSync(PAGE, 'utf8'), from))
      await writePlots(readAll(from), join(ROOT, 'docs/plots'), vega)
    })
}
