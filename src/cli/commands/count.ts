import type { Command } from 'commander'
import { type ScopeFlags, scopeCommand, withScope } from '../client.ts'
import { addFilterOptions, type FilterFlags, filterOf } from '../options.ts'
import { printResult } from '../output.ts'

export function count(program: Command): void {
  addFilterOptions(scopeCommand(program, 'count', 'count records')).action(async (flags: ScopeFlags & FilterFlags) => {
    const filter = filterOf(flags)
    const count = await withScope(flags, (scope) => scope.count({ filter }))
    await printResult(flags, { count }, String(count))
  })
}
