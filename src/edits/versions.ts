// The version of an edit lies just above the one that it read: it keeps that time, and its ballot takes the place of
// the writer. So a plain write that it did not see, whose time is later, still wins over it.
import { InvalidInputError } from '../core/errors.ts'
import { EDIT_WRITERS, type Version } from '../core/rows.ts'
import { quote } from '../core/text.ts'

/** True of a later round's version. Rarely also of one that a peer of format 1 wrote, or a peer across a partition. */
export function outranks(base: Version, ballot: bigint): boolean {
  return base.writer >= (EDIT_WRITERS | ballot)
}

/** Of two edits of one time, that with the higher ballot is the higher, whichever versions they read. */
export function versionAbove(base: Version, ballot: bigint): Version {
  return { time: outranks(base, ballot) ? base.time + 1n : base.time, writer: EDIT_WRITERS | ballot }
}

export function checkVersionText(text: unknown, what: string = 'ifVersion'): asserts text is string {
  if (typeof text === 'string' && /^[0-9a-f]{32}$/.test(text)) return
  const given = typeof text === 'string' ? quote(text) : String(text)
  throw new InvalidInputError(`${what} must be a version that get or update has given, not ${given}`)
}
