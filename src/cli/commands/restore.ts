import type { Command } from 'commander'
import { quote } from '../../core/text.ts'
import { type ClientFlags, clientCommand, withDatabase } from '../client.ts'
import { counted, grouped } from '../format.ts'
import { scopeOption } from '../options.ts'
import { printResult } from '../output.ts'

interface RestoreFlags extends ClientFlags {
  scope?: string
  dryRun?: boolean
}

async function run(path: string, flags: RestoreFlags): Promise<void> {
  const { BackupFile } = await import('../backup/reader.ts')
  const { check, restoreScope } = await import('../backup/restore.ts')
  const file = new BackupFile(path)
  try {
    if (flags.dryRun) {
      const { head, records } = await check(file)
      const { name: scope, time, settings, labels } = head
      const line = `The backup of ${quote(scope)} from ${time} is whole, with ${counted(records, 'record')}.`
      return await printResult(flags, { scope, time, settings, labels, records }, `${line} Nothing was restored.`)
    }
    const result = await withDatabase(flags, (database) => restoreScope(database, file, flags.scope))
    const { scope, inserted, replaced } = result
    const replacing = replaced > 0 ? `, in place of ${grouped(replaced)} that it had` : ''
    const line = `Restored ${counted(inserted + replaced, 'record')} into ${quote(scope)}${replacing}.`
    await printResult(flags, result, line)
  } finally {
    await file.close()
  }
}

export function restore(program: Command): void {
  const scope = scopeOption().makeOptionMandatory(false)
  scope.description = 'restore under this name (default: the one in the backup)'
  clientCommand(program, 'restore <file>', 'bring a scope back from a backup; - is standard input')
    .addOption(scope)
    .option('--dry-run', 'only check that the file is whole; needs no peer')
    .action(run)
}
