import type { Command } from 'commander'
import { quote } from '../../core/text.ts'
import { type ScopeFlags, scopeCommand, withDatabase } from '../client.ts'
import { printResult } from '../output.ts'

export function drop(program: Command): void {
  scopeCommand(program, 'drop', 'remove a scope and all its records').action(async (flags: ScopeFlags) => {
    await withDatabase(flags, (database) => database.drop(flags.scope))
    await printResult(flags, { dropped: flags.scope }, `Dropped scope ${quote(flags.scope)}.`)
  })
}
