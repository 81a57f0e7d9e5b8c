import { fstatSync } from 'node:fs'
import type { Command } from 'commander'
import type { ScanOptions, StoredRecord } from '../../api/types.ts'
import { InvalidInputError } from '../../core/errors.ts'
import { type ScopeFlags, scopeCommand, withScope } from '../client.ts'
import { counted, recordJson } from '../format.ts'
import { addFilterOptions, type FilterFlags, filterOf, integer, payloadKey } from '../options.ts'
import { print } from '../output.ts'
import { type Report, withProgress } from '../progress.ts'

interface ExportFlags extends ScopeFlags, FilterFlags {
  orderBy?: string
  desc?: boolean
  limit?: number
}

function orderOf({ orderBy, desc }: ExportFlags): ScanOptions['orderBy'] {
  if (orderBy !== undefined && orderBy !== 'id') return { key: orderBy, direction: desc ? 'desc' : 'asc' }
  if (desc) throw new InvalidInputError('--desc needs --order-by with a payload key; ids are listed upwards only')
  return orderBy
}

async function printAll(records: AsyncIterable<StoredRecord>, limit?: number, report?: Report): Promise<void> {
  let done = 0
  for await (const record of records) {
    await print(recordJson(record))
    if (++done === limit) return
    if (done % 100 === 0) report?.(counted(done, 'record'))
  }
}

async function run(flags: ExportFlags): Promise<void> {
  const options = { filter: filterOf(flags), orderBy: orderOf(flags) }
  await withScope(flags, (scope) =>
    // Records that reach the terminal, also by way of a pipe, would run through a line of progress.
    fstatSync(process.stdout.fd).isFile()
      ? withProgress('Exporting', (report) => printAll(scope.scan(options), flags.limit, report))
      : printAll(scope.scan(options), flags.limit),
  )
}

export function exportRecords(program: Command): void {
  addFilterOptions(scopeCommand(program, 'export', 'print every record as JSON Lines, which insert reads back'))
    .option(
      '--order-by <id|key>',
      'by id, or by a payload key, which leaves out records without it',
      payloadKey('--order-by'),
    )
    .option('--desc', "from the key's highest value down")
    .option('--limit <n>', 'stop after this many records', integer(1))
    .action(run)
}
