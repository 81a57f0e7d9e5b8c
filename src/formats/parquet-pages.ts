// Reads a Parquet column a page at a time. pandas puts up to a million rows in one row group, and hyparquet's own
// entry points hold a whole group in memory, so this drives its page decoder directly.

import type { ColumnMetaData, SchemaTree } from 'hyparquet'
import { assembleNested } from 'hyparquet/src/assemble.js'
import { parquetHeader, readPage } from 'hyparquet/src/column.js'
import { convert } from 'hyparquet/src/convert.js'
import { getMaxRepetitionLevel, getTreePath } from 'hyparquet/src/schema.js'
import { compressors } from 'hyparquet-compressors'
import { refuseFile } from './faults.ts'
import type { SeekableFile } from './input.ts'
import { type Decoder, decodingOf, parsers } from './parquet-types.ts'

type Decoded = Parameters<typeof convert>[0]

const MAX_PAGE_BYTES = 128 * 1024 * 1024
const MAX_PAGE_VALUES = 32 * 1024 * 1024
// A page header is small, but for the statistics that it may carry.
const HEADER_BYTES = [16 * 1024, 4 * 1024 * 1024]

const readerOf = (bytes: Buffer): { view: DataView; offset: number } => ({
  view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length),
  offset: 0,
})

/** One leaf column of one row group. */
export class ColumnPages {
  readonly path: string[]
  private readonly file: SeekableFile
  private readonly decoder: Decoder
  private readonly repeated: boolean
  private readonly end: number
  private position: number
  private dictionary?: Decoded
  private rows: unknown[] = []
  private taken = 0

  constructor(file: SeekableFile, schema: SchemaTree, column: ColumnMetaData) {
    const schemaPath = getTreePath(schema, column.path_in_schema)
    const { element } = schemaPath[schemaPath.length - 1]
    this.file = file
    this.path = column.path_in_schema
    this.decoder = { ...column, pathInSchema: this.path, ...decodingOf(element), schemaPath, compressors }
    this.repeated = getMaxRepetitionLevel(schemaPath) > 0
    this.position = Number(column.dictionary_page_offset || column.data_page_offset)
    this.end = this.position + Number(column.total_compressed_size)
  }

  private async nextHeader(): Promise<ReturnType<typeof parquetHeader>> {
    for (const length of HEADER_BYTES) {
      const reader = readerOf(await this.file.read(this.position, Math.min(length, this.end - this.position)))
      try {
        const header = parquetHeader(reader)
        if (reader.offset >= length) continue
        this.position += reader.offset
        return header
      } catch {
        // The header may go on past the bytes that were read.
      }
    }
    return refuseFile('a page header is damaged')
  }

  private async nextPage(): Promise<void> {
    const header = await this.nextHeader()
    const values = (header.data_page_header ?? header.data_page_header_v2 ?? header.dictionary_page_header)?.num_values
    if (!(header.uncompressed_page_size <= MAX_PAGE_BYTES && (values ?? 0) <= MAX_PAGE_VALUES))
      refuseFile(
        `it has a page of over ${MAX_PAGE_BYTES} bytes or ${MAX_PAGE_VALUES} values; save it with smaller pages`,
      )
    const reader = readerOf(await this.file.read(this.position, header.compressed_page_size))
    this.position += header.compressed_page_size
    const kept = this.rows.slice(this.taken)
    const { data = [] } = readPage(reader, header, this.decoder, this.dictionary, kept, 0)
    if (header.type === 'DICTIONARY_PAGE') this.dictionary = convert(data, this.decoder)
    else {
      this.rows = data === kept ? kept : kept.concat(Array.from<unknown>(data))
      this.taken = 0
    }
  }

  async take(count: number): Promise<unknown[]> {
    // The last list of a page may go on in the next.
    const needed = count + (this.repeated ? 1 : 0)
    while (this.rows.length - this.taken < needed && this.position < this.end) await this.nextPage()
    if (this.rows.length - this.taken < count) refuseFile('its footer claims more rows than its columns hold')
    this.taken += count
    return this.rows.slice(this.taken - count, this.taken)
  }
}

/** The next values of each top-level column. */
export async function takeColumns(schema: SchemaTree, leaves: ColumnPages[], count: number): Promise<unknown[][]> {
  const columns = new Map<string, unknown[]>()
  for (const leaf of leaves) columns.set(leaf.path.join('.'), await leaf.take(count))
  return schema.children.map((child) => {
    assembleNested(columns, child, parsers)
    return columns.get(child.path.join('.')) ?? refuseFile('a column of its schema has no data')
  })
}
