import { InvalidInputError } from '../core/errors.ts'
import { parseJson } from '../core/json.ts'
import { quote } from '../core/text.ts'
import { parseInstant } from './instant.ts'
import { parseKey } from './key.ts'
import type { Condition, Filter, Scalar } from './types.ts'

const PAIR = /^((?:"[^"]*"|[^"=<>!]|!(?!=))+)(=|!=|<=|>=|<|>)(.*)$/s
const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/
const BOUNDS: Record<string, string> = { '<': 'lt', '<=': 'lte', '>': 'gt', '>=': 'gte' }

function numberIn(text: string): number | bigint | undefined {
  const value = NUMBER.test(text) ? (parseJson(text) as number | bigint) : undefined
  return typeof value === 'bigint' || Number.isFinite(value) ? value : undefined
}

/** A shell has no types, so `3` finds the number and the string alike. Double quotes ask for the string alone. */
function equals(key: string, text: string): Condition {
  if (/^".*"$/s.test(text)) return { key, match: { value: text.slice(1, -1) } }
  if (text === 'null') return { should: [{ is_null: { key } }, { key, match: { value: text } }] }
  const typed: Scalar | undefined = /^(true|false)$/i.test(text) ? text.toLowerCase() === 'true' : numberIn(text)
  if (typed === undefined) return { key, match: { value: text } }
  return { key, match: { any: [typed, text] } }
}

/** The filter for `--where` pairs: `key=value`, `key!=value`, or `<`, `<=`, `>`, `>=` and a number or date. All must hold. */
export function whereFilter(pairs: readonly string[]): Filter {
  const must = pairs.map((pair): Condition => {
    const found = PAIR.exec(pair)
    if (found === null) throw new InvalidInputError(`--where takes key=value, not ${quote(pair)}`)
    const [, spacedKey, operator, spacedText] = found
    const key = spacedKey.trim()
    const text = spacedKey.endsWith(' ') ? spacedText.trimStart() : spacedText
    parseKey(key, 'the key of --where')
    if (operator === '!=') return { must_not: [equals(key, text)] }
    if (operator === '=') return equals(key, text)
    const bound = numberIn(text) ?? (parseInstant(text) === undefined ? undefined : text)
    if (bound === undefined)
      throw new InvalidInputError(
        `--where ${quote(pair)} needs a number or a date such as 2024-01-31 after ${operator}`,
      )
    return { key, range: { [BOUNDS[operator]]: bound } }
  })
  return { must }
}
