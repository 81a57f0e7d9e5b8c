// The tables and the state as they were at one address of the log, so that a start need replay only what follows.
import { FormatError } from '../core/errors.ts'
import { hex } from '../core/keys.ts'
import { type ArchiveReader, jsonSection, type Section } from './archive.ts'
import { type Change, ChangeWriter, decodeChange, headBytesAt } from './changes.ts'
import type { Locator, StoredEntry } from './entries.ts'
import type { RowTable } from './row-table.ts'
import type { State } from './state.ts'

export const CHECKPOINT = 'checkpoint'
/** A checkpoint of another layout is left unused, as a damaged one is. */
const LAYOUT = 2

export interface Tables {
  locators: RowTable<Locator>
  records: RowTable<StoredEntry>
  state: State
}

interface Header {
  layout: number
  address: number
  /** The scopes of each table. */
  locators: string[]
  records: string[]
  /** Where the log has each of the changes that the checkpoint ends with. */
  addresses: number[]
}

/** What memory keeps as objects, and not in columns. */
function looseChanges({ locators, records, state }: Tables): Change[] {
  return [
    ...state.values.values(),
    ...Array.from(locators.open, (row): Change => ({ kind: 'locator', row })),
    ...Array.from(records.open, (row): Change => ({ kind: 'record', row })),
  ]
}

const addressOf = (change: Change): number =>
  change.kind === 'value' ? change.address : change.kind === 'locator' ? change.row.address : 0

export function* checkpointSections(tables: Tables, address: number): Generator<Section> {
  const { locators, records } = tables
  const changes = looseChanges(tables)
  const scopes = { locators: locators.scopeIds().map(hex), records: records.scopeIds().map(hex) }
  yield jsonSection({ layout: LAYOUT, address, ...scopes, addresses: changes.map(addressOf) } satisfies Header)
  for (const rows of [...locators.allRows(), ...records.allRows()]) yield* rows.sections()
  const writer = new ChangeWriter()
  for (const change of changes) writer.addAsAt(addressOf(change), change)
  yield writer.bytes
}

/** Returns the checkpoint's address. After a `FormatError` the tables may be partly filled. */
export function loadCheckpoint(tables: Tables, archive: ArchiveReader, apply: (change: Change) => void): number {
  const header = archive.json<Header>()
  if (header.layout !== LAYOUT) throw new FormatError('the checkpoint has another layout')
  for (const table of ['locators', 'records'] as const) {
    for (const scope of header[table]) tables[table].ensure(BigInt(`0x${scope}`)).load(archive)
  }
  const bytes = archive.bytes()
  let at = 0
  for (const address of header.addresses) {
    const headBytes = headBytesAt(bytes, at, address) as number
    apply(decodeChange(bytes, at, headBytes, address) as Change)
    at += headBytes
  }
  return header.address
}
