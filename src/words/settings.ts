// The setting `keywords`, as users give it and as a scope keeps it.
import { checkText } from '../core/checks.ts'
import { InvalidInputError } from '../core/errors.ts'
import { MAX_LABEL_BYTES } from '../core/limits.ts'
import { quote } from '../core/text.ts'

/** The languages that have both a stemmer and stop words, and the ISO 639-3 code of that list. */
export const STOP_WORD_LISTS = {
  arabic: 'ara',
  armenian: 'hye',
  basque: 'eus',
  catalan: 'cat',
  czech: 'ces',
  danish: 'dan',
  dutch: 'nld',
  english: 'eng',
  finnish: 'fin',
  french: 'fra',
  german: 'deu',
  hungarian: 'hun',
  irish: 'gle',
  italian: 'ita',
  norwegian: 'nob',
  portuguese: 'por',
  romanian: 'ron',
  russian: 'rus',
  slovene: 'slv',
  spanish: 'spa',
  swedish: 'swe',
  turkish: 'tur',
} as const
export type Language = keyof typeof STOP_WORD_LISTS
export const LANGUAGES = Object.keys(STOP_WORD_LISTS) as Language[]

export interface Analysis {
  /** Makes the forms of a word in that language find each other. */
  stem?: Language
  /** Leaves out the commonest words of that language, or those listed. */
  stopWords?: Language | readonly string[]
}

export interface Keywords extends Analysis {
  /** The payload key that has the text. */
  key: string
}

function checkLanguage(option: string, language: unknown): void {
  if (language === undefined || LANGUAGES.includes(language as Language)) return
  const given = typeof language === 'string' ? quote(language) : typeof language
  throw new InvalidInputError(`keywords.${option} must be one of ${LANGUAGES.join(', ')}, not ${given}`)
}

/** Checks the setting. Equal settings have equal texts. */
export function keywordsText(given: string | Keywords): string {
  if (typeof given === 'string') return keywordsText({ key: given })
  if (typeof given !== 'object' || given === null || Array.isArray(given))
    throw new InvalidInputError('keywords must be a payload key, or { key, stem, stopWords }')
  const { key, stem, stopWords, ...others } = given
  for (const name of Object.keys(others))
    throw new InvalidInputError(`keywords has no option ${quote(name)}; the options are key, stem, stopWords`)
  checkText('keywords.key', key, MAX_LABEL_BYTES)
  checkLanguage('stem', stem)
  if (!Array.isArray(stopWords)) checkLanguage('stopWords', stopWords)
  else for (const word of stopWords) checkText('a stop word', word, MAX_LABEL_BYTES)
  const text = JSON.stringify({ key, stem, stopWords })
  checkText('the setting keywords', text, MAX_LABEL_BYTES)
  return text
}
