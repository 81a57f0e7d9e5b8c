// A backup is JSON Lines: a head with the scope's settings, the records as `export` prints them, and an end with their
// count and the SHA-256 of all lines before it. So only a file that is whole has an end that fits.
import { createHash, type Hash } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import type { ScopeDescription, ScopeOptions, StoredRecord } from '../../api/types.ts'
import { stringifyJson } from '../../core/json.ts'
import { printable } from '../../core/text.ts'
import { DEFAULT_INDEX } from '../../core/vectors.ts'
import { recordJson } from '../format.ts'

export const BACKUP_FORMAT = 1
const CHUNK_CHARACTERS = 256 * 1024

export type Settings = Omit<ScopeDescription, 'name' | 'epoch' | 'labels'>

export interface Head {
  semordBackup: number
  name: string
  /** When the backup began. */
  time: string
  settings: Settings
  /** Declared indexes are among them. */
  labels: Record<string, string>
}

export interface End {
  records: number
  sha256: string
}

export function headOf({ name, epoch, labels, ...settings }: ScopeDescription, time: Date): Head {
  return { semordBackup: BACKUP_FORMAT, name, time: time.toISOString(), settings, labels }
}

export const DEFAULT_SETTINGS: Partial<Settings> = {
  index: DEFAULT_INDEX,
  tenant: null,
  whenCutOff: 'serve',
  keywords: null,
  vectors: {},
  sparse: {},
}

/** What makes a scope with these settings. Defaults are left unsaid, so that a peer of format 1 takes its own backup. */
export function optionsOf({ dimensions, metric, ...others }: Settings): ScopeOptions {
  const given = Object.entries(others).filter(
    ([name, value]) => !isDeepStrictEqual(DEFAULT_SETTINGS[name as keyof Settings], value),
  )
  return { ...(dimensions > 0 && { dimensions, metric }), ...Object.fromEntries(given) }
}

/** Of lines as UTF-8, each with a line feed: what a copy makes of line ends or the encoding is no damage. */
export class Checksum {
  readonly #hash: Hash = createHash('sha256')

  add(line: string): void {
    this.#hash.update(line).update('\n')
  }

  finish(): string {
    return this.#hash.digest('hex')
  }
}

/** The text of a backup, in chunks. `onCount` is told how many records have gone into it. */
export async function* backupText(
  head: Head,
  records: AsyncIterable<StoredRecord>,
  onCount: (records: number) => void,
): AsyncGenerator<string> {
  const checksum = new Checksum()
  let chunk = ''
  const add = (json: string): void => {
    const line = printable(json)
    checksum.add(line)
    chunk += `${line}\n`
  }
  let count = 0
  add(stringifyJson(head))
  for await (const record of records) {
    add(recordJson(record))
    count++
    if (chunk.length < CHUNK_CHARACTERS) continue
    yield chunk
    chunk = ''
    onCount(count)
  }
  const end: End = { records: count, sha256: checksum.finish() }
  yield `${chunk}${stringifyJson(end)}\n`
  onCount(count)
}
