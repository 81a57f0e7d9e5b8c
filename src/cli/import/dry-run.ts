import { describeSource } from '../../formats/index.ts'
import type { ReadOptions } from '../../formats/types.ts'
import { counted, float32Text, shortPayload } from '../format.ts'
import { type OutputOptions, print, printJson, table } from '../output.ts'
import { idOf, openFile, readThrough } from './source.ts'

const ROWS_SHOWN = 3
const NUMBERS_SHOWN = 3
const TEXT_SHOWN = 40

export async function dryRun(
  file: string,
  read: ReadOptions,
  idPrefix: string | undefined,
  output: OutputOptions,
): Promise<void> {
  const source = await openFile(file, read)
  const first: string[][] = []
  const rows = await readThrough(source, 'Checking', (row) => {
    const id = idOf(row, source, idPrefix)
    if (first.length === ROWS_SHOWN) return
    const start =
      row.text?.slice(0, TEXT_SHOWN) ?? Array.from(row.vector?.subarray(0, NUMBERS_SHOWN) ?? [], float32Text).join(', ')
    first.push([id, start, shortPayload(row.payload)])
  })
  if (output.json) return printJson({ ...source.description, rows })
  await print(
    ...describeSource(source.description),
    '',
    ...table(['ID', read.embed ? 'TEXT BEGINS' : 'VECTOR BEGINS', 'PAYLOAD'], first),
    '',
    `${counted(rows, 'row')} checked. Nothing was stored.`,
  )
}
