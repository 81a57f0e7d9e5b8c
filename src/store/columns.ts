import type { ArchiveReader, Section } from './archive.ts'

type Column = Uint8Array | Uint16Array | Uint32Array | Int32Array | Float32Array | Float64Array | BigUint64Array

/** Room that has never been written to takes no memory. */
const GROWTH = 1.5

/** The array itself if it is that long, and otherwise a longer copy. */
export function withRoom<C extends Column>(column: C, length: number): C {
  if (length <= column.length) return column
  const longer = new (column.constructor as new (length: number) => C)(Math.max(4, Math.ceil(GROWTH * length)))
  longer.set(column as never)
  return longer
}

/** Makes each of a set of columns at least that long. */
export function growColumns(columns: Record<string, Column>, length: number): void {
  for (const name in columns) columns[name] = withRoom(columns[name], length)
}

export function columnSections(columns: Record<string, Column>, length: number): Section[] {
  return Object.values(columns).map((column) => column.subarray(0, length))
}

export function loadColumns(columns: Record<string, Column>, length: number, archive: ArchiveReader): void {
  growColumns(columns, length)
  for (const column of Object.values(columns)) archive.into(column)
}
