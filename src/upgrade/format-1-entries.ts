// The entries of a format-1 store. They have no checksums, so each is checked against all that is known of it.
// Every decoder here throws if its entry is unsound.
//
//   peer/ring, peer/time, peer/claims     StoredRing, StoredTime, StoredClaims
//   peer/next-label                       a decimal number
//   scope/SCOPE, epoch/SCOPE/TAG          ScopeEntry; an epoch's body, which its users check against its digest
//   locator/SCOPE/ID, record/SCOPE/ID     Row; Format1Record
//   vector/SCOPE/LABEL                    little-endian float32
//   payload/SCOPE/LABEL                   JSON text; absent for a record without one
import { checkPayload, checkVector } from '../core/checks.ts'
import { FormatError } from '../core/errors.ts'
import { hex } from '../core/keys.ts'
import { bareRow } from '../core/rows.ts'
import { vectorFrom } from '../core/vectors.ts'
import { checkEntry, scopeIdOf } from '../directory/scope-entry.ts'
import { Format1Record, Row, ScopeEntry, StoredClaims, StoredRing, StoredTime } from '../generated/messages.ts'

const strictUtf8 = new TextDecoder('utf-8', { fatal: true })

/** A record's entry, which says where its vector and payload lie. */
export interface RecordHead {
  row: Row
  confirmed: boolean
  vectorKey: string
  payloadKey: string
  payloadBytes: number
}

function expect(sound: boolean, fault: string): asserts sound {
  if (!sound) throw new FormatError(fault)
}

export function decodeScope(key: string, value: Uint8Array): ScopeEntry {
  const entry = ScopeEntry.decode(value)
  checkEntry(entry)
  expect(key === `scope/${hex(scopeIdOf(entry))}`, 'the scope is not the one that its key names')
  return entry
}

export function checkState(key: string, value: Uint8Array): void {
  if (key.startsWith('scope/')) decodeScope(key, value)
  else if (key === 'peer/ring') StoredRing.decode(value)
  else if (key === 'peer/time') StoredTime.decode(value)
  else if (key === 'peer/claims') StoredClaims.decode(value)
}

export function decodeLocator(key: string, value: Uint8Array): Row {
  const row = Row.decode(value)
  expect(key === `locator/${hex(row.scope)}/${row.id}`, 'the locator is not the one that its key names')
  return bareRow(row, row.stale)
}

export function decodeRecordHead(key: string, value: Uint8Array): RecordHead {
  const { row, label, confirmed, payloadBytes } = Format1Record.decode(value)
  expect(row !== undefined, 'the record has no row')
  expect(key === `record/${hex(row.scope)}/${row.id}`, 'the record is not the one that its key names')
  const name = `${hex(row.scope)}/${label.toString(16).padStart(14, '0')}`
  return { row, confirmed, vectorKey: `vector/${name}`, payloadKey: `payload/${name}`, payloadBytes }
}

/** Without the scope's `dimensions`, a vector of any length will do. */
export function decodeRecord(
  { row, payloadBytes }: RecordHead,
  vector: Uint8Array | undefined,
  payload: Uint8Array | undefined,
  dimensions: number | undefined,
): Row {
  expect(vector !== undefined && vector.length > 0, 'the vector is missing')
  checkVector(vectorFrom(vector), dimensions ?? vector.length / 4, row.id)
  expect((payload?.length ?? 0) === payloadBytes, 'the payload is missing, or of the wrong size')
  const text = strictUtf8.decode(payload)
  checkPayload(text, row.id)
  return { ...bareRow(row), vector, payload: text }
}
