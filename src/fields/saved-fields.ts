// The file with one scope's payload indexes. It may be of any age: it has a stamp of what was in each slot, and a slot
// whose stamp differs at the next start is stale.
import { FormatError } from '../core/errors.ts'
import { type ArchiveReader, jsonSection, type Section } from '../store/archive.ts'
import type { RecordRows } from '../store/record-rows.ts'
import { type FieldSummary, fieldFrom, summaryOfField } from './field.ts'
import { FieldIndex } from './field-index.ts'

const LAYOUT = 2
const UNICODE = `${process.versions.unicode}/${process.versions.icu}`

export interface IndexSummary extends FieldSummary {
  declared: boolean
  bytes: number
}

export interface UsedIndex {
  index: FieldIndex
  uses: number
}

interface Head {
  layout: number
  /** The versions of Unicode and ICU, by which words are cut. */
  unicode: string
  indexes: Array<IndexSummary & { uses: number }>
}

export function summaryOf({ field, isDeclared, bytes }: FieldIndex): IndexSummary {
  return { ...summaryOfField(field), declared: isDeclared, bytes }
}

/** Two words for each slot, from its record's time and its checksums. Zeros if it is free. */
function stampsOf(rows: RecordRows): Uint32Array {
  const stamps = new Uint32Array(2 * rows.ids.slots)
  const times = new Uint32Array(rows.columns.time.buffer)
  const { payloadSum, print } = rows.contents
  rows.forEach(undefined, (slot) => {
    stamps[2 * slot] = times[2 * slot] ^ times[2 * slot + 1] || 1
    stamps[2 * slot + 1] = payloadSum[slot] ^ print[slot]
  })
  return stamps
}

/** Records may be written from now on, but no terms set until the sections are on the disk. */
export function sectionsOf(rows: RecordRows, used: UsedIndex[]): Section[] {
  const indexes = used.map(({ index, uses }) => ({ ...summaryOf(index), uses }))
  const head: Head = { layout: LAYOUT, unicode: UNICODE, indexes }
  return [jsonSection(head), stampsOf(rows), ...used.flatMap(({ index }) => index.sections())]
}

function headIn(archive: ArchiveReader): Head {
  const head = archive.json<Head>()
  if (head.layout !== LAYOUT || head.unicode !== UNICODE) throw new FormatError('it is of another version')
  return head
}

/** Reads little. Like the next, it throws `FormatError` for a file that cannot be used. */
export function summariesIn(archive: ArchiveReader): IndexSummary[] {
  return headIn(archive).indexes.map(({ uses: _uses, ...summary }) => summary)
}

/** They are true of the rows as they are now. */
export function indexesIn(archive: ArchiveReader, rows: RecordRows): UsedIndex[] {
  const { indexes } = headIn(archive)
  const then = new Uint32Array(archive.bytes().buffer)
  const used = indexes.map(({ declared, uses, ...summary }) => {
    const index = new FieldIndex(fieldFrom(summary), 0)
    index.isDeclared = declared
    index.load(archive)
    return { index, uses }
  })
  const now = stampsOf(rows)
  for (let at = 0; at < Math.max(then.length, now.length); at += 2) {
    if (then[at] === now[at] && then[at + 1] === now[at + 1]) continue
    for (const { index } of used) index.stale.add(at / 2)
  }
  return used
}
