// A backup is read twice: nothing is created or stored until all of it has been checked.

import { isDeepStrictEqual } from 'node:util'
import { ifAvailable } from '../../api/calls.ts'
import type { Database } from '../../api/database.ts'
import { placingVector } from '../../api/records.ts'
import type { Scope } from '../../api/scope.ts'
import type { ScopeDescription, StoredRecord, UpsertResult } from '../../api/types.ts'
import { ScopeExistsError, ScopeNotFoundError } from '../../core/errors.ts'
import { stringifyJson } from '../../core/json.ts'
import { quote } from '../../core/text.ts'
import { failure } from '../failure.ts'
import { counted, grouped } from '../format.ts'
import { Reservoir } from '../import/reservoir.ts'
import { tenantPart } from '../import/tenant-part.ts'
import { Writer } from '../import/writer.ts'
import { withProgress } from '../progress.ts'
import { type Head, optionsOf, type Settings } from './layout.ts'
import type { BackupFile } from './reader.ts'

const RECORDS_AT_ONCE = 256

export interface Checked {
  head: Head
  records: number
  sample: Reservoir
}

/** `onHead` may refuse before a long file has been read. */
export async function check(file: BackupFile, onHead?: (head: Head) => Promise<unknown>): Promise<Checked> {
  const sample = new Reservoir()
  let head!: Head
  let placing = tenantPart(null)
  const records = await withProgress('Checking', (report) => {
    let seen = 0
    return file.read({
      async head(found) {
        head = found
        placing = tenantPart(found.settings.tenant ?? null)
        await onHead?.(found)
      },
      record(record, share) {
        sample.offer(placingVector(record, head.settings), placing(record.payload))
        if (++seen % RECORDS_AT_ONCE === 0) report(counted(seen, 'record'), share)
      },
    })
  })
  return { head, records, sample }
}

function differenceOf(found: ScopeDescription, { settings, labels }: Head): string | undefined {
  for (const [setting, value] of Object.entries(settings)) {
    const present = found[setting as keyof Settings]
    if (!isDeepStrictEqual(present, value))
      return `${setting} ${stringifyJson(present)}, and the backup has ${stringifyJson(value)}`
  }
  for (const [name, value] of Object.entries(found.labels)) {
    if (Object.hasOwn(labels, name) && labels[name] !== value)
      return `the label ${quote(name)} as ${quote(value)}, and the backup has ${quote(labels[name])}`
  }
  return undefined
}

/** Nothing if there is no such scope. Throws if it is not like the backup's. */
async function findScope(database: Database, name: string, head: Head): Promise<Scope | undefined> {
  const scope = await database.scope(name).catch((error: unknown) => {
    if (!(error instanceof ScopeNotFoundError)) throw error
  })
  const found = scope && (await database.scopes()).find((description) => description.name === name)
  const difference = found && differenceOf(found, head)
  if (difference === undefined) return scope ?? undefined
  throw new ScopeExistsError(`scope ${quote(name)} exists with ${difference}; drop it, or name another with --scope`)
}

async function makeScope(database: Database, name: string, head: Head): Promise<Scope> {
  const found = await findScope(database, name, head)
  return found ?? database.scope(name, { ...optionsOf(head.settings), exclusive: true })
}

async function store(file: BackupFile, writer: Writer, { head, records }: Checked): Promise<void> {
  const batch: StoredRecord[] = []
  await withProgress('Restoring', (report) =>
    file.read({
      head(again) {
        if (stringifyJson(again) !== stringifyJson(head)) throw new Error('the file was replaced after it was checked')
      },
      async record(record) {
        if (batch.push(record) < RECORDS_AT_ONCE) return
        await writer.write(batch.splice(0))
        report(counted(writer.stored, 'record'), writer.stored / records)
      },
    }),
  )
  await writer.write(batch)
  await writer.flush()
}

/** Under the backup's own name, unless another is given. */
export async function restoreScope(
  database: Database,
  file: BackupFile,
  name?: string,
): Promise<UpsertResult & { scope: string }> {
  const untouched = (error: unknown): never => {
    throw failure(error, ' (nothing was restored)')
  }
  const checked = await check(file, (head) => findScope(database, name ?? head.name, head)).catch(untouched)
  const { head, records, sample } = checked
  const scope = await makeScope(database, name ?? head.name, head).catch(untouched)
  const writer = new Writer(scope)
  try {
    const labels = await scope.labels()
    for (const [label, value] of Object.entries(head.labels))
      if (labels[label] !== value) await scope.setLabel(label, value)
    // Without it the records are only placed twice.
    await withProgress('Training the placement', () => ifAvailable(scope.prime(sample.records(), records)))
    await store(file, writer, checked)
    return { scope: scope.name, inserted: writer.inserted, replaced: writer.stored - writer.inserted }
  } catch (error) {
    const part = `${grouped(writer.stored)} of ${counted(records, 'record')}`
    throw failure(
      error,
      ` (scope ${quote(scope.name)} is only partly restored, with ${part}; run this again to finish)`,
    )
  }
}
