import type { Command } from 'commander'
import type { StoredRecord } from '../../api/types.ts'
import { stringifyJson } from '../../core/json.ts'
import { quote } from '../../core/text.ts'
import { type ScopeFlags, scopeCommand, withScope } from '../client.ts'
import { float32Text, recordJson } from '../format.ts'
import { note, print } from '../output.ts'

const NUMBERS_SHOWN = 8

function forPeople({ id, vector, payload, version }: StoredRecord): string[] {
  const head = Array.from(vector.subarray(0, NUMBERS_SHOWN), float32Text).join(', ')
  const rest = vector.length > NUMBERS_SHOWN ? `, … ${vector.length - NUMBERS_SHOWN} more` : ''
  const lines = [id, `  vector   [${head}${rest}]`, `  payload  ${stringifyJson(payload)}`]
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
