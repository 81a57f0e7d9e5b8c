import { type Command, Option } from 'commander'
import { quote } from '../../core/text.ts'
import { INDEX_TYPES, type IndexType } from '../../directory/declared-indexes.ts'
import { type ScopeFlags, scopeCommand, withScope } from '../client.ts'
import { keyArgument } from '../options.ts'
import { printResult } from '../output.ts'

interface IndexFlags extends ScopeFlags {
  type: IndexType
  drop?: boolean
}

async function create(key: string, flags: IndexFlags): Promise<void> {
  const { type } = flags
  await withScope(flags, (scope) => scope.createIndex(key, { type }))
  const line = `Scope ${quote(flags.scope)} keeps an index of type ${type} on ${quote(key)}. Peers build it in the background.`
  await printResult(flags, { key, type }, line)
}

async function drop(key: string, flags: IndexFlags): Promise<void> {
  await withScope(flags, (scope) => scope.dropIndex(key))
  const line = `Scope ${quote(flags.scope)} indexes ${quote(key)} only while filters name it.`
  await printResult(flags, { dropped: key }, line)
}

export function payloadIndex(program: Command): void {
  const type = new Option('--type <type>', 'text indexes words; any other indexes values of every kind')
  scopeCommand(program, 'index', 'index a payload key now, and keep that index')
    .addArgument(keyArgument())
    .addOption(type.choices(INDEX_TYPES).default('keyword'))
    .addOption(new Option('--drop', 'stop keeping the index').conflicts('type'))
    .action((key: string, flags: IndexFlags) => (flags.drop ? drop(key, flags) : create(key, flags)))
}
