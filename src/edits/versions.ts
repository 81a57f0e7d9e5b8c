// The version of an edit lies just above the one that it read: it keeps that time, and its ballot takes the place of
// the writer. So a plain write that it did not see, whose time is later, still wins over it.
import { InvalidInputError } from '../core/errors.ts'
import { EDIT_WRITERS, type Version } from '../core/rows.ts'
import { quote } from '../core/text.ts'

/** Of two edits of one time, that with the higher ballot is the higher, whichever versions they read. */
export function versionAbove(base: Version, ballot: bigint): Version {
  const writer = EDIT_WRITERS | ballot
  // Only a peer of format 1 can have left a plain write with a writer this high.
  return { time: writer > base.writer ? base.time : base.time + 1n, writer }
}

export function checkVersionText(text: unknown): asserts text is string {
  if (typeof text === 'string' && /^[0-9a-f]{32}$/.test(text)) return
  const given = typeof text === 'string' ? quote(text) : String(text)
  throw new InvalidInputError(`ifVersion must be a version that get or update has given, not ${given}`)
}
