// The index of a data frame, which pandas saves beside the columns. It may count rows, name them or label them.
import { note, type Reading } from './reading.ts'

/** What pandas calls an index that has no name. */
export const UNNAMED_INDEX = /^\s*(?:|unnamed: 0(?:\.\d+)?|__index_level_\d+__)\s*$/i

/** `labels` are the first values of the column at the position `at`. */
export interface IndexColumn {
  at: number
  labels: unknown[]
}

const isWhole = (label: unknown): boolean => Number.isInteger(label) || typeof label === 'bigint'

/** For forms that write every label as text. Leading zeros mark a code, which is no row number. */
export function typedLabels(labels: string[]): unknown[] {
  // Rows that were added by hand, such as totals, have no number.
  const given = labels.filter((label) => label.trim() !== '')
  return given.every((label) => /^\s*(?:0|[1-9]\d*)\s*$/.test(label)) ? given.map(Number) : labels
}

export const numbersRows = (labels: unknown[]): boolean => labels.every(isWhole)

/** Labels that repeat cannot be ids: their rows would replace each other. */
export function namesRows(labels: unknown[]): boolean {
  return labels.every((label) => typeof label === 'string' && label !== '') && new Set(labels).size === labels.length
}

/** Row numbers are not data, but numbers with gaps may be somebody's ids. */
export function noteLeftOut(reading: Reading, labels: unknown[], name: string): void {
  const start = Number(labels[0]) === 1 ? 1 : 0
  if (labels.every((label, row) => Number(label) === start + row)) return
  note(reading, `The index was taken for row numbers and left out; --id-column ${name} makes it the id.`)
}
