import type { Command } from 'commander'
import { InvalidInputError } from '../../core/errors.ts'
import { type ScopeFlags, scopeCommand, withScope } from '../client.ts'
import { counted } from '../format.ts'
import { addFilterOptions, type FilterFlags, filterOf } from '../options.ts'
import { printResult } from '../output.ts'

export function remove(program: Command): void {
  addFilterOptions(scopeCommand(program, 'delete [ids...]', 'delete records by id or by filter')).action(
    async (ids: string[], flags: ScopeFlags & FilterFlags) => {
      const filter = filterOf(flags)
      if ((ids.length === 0) === (filter === undefined))
        throw new InvalidInputError('name the records either by their ids or by --filter or --where')
      const result = await withScope(flags, (scope) => scope.delete(filter === undefined ? ids : { filter }))
      await printResult(flags, result, `Deleted ${counted(result.deleted, 'record')}.`)
    },
  )
}
