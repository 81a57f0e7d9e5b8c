import type { ArchiveReader, Section } from './archive.ts'

type Column = Uint8Array | Uint16Array | Uint32Array | Int32Array | Float32Array | Float64Array | BigUint64Array

const SMALL = { growth: 1.5, mostBytes: 2 * 1024 * 1024 }
/**
 * From this size on the allocator maps fresh pages, which take no memory until they are written to, and gives them back
 * when they are freed. So a large column takes much room at once, and leaves few old copies behind.
 */
const LARGE = { growth: 4, leastBytes: 33 * 1024 * 1024, mostBytes: 2 ** 31 }

/** How much to allocate for an array that needs that many bytes now, and may grow. */
export function roomFor(bytes: number): number {
  if (bytes <= SMALL.mostBytes) return Math.ceil(SMALL.growth * bytes)
  return Math.max(LARGE.leastBytes, Math.ceil(1.1 * bytes), Math.min(LARGE.growth * bytes, LARGE.mostBytes))
}

/** The array itself if it is that long, and otherwise a longer copy. */
export function withRoom<C extends Column>(column: C, length: number): C {
  if (length <= column.length) return column
  const room = Math.ceil(roomFor(length * column.BYTES_PER_ELEMENT) / column.BYTES_PER_ELEMENT)
  const longer = new (column.constructor as new (length: number) => C)(Math.max(4, room))
  longer.set(column as never)
  return longer
}

/** The memory that a column takes while no more than that many of its numbers have been written. */
export function residentBytes(column: Column, length: number): number {
  return column.byteLength < LARGE.leastBytes ? column.byteLength : length * column.BYTES_PER_ELEMENT
}

/** Makes each of a set of columns at least that long. */
export function growColumns(columns: Record<string, Column>, length: number): void {
  for (const name in columns) if (columns[name].length < length) columns[name] = withRoom(columns[name], length)
}

export function columnSections(columns: Record<string, Column>, length: number): Section[] {
  return Object.values(columns).map((column) => column.subarray(0, length))
}

export function loadColumns(columns: Record<string, Column>, length: number, archive: ArchiveReader): void {
  growColumns(columns, length)
  for (const column of Object.values(columns)) archive.into(column)
}
