import type { Command } from 'commander'
import { stringifyJson } from '../../core/json.ts'
import { MAX_FACET_VALUES } from '../../core/limits.ts'
import { quote } from '../../core/text.ts'
import { type ScopeFlags, scopeCommand, withScope } from '../client.ts'
import { grouped } from '../format.ts'
import { addFilterOptions, type FilterFlags, filterOf, integer, keyArgument } from '../options.ts'
import { print, printJson } from '../output.ts'

interface FacetFlags extends ScopeFlags, FilterFlags {
  limit?: number
}

async function run(key: string, flags: FacetFlags): Promise<void> {
  const filter = filterOf(flags)
  const counts = await withScope(flags, (scope) => scope.facet(key, { filter, limit: flags.limit }))
  if (flags.json) {
    for (const count of counts) await printJson(count)
    return
  }
  if (counts.length === 0) return print(`No record ${filter ? 'that passes ' : ''}has a value at ${quote(key)}.`)
  // Not `table`, which is too slow for so many rows as there may be. Values are JSON, which tells 7 from "7".
  const rows = [['RECORDS', 'VALUE'], ...counts.map(({ value, count }) => [grouped(count), stringifyJson(value)])]
  const width = Math.max(rows[0][0].length, rows[1][0].length)
  for (const [count, value] of rows) await print(`${count.padStart(width)}  ${value}`)
}

export function facet(program: Command): void {
  addFilterOptions(scopeCommand(program, 'facet', 'count records by the values of a payload key'))
    .addArgument(keyArgument())
    .option('--limit <n>', 'how many of the most frequent values (default: 10)', integer(1, MAX_FACET_VALUES))
    .action(run)
}
