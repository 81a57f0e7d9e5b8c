import type { Command } from 'commander'
import type { Change, Vector } from '../../api/types.ts'
import { InvalidInputError } from '../../core/errors.ts'
import { isJsonObject, type Json, type Payload, parseJson } from '../../core/json.ts'
import { quote } from '../../core/text.ts'
import { checkVersionText } from '../../edits/versions.ts'
import { parseKey } from '../../filter/key.ts'
import { type ScopeFlags, scopeCommand, withScope } from '../client.ts'
import { jsonArgument, repeated } from '../options.ts'
import { printResult } from '../output.ts'

const PAIR = /^((?:"[^"]*"|[^"=])+)=(.*)$/s

interface UpdateFlags extends ScopeFlags {
  set?: string[]
  unset?: string[]
  payload?: string
  vector?: string
  vectors?: string
  ifVersion?: string
}

function objectArgument(flag: string, text: string): Payload {
  const value = jsonArgument(flag, text)
  if (isJsonObject(value)) return value
  throw new InvalidInputError(`${flag} must be a JSON object, not ${quote(text)}`)
}

/** Keys are written as in filters, where a dot leads into an object. */
function topLevelKey(flag: string, text: string): string {
  const [name, ...rest] = parseKey(text, `the key of ${flag}`)
  if (rest.length === 0) return name as string
  const cure = 'set the whole top-level value, or put a name that has dots in double quotes'
  throw new InvalidInputError(`${flag} takes top-level keys, not ${quote(text)}; ${cure}`)
}

/** What does not read as JSON is text, unless it was plainly meant to. */
function valueFrom(text: string): Json {
  if (/^["[{]/.test(text)) return jsonArgument('the value of --set', text) as Json
  try {
    const value = parseJson(text) as Json
    return typeof value === 'number' && !Number.isFinite(value) ? text : value
  } catch {
    return text
  }
}

function entriesOf(setting: string): Array<[string, Json]> {
  if (setting.trimStart().startsWith('{')) return Object.entries(objectArgument('--set', setting))
  const pair = PAIR.exec(setting)
  if (pair === null) throw new InvalidInputError(`--set takes key=value or a JSON object, not ${quote(setting)}`)
  const [, key, value] = pair
  return [[topLevelKey('--set', key.trim()), valueFrom(key.endsWith(' ') ? value.trimStart() : value)]]
}

function changeOf({ set, unset, payload, vector, vectors }: UpdateFlags): Change {
  if ([set, unset, payload, vector, vectors].every((given) => given === undefined))
    throw new InvalidInputError('give something to change: --set, --unset, --payload, --vector or --vectors')
  return {
    set: set && Object.fromEntries(set.flatMap(entriesOf)),
    unset: unset?.map((key) => topLevelKey('--unset', key)),
    payload: payload === undefined ? undefined : objectArgument('--payload', payload),
    vector: vector === undefined ? undefined : (jsonArgument('--vector', vector) as Vector),
    vectors: vectors === undefined ? undefined : (objectArgument('--vectors', vectors) as Change['vectors']),
  }
}

async function run(id: string, flags: UpdateFlags): Promise<void> {
  const { ifVersion } = flags
  const change = changeOf(flags)
  if (ifVersion !== undefined) checkVersionText(ifVersion, '--if-version')
  const { version } = await withScope(flags, (scope) => scope.update(id, change, { ifVersion }))
  await printResult(flags, { id, version }, `Updated ${quote(id)} to version ${version}.`)
}

export function update(program: Command): void {
  scopeCommand(program, 'update <id>', 'change a part of a record, atomically')
    .option('--set <key=value|json>', 'set a top-level payload key, or those of a JSON object; repeatable', repeated)
    .option('--unset <key>', 'remove a top-level payload key; repeatable', repeated)
    .option('--payload <json>', 'replace the whole payload')
    .option('--vector <json>', 'replace the vector')
    .option('--vectors <json>', 'replace named vectors, given as an object by name; null removes one')
    .option('--if-version <version>', 'fail unless the record still has this version, from get --with-versions')
    .action(run)
}
