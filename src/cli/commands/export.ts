import { fstatSync } from 'node:fs'
import type { Command } from 'commander'
import type { Scope } from '../../api/scope.ts'
import type { Filter } from '../../filter/index.ts'
import { type ScopeFlags, scopeCommand, withScope } from '../client.ts'
import { counted, recordJson } from '../format.ts'
import { addFilterOptions, type FilterFlags, filterOf } from '../options.ts'
import { print } from '../output.ts'
import { type Report, withProgress } from '../progress.ts'

async function printAll(scope: Scope, filter: Filter | undefined, report?: Report): Promise<void> {
  let done = 0
  for await (const record of scope.scan({ filter })) {
    await print(recordJson(record))
    if (++done % 100 === 0) report?.(counted(done, 'record'))
  }
}

export function exportRecords(program: Command): void {
  addFilterOptions(scopeCommand(program, 'export', 'print every record as JSON Lines, which insert reads back')).action(
    async (flags: ScopeFlags & FilterFlags) => {
      const filter = filterOf(flags)
      await withScope(flags, (scope) =>
        // Records that reach the terminal, also by way of a pipe, would run through a line of progress.
        fstatSync(process.stdout.fd).isFile()
          ? withProgress('Exporting', (report) => printAll(scope, filter, report))
          : printAll(scope, filter),
      )
    },
  )
}
