// A row's named vectors: in columns of their names, or together in `vectors`, as `export` prints them.
import { toPart } from '../api/records.ts'
import type { StoredVectors } from '../api/types.ts'
import { indicesFrom, UNNAMED } from '../core/bundle.ts'
import { isJsonObject } from '../core/json.ts'
import type { Schema } from '../core/schema.ts'
import { vectorFrom } from '../core/vectors.ts'
import { refuseRow } from './faults.ts'
import { find } from './names.ts'
import { vectorOf } from './numbers.ts'
import { note, type Reading } from './reading.ts'
import { jsonOf, parseLooseJson } from './values.ts'

const TOGETHER = 'vectors'

/** The vector that a column stands for. As with other columns, the letter case may differ. */
function vectorNamed(schema: Schema | undefined, column: string): string | undefined {
  const names = [...(schema?.dense.keys() ?? []), ...(schema?.sparse.keys() ?? [])].filter((name) => name !== UNNAMED)
  return names[find(names, [column]) ?? -1]
}

/** Vectors as they were read from JSON, where a large float that is printed without a point becomes a bigint. */
export function withFloats<T>(value: T): T {
  if (typeof value === 'bigint') return Number(value) as T
  if (Array.isArray(value)) return value.map(withFloats) as T
  if (!isJsonObject(value)) return value
  return Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, withFloats(inner)])) as T
}

/** The positions of the columns that hold them. */
export function namedColumns(reading: Reading, names: string[], cells: unknown[]): number[] {
  const { schema } = reading.options
  const found = [...names.keys()].filter((at) => vectorNamed(schema, names[at]) !== undefined)
  const at = names.indexOf(TOGETHER)
  const together = cells[at]
  if (found.includes(at) || !isJsonObject(together)) return found
  const isOnlyMark = Object.keys(together).length === 0 && !names.includes('vector')
  if (schema !== undefined && (!schema.isPlain || isOnlyMark)) return [...found, at]
  if (names.includes('vector') && names.includes('payload'))
    note(reading, `"${TOGETHER}" was read as payload. To store them as vectors, declare them with --named or --sparse.`)
  return found
}

export function namedVectorsOf(reading: Reading, columns: Array<[string, unknown]>, id: string): StoredVectors {
  const schema = reading.options.schema as Schema
  const given = columns.flatMap(([column, cell]): Array<[string, unknown]> => {
    const name = vectorNamed(schema, column)
    if (name !== undefined) return [[name, cell]]
    return isJsonObject(cell) ? Object.entries(cell) : refuseRow(`"${TOGETHER}" must be an object of vectors by name`)
  })
  const vectors = new Map<string, StoredVectors[string]>()
  for (const [name, cell] of given) {
    if (cell === null || cell === undefined || cell === '') continue
    if (vectorNamed(schema, name) !== name) throw schema.unknown(name)
    const value = schema.dense.has(name)
      ? vectorOf(cell, reading.description.decimal)
      : withFloats(typeof cell === 'string' ? parseLooseJson(cell) : jsonOf(cell))
    const { values, indices } = toPart(schema, name, value, id)
    if (vectors.has(name)) refuseRow(`it has the vector ${JSON.stringify(name)} twice`)
    vectors.set(name, indices ? { indices: indicesFrom(indices), values: vectorFrom(values) } : vectorFrom(values))
  }
  return Object.fromEntries(vectors)
}
