// What one edit makes of a record. Nothing here does I/O.
import { checkId, checkPayload, checkVector } from '../core/checks.ts'
import { InvalidInputError } from '../core/errors.ts'
import { setKey, stringifyJson } from '../core/json.ts'
import { quote } from '../core/text.ts'
import { borrowVector } from '../core/vectors.ts'
import { type Edit, EditOutcome, type Item } from '../generated/messages.ts'
import { payloadFrom } from '../store/matcher.ts'
import { checkVersionText } from './versions.ts'

export function checkEdit({ id, vector, payload, set, ifVersion, ifAbsent }: Edit, dimensions: number): void {
  checkId(id)
  if (vector.length > 0 || ifAbsent) checkVector(borrowVector(vector), dimensions, id)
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

/** Throws if the payload would be too large. */
export function contentsAfter(edit: Edit, record: Item | undefined): Pick<Item, 'vector' | 'payload'> {
  const vector = edit.vector.length > 0 ? edit.vector : (record as Item).vector
  const before = edit.payload ?? record?.payload ?? ''
  if (edit.set === '' && edit.unset.length === 0) return { vector, payload: before }
  const payload = payloadFrom(before)
  for (const key of edit.unset) delete payload[key]
  for (const [key, value] of Object.entries(payloadFrom(edit.set))) setKey(payload, key, value)
  const text = stringifyJson(payload)
  checkPayload(text, edit.id)
  return { vector, payload: text === '{}' ? '' : text }
}
