import { pipeline } from 'node:stream/promises'
import { constants, createGzip } from 'node:zlib'
import type { Command } from 'commander'
import type { Database } from '../../api/database.ts'
import { ScopeNotFoundError } from '../../core/errors.ts'
import { quote } from '../../core/text.ts'
import { backupText, headOf } from '../backup/layout.ts'
import { targetOf, writeWhole } from '../backup/whole-file.ts'
import { type ScopeFlags, scopeCommand, withDatabase } from '../client.ts'
import { failure } from '../failure.ts'
import { counted } from '../format.ts'
import { note, printResult } from '../output.ts'
import { withProgress } from '../progress.ts'
import { stopRequested } from '../stopping.ts'

interface BackupFlags extends ScopeFlags {
  overwrite?: boolean
  allowStale?: boolean
}

type Sink = (text: AsyncIterable<string>, signal: AbortSignal) => Promise<void>

function toStandardOutput(text: AsyncIterable<string>, signal: AbortSignal): Promise<void> {
  // Here a reader that goes early is a failure.
  process.stdout.removeAllListeners('error').on('error', () => {})
  return pipeline(text, process.stdout, { end: false, signal })
}

function toFile(path: string, zipped: boolean): Sink {
  if (!zipped) return (text) => writeWhole(path, text)
  return async (text) => {
    const gzip = createGzip({ level: constants.Z_BEST_SPEED })
    // A failure of the text reaches the writer through the gzip.
    pipeline(text, gzip).catch(() => {})
    await writeWhole(path, gzip).finally(() => gzip.destroy())
  }
}

function refuseStale(): never {
  throw new Error('the backup would be stale; --allow-stale saves what the peers that answer have')
}

/** Resolves to the number of records. */
async function backUp(database: Database, { scope: name, allowStale }: BackupFlags, sink: Sink): Promise<number> {
  const scope = await (allowStale ? database : database.watching(refuseStale)).scope(name)
  const description = (await database.scopes()).find((found) => found.name === name)
  if (description === undefined) throw new ScopeNotFoundError(`there is no scope ${quote(name)}`)
  const stopping = new AbortController()
  const { signal } = stopping
  stopRequested().then(() => stopping.abort(new Error('interrupted')))
  let records = 0
  await withProgress(`Backing up ${name}`, (report) => {
    const text = backupText(headOf(description, new Date()), scope.scan({ signal }), (count) => {
      records = count
      report(counted(count, 'record'))
    })
    return sink(text, signal).catch((error: unknown) => {
      throw failure(signal.aborted ? signal.reason : error, ' (no backup was made)')
    })
  })
  return records
}

async function run(file: string, flags: BackupFlags): Promise<void> {
  const { scope, overwrite = false } = flags
  const sink = file === '-' ? toStandardOutput : toFile(await targetOf(file, overwrite), /\.gz$/i.test(file))
  const records = await withDatabase(flags, (database) => backUp(database, flags, sink))
  const done = `Backed up ${counted(records, 'record')} of ${quote(scope)}`
  if (file === '-') note(`${done}.`)
  else await printResult(flags, { file, scope, records }, `${done} to ${quote(file)}.`)
}

export function backup(program: Command): void {
  scopeCommand(program, 'backup <file>', 'save a scope whole while it serves; .gz compresses; - is standard output')
    .option('--overwrite', 'replace the file if it exists, once the new one is complete')
    .option('--allow-stale', 'go on though a peer that answers is cut off, and may lack the latest writes')
    .action(run)
}
