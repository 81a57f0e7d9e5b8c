// Values that lie inside a column's objects and lists. A path leads to one: the column's name, then each key.
import { isJsonObject, setKey } from '../core/json.ts'
import { refuseRow } from './faults.ts'
import { structureIn } from './values.ts'

export type Path = string[]

const MAX_DEPTH = 8

export const pathText = (path: Path): string => path.join('.')

/** A table's cell holds an object as text. */
const opened = (value: unknown): unknown =>
  typeof value === 'string' && /^\s*\{/.test(value) ? (structureIn(value.trim()) ?? value) : value

function childOf(value: unknown, key: string): unknown {
  const holder = opened(value)
  return typeof holder === 'object' && holder !== null && Object.hasOwn(holder, key)
    ? (holder as Record<string, unknown>)[key]
    : undefined
}

export const valueAt = (value: unknown, keys: string[]): unknown => keys.reduce(childOf, value)

/** The path that a text such as `data[0].embedding` spells in a row. A key may itself hold dots. */
export function findPath(row: unknown, text: string, depth: number = 0): Path | undefined {
  const holder = opened(row)
  if (typeof holder !== 'object' || holder === null || depth > MAX_DEPTH) return undefined
  const wanted = depth === 0 ? text.replace(/\[(\d+)\]/g, '.$1') : text
  for (const fold of [(key: string) => key, (key: string) => key.toLowerCase()])
    for (const [key, value] of Object.entries(holder)) {
      if (fold(key) === fold(wanted)) return [key]
      if (!fold(wanted).startsWith(`${fold(key)}.`)) continue
      const rest = findPath(value, wanted.slice(key.length + 1), depth + 1)
      if (rest !== undefined) return [key, ...rest]
    }
  return undefined
}

/** Every path to a value that passes the test, but none into such a value. Of a list, only the first item is searched. */
export function* searchPaths(
  value: unknown,
  path: Path,
  test: (value: unknown, path: Path) => boolean,
): Generator<Path> {
  const holder = opened(value)
  if (test(holder, path)) yield path
  else if (path.length > MAX_DEPTH) return
  else if (Array.isArray(holder)) yield* searchPaths(holder[0], [...path, '0'], test)
  else if (isJsonObject(holder) && !ArrayBuffer.isView(holder))
    for (const [key, inner] of Object.entries(holder)) yield* searchPaths(inner, [...path, key], test)
}

/** A path that was guessed must not pick one of several items, and pass over the vectors of the others. */
export function checkUnique(value: unknown, path: Path): void {
  for (let depth = 1; depth < path.length; depth++) {
    const holder = valueAt(value, path.slice(1, depth))
    if (Array.isArray(holder) && holder.length > 1)
      refuseRow(
        `${pathText(path.slice(0, depth))} has ${holder.length} items, which may each hold a vector; save one a row, or choose with --vector-column ${pathText(path)}`,
      )
  }
}

/** A copy that lacks what the keys lead to, and whatever that leaves empty. */
export function without(value: unknown, [key, ...rest]: string[]): unknown {
  if (key === undefined) return undefined
  const holder = opened(value)
  if (childOf(holder, key) === undefined) return value
  const inner = without(childOf(holder, key), rest)
  if (Array.isArray(holder))
    return holder.length === 1 && inner === undefined ? undefined : holder.with(Number(key), inner ?? null)
  const copy = { ...(holder as Record<string, unknown>) }
  if (inner === undefined) delete copy[key]
  else setKey(copy, key, inner)
  return Object.keys(copy).length === 0 ? undefined : copy
}
