// How a match by words cuts its texts, where the default will not do.
import { checkInteger, checkText } from '../core/checks.ts'
import { InvalidInputError } from '../core/errors.ts'
import { isJsonObject } from '../core/json.ts'
import { MAX_LABEL_BYTES } from '../core/limits.ts'
import { quote } from '../core/text.ts'
import { LANGUAGES, type Language } from './settings.ts'

export const SPLITS = ['word', 'whitespace', 'prefix', 'multilingual'] as const
/** Those that NLTK has stop words for. */
export const STOP_LANGUAGES = [
  ...(['danish', 'dutch', 'english', 'finnish', 'french', 'german', 'hungarian', 'italian', 'kazakh'] as const),
  ...(['norwegian', 'portuguese', 'russian', 'spanish', 'swedish', 'turkish'] as const),
] as const
export type StopLanguage = (typeof STOP_LANGUAGES)[number]

export interface Tokenizer {
  /** Default `word`. */
  split?: (typeof SPLITS)[number]
  /** Default true. */
  lowercase?: boolean
  /** Takes the accents off Latin letters. */
  asciiFolding?: boolean
  /** Words of fewer or more characters are left out. Under `prefix`, longer ones are cut. */
  minLength?: number
  maxLength?: number
  stem?: Language
  /** Leaves out the commonest words of these languages, and those listed. */
  stopLanguages?: readonly StopLanguage[]
  stopWords?: readonly string[]
}

type Check = (place: string, value: unknown) => void

const oneOf =
  (choices: readonly unknown[]): Check =>
  (place, value) => {
    if (!choices.includes(value)) throw new InvalidInputError(`${place} must be one of ${choices.join(', ')}`)
  }
const each =
  (check: Check): Check =>
  (place, list) => {
    if (!Array.isArray(list)) throw new InvalidInputError(`${place} must be an array`)
    for (const value of list) check(`each of ${place}`, value)
  }
const length: Check = (place, value) => checkInteger(place, value, 0, 2 ** 32 - 1)

const OPTIONS: Record<keyof Tokenizer, [Check, unset?: unknown]> = {
  split: [oneOf(SPLITS), 'word'],
  lowercase: [oneOf([true, false]), true],
  asciiFolding: [oneOf([true, false]), false],
  minLength: [length, 0],
  maxLength: [length],
  stem: [oneOf(LANGUAGES)],
  stopLanguages: [each(oneOf(STOP_LANGUAGES)), []],
  stopWords: [each((place, word) => word === '' || checkText(place, word, MAX_LABEL_BYTES)), []],
}

/** Checks a tokenizer, and gives it one form: its options in order, without the defaults. Nothing if all are defaults. */
export function checkedTokenizer(given: unknown, place: string): Tokenizer | undefined {
  if (!isJsonObject(given)) throw new InvalidInputError(`${place} must be an object`)
  const known = Object.keys(OPTIONS)
  for (const name of Object.keys(given).filter((name) => !known.includes(name)))
    throw new InvalidInputError(`${place} has no option ${quote(name)}; the options are ${known.join(', ')}`)
  const entries = Object.entries(OPTIONS).flatMap(([name, [check, unset]]) => {
    const value = given[name]
    if (value === undefined || value === null) return []
    check(`${place}.${name}`, value)
    return JSON.stringify(value) === JSON.stringify(unset) ? [] : [[name, value]]
  })
  if (entries.length === 0) return undefined
  const tokenizer = Object.fromEntries(entries)
  checkText(place, JSON.stringify(tokenizer), MAX_LABEL_BYTES)
  return tokenizer
}
