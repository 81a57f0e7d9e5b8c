import { checkId } from '../../core/checks.ts'
import { InvalidInputError, messageOf } from '../../core/errors.ts'
import { quote } from '../../core/text.ts'
import type { Embedder } from '../../embed/index.ts'
import { openRecords } from '../../formats/index.ts'
import type { ReadOptions, RecordSource, Row } from '../../formats/types.ts'
import { counted } from '../format.ts'
import { note } from '../output.ts'
import { withProgress } from '../progress.ts'

/** Opens a file, and tells the user what was skipped or assumed. */
export function openFile(file: string, options: ReadOptions): Promise<RecordSource> {
  return openRecords(file, { ...options, onNote: note })
}

export function vectorRows(source: RecordSource, embedder?: Embedder): AsyncIterable<Row[]> {
  return embedder?.embedRows(source.batches()) ?? source.batches()
}

export function idOf({ id, row }: Row, source: RecordSource, prefix: string = `${source.name}#`): string {
  if (id !== undefined) return id
  const numbered = `${prefix}${row}`
  try {
    checkId(numbered)
  } catch (error) {
    throw new InvalidInputError(`${source.name}, row ${row + 1}: ${messageOf(error)}; give a shorter --id-prefix`)
  }
  return numbered
}

export function checkShape(
  source: RecordSource,
  dimensions: number | undefined,
  scope: { name: string; dimensions: number },
): void {
  if (dimensions === undefined || dimensions === scope.dimensions) return
  throw new InvalidInputError(
    `the vectors of ${source.name} have ${dimensions} dimensions, but scope ${quote(scope.name)} takes ${scope.dimensions}`,
  )
}

/** Reads every row, which checks it, and resolves to their number. */
export function readThrough(source: RecordSource, title: string, visit: (row: Row) => void): Promise<number> {
  return withProgress(title, async (report) => {
    let rows = 0
    for await (const batch of source.batches()) {
      for (const row of batch) visit(row)
      rows += batch.length
      report(counted(rows, 'row'), source.progress())
    }
    return rows
  })
}
