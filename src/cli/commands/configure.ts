import type { Command } from 'commander'
import { InvalidInputError } from '../../core/errors.ts'
import { quote } from '../../core/text.ts'
import type { IndexKind } from '../../core/vectors.ts'
import { type ScopeFlags, scopeCommand, withScope } from '../client.ts'
import { indexOption } from '../options.ts'
import { printResult } from '../output.ts'

interface ConfigureFlags extends ScopeFlags {
  index?: IndexKind
}

async function run(flags: ConfigureFlags): Promise<void> {
  const { index } = flags
  if (index === undefined) throw new InvalidInputError('give a setting to change: --index')
  const description = await withScope(flags, (scope) => scope.configure({ index }))
  const line = `Scope ${quote(flags.scope)} has the index ${description.index}. Peers follow in the background.`
  await printResult(flags, description, line)
}

export function configure(program: Command): void {
  scopeCommand(program, 'configure', "change a scope's settings while it serves")
    .addOption(indexOption('how each peer searches its records'))
    .action(run)
}
