// Filters as peers get them, in JSON text, and their tests of records as they are stored.

import { namesIn } from '../core/bundle.ts'
import { type Payload, parseJson } from '../core/json.ts'
import { looksAtVectors } from '../filter/clause.ts'
import { type Clause, parseFilter } from '../filter/index.ts'
import { passes } from '../filter/predicate.ts'
import type { Row } from '../generated/messages.ts'

/** The record must come with its vectors if the filter `needsVectors`. */
export type Matcher = (record: Pick<Row, 'id' | 'payload' | 'vector'>) => boolean

export interface ParsedFilter {
  clause: Clause
  matches: Matcher
  needsVectors: boolean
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
  const needsVectors = looksAtVectors(clause)
  const matches: Matcher = ({ id, payload, vector }) =>
    passes(clause, id, payloadFrom(payload), needsVectors ? namesIn(vector) : undefined)
  const filter: ParsedFilter = { clause, matches, needsVectors }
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

export function needsVectors(filterJson: string): boolean {
  return filterOf(filterJson)?.needsVectors === true
}
