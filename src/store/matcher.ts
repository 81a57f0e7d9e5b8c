// Filters as peers get them, in JSON text, and their tests of records as they are stored.
import { type Payload, parseJson } from '../core/json.ts'
import { type Clause, parseFilter } from '../filter/index.ts'
import { passes } from '../filter/predicate.ts'

export type Matcher = (id: string, payloadJson: string) => boolean

export interface ParsedFilter {
  clause: Clause
  matches: Matcher
}

/** One query needs its filter in several places. The newest is kept whatever its length. */
const KEPT = { filters: 16, characters: 256 * 1024 }

/** Oldest first. They never change, so all peers of a process share them. */
const recent = new Map<string, ParsedFilter>()
let recentCharacters = 0

export const payloadFrom = (json: string): Payload => (json === '' ? {} : (parseJson(json) as Payload))

/** The empty text is no filter. A bad one is an InvalidInputError. */
export function filterOf(filterJson: string): ParsedFilter | undefined {
  if (filterJson === '') return undefined
  const known = recent.get(filterJson)
  if (known !== undefined) return known
  const clause = parseFilter(parseJson(filterJson))
  const filter: ParsedFilter = { clause, matches: (id, payloadJson) => passes(clause, id, payloadFrom(payloadJson)) }
  recentCharacters += filterJson.length
  for (const text of recent.keys()) {
    if (recent.size < KEPT.filters && recentCharacters <= KEPT.characters) break
    recent.delete(text)
    recentCharacters -= text.length
  }
  recent.set(filterJson, filter)
  return filter
}

export function matcherFor(filterJson: string): Matcher | undefined {
  return filterOf(filterJson)?.matches
}
