import type { Command } from 'commander'
import { InvalidInputError } from '../../core/errors.ts'
import { quote } from '../../core/text.ts'
import type { IndexKind } from '../../core/vectors.ts'
import type { WhenCutOff } from '../../directory/scope-config.ts'
import { type ScopeFlags, scopeCommand, withScope } from '../client.ts'
import { indexOption, tenantOption, whenCutOffOption } from '../options.ts'
import { printResult } from '../output.ts'
import { addKeywordOptions, type KeywordFlags, keywordsOf } from '../vector-options.ts'

interface ConfigureFlags extends ScopeFlags, KeywordFlags {
  index?: IndexKind
  whenCutOff?: WhenCutOff
  /** False for `--no-tenant`. */
  tenant?: string | false
}

async function run(flags: ConfigureFlags): Promise<void> {
  const { index, whenCutOff } = flags
  const tenant = flags.tenant === false ? null : flags.tenant
  const settings = { index, tenant, whenCutOff, keywords: keywordsOf(flags) }
  if (Object.values(settings).every((given) => given === undefined))
    throw new InvalidInputError(
      'give a setting to change: --index, --tenant, --no-tenant, --keywords, --no-keywords or --when-cut-off',
    )
  const description = await withScope(flags, (scope) => scope.configure(settings))
  const words = description.keywords === null ? '' : `, keywords at ${quote(description.keywords.key)}`
  const tenancy = description.tenant === null ? 'no tenant' : `the tenant ${quote(description.tenant)}`
  const refusal = description.whenCutOff === 'refuse' ? ', and refuses calls when cut off' : ''
  const line = `Scope ${quote(flags.scope)} has the index ${description.index}${words} and ${tenancy}${refusal}. Peers follow in the background.`
  await printResult(flags, description, line)
}

export function configure(program: Command): void {
  addKeywordOptions(scopeCommand(program, 'configure', "change a scope's settings while it serves"))
    .option('--no-keywords', 'stop searching by words')
    .addOption(indexOption('how each peer searches its records'))
    .addOption(tenantOption())
    .option('--no-tenant', 'place records by their vectors alone')
    .addOption(whenCutOffOption())
    .action(run)
}
