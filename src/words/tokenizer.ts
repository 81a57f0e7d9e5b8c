// Cuts texts as Qdrant's text indexes and BM25 documents do: split, fold, lower, drop stop words, stem, check the length.
import { nltkStopWordsOf, stemmerOf } from './languages.ts'
import { fold, splitWords } from './split.ts'
import type { Tokenizer } from './tokenizer-settings.ts'

/** The tokens of a stored text and of a sought one, in order and with repeats. They differ only under `prefix`. */
export type Tokens = Record<'record' | 'query', (text: string) => string[]>

const MAX_KEPT = 64
/** A word has a prefix for each character, so without this one long word would take the square of its length. */
const LONGEST_PREFIX = 256

const matching = (pattern: RegExp) => (text: string) => text.match(pattern) ?? []
const alphanumeric = matching(/[\p{Alphabetic}\p{N}]+/gu)
const SPLITTERS: Record<Required<Tokenizer>['split'], (text: string) => string[]> = {
  word: alphanumeric,
  prefix: alphanumeric,
  whitespace: matching(/\P{White_Space}+/gu),
  multilingual: (text) => splitWords(text).flatMap((word) => (/\p{Alphabetic}/u.test(word) ? fold(word) : [])),
}

const withoutAccents = (word: string): string =>
  word.replace(/(?!\p{ASCII})\p{sc=Latin}/gu, (letter) =>
    letter === letter.toLowerCase() ? fold(letter) : fold(letter).toUpperCase(),
  )

const kept = new Map<string, Tokens>()

export function tokensOf(tokenizer: Tokenizer): Tokens {
  const name = JSON.stringify(tokenizer)
  const tokens = kept.get(name) ?? newTokens(tokenizer)
  if (kept.size >= MAX_KEPT) kept.clear()
  kept.set(name, tokens)
  return tokens
}

function newTokens(tokenizer: Tokenizer): Tokens {
  const { split = 'word', lowercase = true, minLength = 0, maxLength = Number.POSITIVE_INFINITY } = tokenizer
  const { asciiFolding, stem, stopLanguages = [], stopWords = [] } = tokenizer
  const cased = (word: string): string => (lowercase ? word.toLowerCase() : word)
  const stopped = new Set([...stopLanguages.flatMap(nltkStopWordsOf), ...stopWords].map(cased))
  const stemOf = stem === undefined ? (word: string) => word : stemmerOf(stem)
  /** Each as its characters. */
  const words = (text: string, dropsStopWords: boolean): string[][] =>
    SPLITTERS[split](text)
      .map((word) => cased(asciiFolding ? withoutAccents(word) : word))
      .filter((word) => !(dropsStopWords && stopped.has(word)))
      .map((word) => [...stemOf(word)])
      .filter((word) => word.length >= minLength)

  if (split !== 'prefix') {
    const whole = (text: string): string[] =>
      words(text, true).flatMap((word) => (word.length <= maxLength ? word.join('') : []))
    return { record: whole, query: whole }
  }
  const longest = Math.min(maxLength, LONGEST_PREFIX)
  const prefixes = (word: string[]): string[] => {
    let prefix = ''
    return word
      .slice(0, longest)
      .map((character) => (prefix += character))
      .slice(Math.max(0, minLength - 1))
  }
  return {
    record: (text) => words(text, true).flatMap(prefixes),
    // "the" may be the beginning of "theory".
    query: (text) => words(text, false).map((word) => word.slice(0, longest).join('')),
  }
}
