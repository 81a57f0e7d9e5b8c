// What a round makes of one edit, given what it has read. Nothing here does I/O.
import { InvalidInputError } from '../core/errors.ts'
import { compareVersions, type Version } from '../core/rows.ts'
import { quote } from '../core/text.ts'
import { type Edit, EditOutcome, type Row } from '../generated/messages.ts'
import { itemOf } from '../replication/reader.ts'
import { contentsAfter, objectionTo } from './change.ts'

/** A record that a round has put for an edit, or was about to. */
export interface Attempt {
  /** The version that it read. */
  base: Version
  made: Version
}

export type Decision =
  | { outcome: EditOutcome.APPLIED; contents: Pick<Row, 'vector' | 'payload'> }
  | { outcome: Exclude<EditOutcome, EditOutcome.APPLIED>; reason: string }

/** `earlier` are this edit's own attempts in rounds that failed. */
export function decide(edit: Edit, record: Row | undefined, base: Version, earlier: Attempt[]): Decision {
  // It has applied, and has yet to be made to last.
  if (record !== undefined && earlier.some(({ made }) => compareVersions(made, base) === 0))
    return { outcome: EditOutcome.APPLIED, contents: { vector: record.vector, payload: record.payload } }
  // Whatever has been written since may or may not have built on it.
  if (earlier.length > 0 && !earlier.some((attempt) => compareVersions(attempt.base, base) === 0)) {
    const reason = `an edit may or may not have applied: record ${quote(edit.id)} changed while it was held up`
    return { outcome: EditOutcome.UNKNOWN, reason }
  }

  const item = record && itemOf(record)
  const outcome = objectionTo(edit, item)
  if (outcome !== undefined) return { outcome, reason: '' }
  try {
    return { outcome: EditOutcome.APPLIED, contents: contentsAfter(edit, item) }
  } catch (error) {
    if (!(error instanceof InvalidInputError)) throw error
    return { outcome: EditOutcome.REFUSED, reason: error.message }
  }
}
