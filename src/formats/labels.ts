// The Embedding Projector's labels have a header only if they have several columns. Only the count of lines can tell.
import { stat } from 'node:fs/promises'
import { folded, ID_NAMES, TEXT_NAMES } from './names.ts'
import type { Wanted } from './reading.ts'
import { RowReader } from './row-reader.ts'
import type { ReadOptions, Row } from './types.ts'

const HEADERS = [...ID_NAMES, ...TEXT_NAMES, 'label', 'labels', 'name', 'title', 'word', 'category', 'class']

async function isFile(path: string): Promise<boolean> {
  return path !== '-' && (await stat(path).catch(() => undefined))?.isFile() === true
}

/** Nothing, if a row fails the test. */
async function countRows(
  path: string,
  options: ReadOptions,
  wanted: Wanted,
  test: (row: Row) => boolean = () => true,
): Promise<number | undefined> {
  const reader = new RowReader(path, { ...options, onNote: undefined }, wanted)
  try {
    let rows = 0
    for (let row = await reader.next(); row !== undefined; row = await reader.next(), rows++) {
      if (!test(row)) return undefined
      if (reader.reading.description.rows !== undefined) return reader.reading.description.rows
    }
    return rows
  } finally {
    await reader.close()
  }
}

function isLabel({ row, payload }: Row): boolean {
  const line = String(payload.text)
  if (line.includes('\t')) return false
  return row > 0 || !(line.startsWith('{"') || line.split(/[,;|]/).every((cell) => HEADERS.includes(folded(cell))))
}

/** Whether the file of payloads is one column of text, with exactly a line for each vector. */
export async function hasBareLabels(path: string, options: ReadOptions): Promise<boolean> {
  const { payloads, idColumn = 'none', embed, encoding, signal } = options
  if (payloads === undefined || !/\.(?:tsv|txt)(?:\.gz)?$/i.test(payloads) || idColumn !== 'none' || embed) return false
  if (!(await isFile(path)) || !(await isFile(payloads))) return false
  const labels = await countRows(payloads, { format: 'txt', encoding, signal }, 'nothing', isLabel)
  return labels !== undefined && labels === (await countRows(path, { ...options, idColumn: undefined }, 'vector'))
}
