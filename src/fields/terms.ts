// What an index keeps of a payload: terms, which are short texts. Two values have one term just if `match` finds them equal.
import { createHash } from 'node:crypto'
import type { Json, Payload } from '../core/json.ts'
import { type PayloadKey, valuesAt } from '../filter/key.ts'
import { canonical, cutterOf } from '../filter/value-tests.ts'
import type { Tokenizer } from '../words/tokenizer-settings.ts'

export const NULL = 'null'
/** Unlike null itself, it makes a list not empty. */
const NULL_IN_LIST = '[null]'
/** Any object, or list in a list: no test tells them apart. */
const COMPOUND = '{}'
/** A record's only term, if it has too many or cannot be read. */
export const UNKNOWN = '?'
/** Among a record's words, if they come from several strings. */
export const SEVERAL = '+'
/** Begins the hash that stands for a long term. */
const HASHED = '#'

const MAX_TERM_LENGTH = 128
/** A record is indexed in one step, which this keeps short. */
const MAX_TERMS = 4096

export function wordTerm(text: string): string {
  if (text.length <= MAX_TERM_LENGTH) return text
  return HASHED + createHash('sha256').update(text).digest().toString('base64url', 0, 18)
}

/** A token that was cut at spaces may look like one of the signs above. No token has a space. */
export const tokenTerm = (token: string): string => wordTerm(/^[?+#]/.test(token) ? ` ${token}` : token)

export function valueTerm(value: Json): string {
  if (typeof value === 'object') return value === null ? NULL : COMPOUND
  return wordTerm(typeof value === 'string' ? JSON.stringify(value) : String(canonical(value)))
}

/** The value that a term of a values index stands for, unless the term does not tell. */
export function valueFrom(term: string): Json | undefined {
  if (term === UNKNOWN || term.startsWith(HASHED)) return undefined
  if (term === NULL_IN_LIST) return null
  if (/^-?\d+$/.test(term)) return canonical(BigInt(term))
  // A payload may hold a number such as 1e999.
  return term.endsWith('Infinity') ? Number(term) : JSON.parse(term)
}

/** A term may come twice. */
export function termsOf(kind: 'values' | 'words', key: PayloadKey, payload: Payload, tokenizer?: Tokenizer): string[] {
  const terms = kind === 'values' ? valueTerms(valuesAt(key, payload)) : wordTerms(textsAt(key, payload), tokenizer)
  return terms ?? [UNKNOWN]
}

/** The strings at a key, and those in the lists there. */
export function textsAt(key: PayloadKey, payload: Payload): string[] {
  const values = valuesAt(key, payload) as unknown[]
  return (values.some(Array.isArray) ? values.flat() : values).filter((value) => typeof value === 'string')
}

function valueTerms(values: Json[]): string[] | undefined {
  const terms: string[] = []
  for (const value of values) {
    if (terms.length + (Array.isArray(value) ? value.length : 1) > MAX_TERMS) return undefined
    if (!Array.isArray(value)) terms.push(valueTerm(value))
    else for (const element of value) terms.push(element === null ? NULL_IN_LIST : valueTerm(element))
  }
  return terms
}

function wordTerms(texts: string[], tokenizer?: Tokenizer): string[] | undefined {
  const words = new Set(texts.flatMap((text) => cutterOf(tokenizer).record(text)))
  if (words.size >= MAX_TERMS) return undefined
  return [...(texts.length > 1 ? [SEVERAL] : []), ...Array.from(words, tokenTerm)]
}
