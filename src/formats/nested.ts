// Finds the vector, the id and the text that lie inside a row's objects. Each becomes a column, named by its path.
import { isJsonObject } from '../core/json.ts'
import { quote } from '../core/text.ts'
import { refuseRow } from './faults.ts'
import { ENVELOPE_ID_NAMES, find, folded, ID_NAMES, listed, VECTOR_HINT, VECTOR_NAMES } from './names.ts'
import { holdsVector, looksLikeVector } from './numbers.ts'
import { checkUnique, findPath, type Path, pathText, searchPaths, valueAt, without } from './paths.ts'
import type { Reading } from './reading.ts'
import { offersVector } from './vector-columns.ts'
import { isSparse } from './wrappers.ts'

export interface Nested {
  part: 'vector' | 'id' | 'text'
  path: Path
  guessed: boolean
}

const isNamed = (name: string): boolean => VECTOR_NAMES.includes(folded(name))
const isHint = (key: string): boolean => /embed|vector|(?<![a-z])(?:emb|vec)(?![a-z])/i.test(key)

function isVectorAt(value: unknown, path: Path): boolean {
  const key = path[path.length - 1]
  // A text may be anything, unless its name says otherwise.
  const mayBeText = isNamed(key) || /(?:embedding|vector)s?$/i.test(key)
  return isSparse(value) || ((mayBeText || Array.isArray(value)) && holdsVector(value))
}

/** A column that is named like a vector wins, then such a field further in, then a column with any list of numbers. */
function guessPath(names: string[], values: unknown[]): Path | undefined {
  if (names.some((name, at) => (isNamed(name) || VECTOR_HINT.test(name)) && looksLikeVector(values[at])))
    return undefined
  const hasNamed = names.some(isNamed)
  const candidates = names
    .flatMap((name, at) => (hasNamed && !isNamed(name) ? [] : [...searchPaths(values[at], [name], isVectorAt)]))
    .filter(([name, ...keys]) => !isSparse(valueAt(values[names.indexOf(name)], keys)))
  const hinted = candidates.filter((path) => path.some(isHint))
  const ranks = [
    hinted.filter((path) => isNamed(path[path.length - 1])),
    hinted,
    hasNamed || !offersVector(names, values) ? candidates : [],
  ]
  const best = ranks.find((paths) => paths.length > 0) ?? []
  if (best.length > 1) refuseRow(`${listed(best.map(pathText))} could each be the vector; choose with --vector-column`)
  // Where the column is the vector's own wrapping, the key inside may differ from row to row.
  const [name, ...keys] = best[0] ?? []
  const column = values[names.indexOf(name)]
  return keys.length === 1 && isNamed(name) && isJsonObject(column) && Object.keys(column).length === 1
    ? [name]
    : best[0]
}

/** The id that lies in the same object as a nested vector. */
function idBeside(row: object, vector: Path): Path | undefined {
  const holder = vector.findLastIndex(isHint)
  const around = vector.slice(0, holder < 0 ? -1 : holder)
  const object = valueAt(row, around)
  const keys = around.length > 0 && isJsonObject(object) ? Object.keys(object) : []
  const at = find(keys, ID_NAMES)
  return at === undefined ? undefined : [...around, keys[at]]
}

/** What a first row holds below its columns. A path of one name is a column that holds a wrapped vector. */
export function findNested({ options, wanted }: Reading, names: string[], values: unknown[]): Nested[] {
  const row = Object.fromEntries(names.map((name, at) => [name, values[at]]))
  const chosen = (choice: string | undefined): Path | undefined =>
    choice === undefined || find(names, [choice]) !== undefined ? undefined : findPath(row, choice)
  const guessed = options.vectorColumn === undefined
  let vector: Path | undefined
  if (wanted === 'vector') vector = guessed ? guessPath(names, values) : chosen(options.vectorColumn)
  let id = chosen(options.idColumn)
  if (vector !== undefined && options.idColumn === undefined && find(names, ID_NAMES) === undefined)
    id = idBeside(row, vector)
  const text = wanted === 'text' ? chosen(options.textColumn) : undefined
  const paths = { vector, id, text }
  return (['vector', 'id', 'text'] as const).flatMap((part) => {
    const path = paths[part]
    return path === undefined ? [] : { part, path, guessed: part === 'vector' && guessed }
  })
}

/** In OpenAI's batch results, `id` names the request, and `custom_id` the record. */
export function envelopeId(names: string[]): number | undefined {
  return find(names, ['custom_id', ...ID_NAMES, ...ENVELOPE_ID_NAMES])
}

/** A row's values, followed by the nested ones. Ids and vectors leave their objects; a text stays in the payload. */
export function withNested(nested: Nested[], names: string[], given: unknown[]): unknown[] {
  if (nested.length === 0) return given
  const columns = names.slice(0, -nested.length)
  const values = columns.map((_, at) => given[at])
  for (const { part, path, guessed } of nested) {
    const [name, ...keys] = path
    const at =
      find(columns, [name]) ??
      (part === 'id' ? -1 : refuseRow(`it has no ${quote(name)}, where the first row has its ${part}`))
    if (guessed) checkUnique(given[at], path)
    // A later row may be sparse where the first was not.
    const holder = valueAt(given[at], keys.slice(0, -1))
    values.push(part === 'vector' && isSparse(holder) ? holder : valueAt(given[at], keys))
    if (part !== 'text' && at >= 0) values[at] = without(values[at], keys)
  }
  return values
}
