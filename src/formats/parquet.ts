import { type FileMetaData, parquetMetadataAsync, parquetSchema } from 'hyparquet'
import { messageOf, SemordError } from '../core/errors.ts'
import { printable } from '../core/text.ts'
import { describeLayout, entryOf, type Layout, layOut } from './columns.ts'
import { refuseFile } from './faults.ts'
import type { SeekableFile } from './input.ts'
import { ColumnPages, takeColumns } from './parquet-pages.ts'
import type { Entry, Reading } from './reading.ts'

const STEP_ROWS = 64

async function readFooter(file: SeekableFile): Promise<FileMetaData> {
  const slice = async (start: number, end: number = file.size): Promise<ArrayBuffer> =>
    (await file.read(start, end - start)).buffer as ArrayBuffer
  const metadata = await parquetMetadataAsync({ byteLength: file.size, slice })
  const held = metadata.row_groups.reduce((sum, group) => sum + group.num_rows, 0n)
  if (held < metadata.num_rows) refuseFile(`its footer claims ${metadata.num_rows} rows, but it holds ${held}`)
  for (const { meta_data: column } of metadata.row_groups.flatMap((group) => group.columns)) {
    if (column === undefined) refuseFile('it is encrypted, or its columns are in other files')
    if ((column.dictionary_page_offset || column.data_page_offset) + column.total_compressed_size > file.size)
      refuseFile(`its footer claims more than its ${file.size} bytes hold`)
  }
  return metadata
}

/** The columns that pandas saved as its index. A plain range of row numbers has none. */
function pandasIndex({ key_value_metadata: pairs = [] }: FileMetaData): string[] {
  try {
    const { index_columns: columns } = JSON.parse(pairs.find(({ key }) => key === 'pandas')?.value ?? '')
    return columns.filter((column: unknown) => typeof column === 'string')
  } catch {
    return []
  }
}

async function* parquetRows(reading: Reading, file: SeekableFile): AsyncGenerator<Entry> {
  const metadata = await readFooter(file)
  const schema = parquetSchema(metadata)
  const names = schema.children.map((child) => child.element.name)
  const rows = Number(metadata.num_rows)
  reading.description.rows = rows
  let layout: Layout | undefined
  let done = 0
  for (const group of metadata.row_groups) {
    const leaves = group.columns.flatMap(({ meta_data: column }) =>
      column ? new ColumnPages(file, schema, column) : [],
    )
    for (let left = Number(group.num_rows); left > 0; left -= STEP_ROWS) {
      const count = Math.min(left, STEP_ROWS)
      const columns = await takeColumns(schema, leaves, count)
      for (let row = 0; row < count; row++) {
        const values = columns.map((column) => column[row] ?? null)
        if (layout === undefined) {
          layout = layOut(reading, names, values, { index: pandasIndex(metadata), labelsAt: (at) => columns[at] })
          describeLayout(reading, layout, values)
        }
        reading.input.done = Math.min(1, ++done / rows)
        yield entryOf(reading, layout, values)
      }
    }
  }
}

export async function* readParquet(reading: Reading): AsyncGenerator<Entry> {
  const file = await reading.input.seekable()
  try {
    yield* parquetRows(reading, file)
  } catch (error) {
    if (error instanceof SemordError) throw error
    const cause = printable(messageOf(error))
    if (/unsupported compression|not supported/.test(cause))
      refuseFile(
        `it uses a part of Parquet that cannot be read (${cause}); save it again with Snappy or zstd and plain types`,
      )
    refuseFile(`it cannot be read as Parquet, and may be cut off or damaged (${cause})`)
  }
}
