import { stemmerOf, stopWordsOf } from './languages.ts'
import type { Analysis } from './settings.ts'
import { fold, isAscii, splitWords } from './split.ts'

/** Gives the terms of a text, in order and with repeats. */
export type Analyser = (text: string) => string[]

const MAX_KEPT = 64
const kept = new Map<string, Analyser>()

export function analyserOf({ stem, stopWords }: Analysis): Analyser {
  const name = JSON.stringify([stem, stopWords])
  const analyser = kept.get(name) ?? newAnalyser({ stem, stopWords })
  if (kept.size >= MAX_KEPT) kept.clear()
  kept.set(name, analyser)
  return analyser
}

function newAnalyser({ stem, stopWords = [] }: Analysis): Analyser {
  const stopped = new Set(Array.from(typeof stopWords === 'string' ? stopWordsOf(stopWords) : stopWords, fold))
  if (stem === undefined && stopped.size === 0) return foldedWords
  if (stem === undefined) return (text) => foldedWords(text).filter((word) => !stopped.has(word))
  const stemOf = stemmerOf(stem)
  const lower = (word: string): string => word.toLocaleLowerCase(stem === 'turkish' ? 'tr' : 'en')
  return (text) =>
    splitWords(text)
      .filter((word) => !stopped.has(fold(word)))
      .map((word) => fold(stemOf(lower(word))))
}

function foldedWords(text: string): string[] {
  return isAscii(text) ? splitWords(text.toLowerCase()) : splitWords(text).map(fold)
}
