// Cuts a stream of JSON into the texts of its records, so that the native parser can take each whole.
import { quote } from '../core/text.ts'
import { MAX_ROW_CHARS } from './decode.ts'
import { refuseRow } from './faults.ts'
import type { Reading } from './reading.ts'

const OUTSIDE_STRING = /["{}[\]\n]/g
const INSIDE_STRING = /["\\\n]/g
const BETWEEN_VALUES = /[^ \t\r,\ufeff]/g

/** Follows one object, array or string across chunks. */
export class ValueScanner {
  lines = 0
  private depth = 0
  private inString = false
  private escaped = false

  /** Where in the chunk the value ends, or -1 if it goes on. */
  scan(chunk: string, from: number): number {
    for (let at = from; at < chunk.length; ) {
      if (this.escaped) {
        this.escaped = false
        at++
        continue
      }
      const marks = this.inString ? INSIDE_STRING : OUTSIDE_STRING
      marks.lastIndex = at
      if (!marks.test(chunk)) break
      at = marks.lastIndex
      const mark = chunk[at - 1]
      if (mark === '\n') {
        if (this.inString) refuseRow('not valid JSON: a string is not closed on its line')
        this.lines++
      } else if (mark === '\\') this.escaped = true
      else if (mark === '"') this.inString = !this.inString
      else this.depth += mark === '{' || mark === '[' ? 1 : -1
      if (this.depth === 0 && !this.inString) return at
    }
    return -1
  }
}

/**
 * Yields the text of each value in a sequence, and keeps `reading.line` current. With an `opening`, the text up to
 * and including a `[`, the values are that array's elements; what follows the array must close the opening.
 */
export async function* valueTexts(
  reading: Reading,
  chunks: AsyncIterable<string>,
  opening: string,
): AsyncGenerator<string> {
  let toSkip = opening.length
  let inArray = opening !== ''
  let scanner: ValueScanner | undefined
  let value = ''
  let closing: string | undefined
  reading.line = opening.split('\n').length
  for await (const chunk of chunks) {
    let at = Math.min(toSkip, chunk.length)
    toSkip -= at
    while (at < chunk.length && closing === undefined) {
      if (scanner === undefined) {
        BETWEEN_VALUES.lastIndex = at
        at = BETWEEN_VALUES.exec(chunk)?.index ?? chunk.length
        if (at === chunk.length) break
        if (chunk[at] === '\n') {
          reading.line++
          at++
          continue
        }
        if (chunk[at] === ']' && inArray) {
          inArray = false
          closing = ''
          break
        }
        if (!'{["'.includes(chunk[at]))
          refuseRow(`not valid JSON: expected a record, but found ${quote(chunk.slice(at, at + 20))}`)
        scanner = new ValueScanner()
      }
      const end = scanner.scan(chunk, at)
      value += chunk.slice(at, end < 0 ? undefined : end)
      if (value.length > MAX_ROW_CHARS)
        refuseRow(
          `the JSON value is longer than ${MAX_ROW_CHARS} characters, or is never closed; save one record a line`,
        )
      if (end < 0) break
      yield value
      reading.line += scanner.lines
      scanner = undefined
      value = ''
      at = end
    }
    if (closing !== undefined) closing += chunk.slice(at)
    if ((closing?.length ?? 0) > MAX_ROW_CHARS) break
  }
  if (scanner !== undefined) refuseRow('not valid JSON: the record is never closed; the file may be cut off')
  if (inArray) refuseRow('not valid JSON: the array of records is never closed; the file may be cut off')
  try {
    if (closing !== undefined) JSON.parse(opening + closing)
  } catch {
    refuseRow('not valid JSON: the text after the array of records does not end the document')
  }
}
