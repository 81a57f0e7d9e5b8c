// What one edit makes of a record. Nothing here does I/O.

import { withParts } from '../core/bundle.ts'
import { checkId, checkPayload } from '../core/checks.ts'
import { InvalidInputError } from '../core/errors.ts'
import { setKey, stringifyJson } from '../core/json.ts'
import { checkVectorsSize, type Schema } from '../core/schema.ts'
import { quote } from '../core/text.ts'
import { type Edit, EditOutcome, type Item } from '../generated/messages.ts'
import { payloadFrom } from '../store/matcher.ts'
import { checkVersionText } from './versions.ts'

export function checkEdit(edit: Edit, schema: Schema): void {
  const { id, vector, payload, set, ifVersion, ifAbsent } = edit
  checkId(id)
  if (vector.length > 0 || ifAbsent) schema.check(vector, id)
  for (const name of edit.unsetVectors)
    if (!schema.dense.has(name) && !schema.sparse.has(name)) throw schema.unknown(name)
  checkPayload(payload ?? '', id)
  checkPayload(set, id)
  if (ifVersion !== '') checkVersionText(ifVersion)
  if (ifVersion !== '' && ifAbsent)
    throw new InvalidInputError(`record ${quote(id)} cannot be absent and have a version`)
}

/** Why the edit does not apply to the record as it is, if it does not. */
export function objectionTo(
  { ifVersion, ifAbsent }: Edit,
  record: Item | undefined,
): EditOutcome.MISSING | EditOutcome.CONFLICT | undefined {
  if (record === undefined) return ifAbsent ? undefined : EditOutcome.MISSING
  return ifAbsent || (ifVersion !== '' && ifVersion !== record.version) ? EditOutcome.CONFLICT : undefined
}

/** Throws if the record would be too large. */
export function contentsAfter(edit: Edit, record: Item | undefined): Pick<Item, 'vector' | 'payload'> {
  const vector = record === undefined ? edit.vector : withParts(record.vector, edit.vector, edit.unsetVectors)
  checkVectorsSize(vector, edit.id)
  const before = edit.payload ?? record?.payload ?? ''
  if (edit.set === '' && edit.unset.length === 0) return { vector, payload: before }
  const payload = payloadFrom(before)
  for (const key of edit.unset) delete payload[key]
  for (const [key, value] of Object.entries(payloadFrom(edit.set))) setKey(payload, key, value)
  const text = stringifyJson(payload)
  checkPayload(text, edit.id)
  return { vector, payload: text === '{}' ? '' : text }
}
