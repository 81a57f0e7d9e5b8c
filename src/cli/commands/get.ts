import type { Command } from 'commander'
import type { StoredRecord, StoredVectors } from '../../api/types.ts'
import { stringifyJson } from '../../core/json.ts'
import { quote } from '../../core/text.ts'
import { type ScopeFlags, scopeCommand, withScope } from '../client.ts'
import { float32Text, recordJson } from '../format.ts'
import { note, print } from '../output.ts'

const NUMBERS_SHOWN = 8

function someOf(shown: string[], count: number): string {
  return `[${shown.join(', ')}${count > NUMBERS_SHOWN ? `, … ${count - NUMBERS_SHOWN} more` : ''}]`
}

function beginningOf(vector: StoredVectors[string]): string {
  const values = 'indices' in vector ? vector.values : vector
  const shown = Array.from(values.subarray(0, NUMBERS_SHOWN), float32Text)
  return someOf('indices' in vector ? shown.map((value, i) => `${vector.indices[i]}: ${value}`) : shown, values.length)
}

function forPeople({ id, vector, vectors = {}, payload, version }: StoredRecord): string[] {
  const lines = [
    id,
    ...(vector.length === 0 ? [] : [`  vector   ${beginningOf(vector)}`]),
    ...Object.entries(vectors).map(([name, it]) => `  vector   ${quote(name)} ${beginningOf(it)}`),
    `  payload  ${stringifyJson(payload)}`,
  ]
  return version === undefined ? lines : [...lines, `  version  ${version}`]
}

export function get(program: Command): void {
  scopeCommand(program, 'get <ids...>', 'show records by id')
    .option('--with-versions', 'give each record its version, for update --if-version')
    .action(async (ids: string[], flags: ScopeFlags & { withVersions?: boolean }) => {
      const records = await withScope(flags, (scope) => scope.get(ids, { withVersions: flags.withVersions }))
      for (const record of records) await print(...(flags.json ? [recordJson(record)] : forPeople(record)))
      const found = new Set(records.map((record) => record.id))
      for (const id of new Set(ids)) if (!found.has(id)) note(`There is no record ${quote(id)}.`)
    })
}
