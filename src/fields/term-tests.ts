// A filter's tests of one value, as tests of a dictionary's terms. They stay true while terms come and go.
import type { ElementTest } from '../filter/value-tests.ts'
import { NO_SLOT } from '../store/entries.ts'
import { type Dictionary, SCALES } from './dictionary.ts'
import { NULL, UNKNOWN, valueTerm } from './terms.ts'

export const NO = 0
/** Only the payload can tell. */
export const UNSURE = 1
export const YES = 2
/** In this order, so that "or" is the highest and "not" is the mirror image. */
export type Verdict = typeof NO | typeof UNSURE | typeof YES

export interface TermTest {
  verdict(term: number): Verdict
  /** Where no search of the dictionary is needed: the terms that do not fail now. */
  listed?(): number[]
  /** Passes quickly over terms that fail, and returns the first that may not, or `end`. */
  seek?(from: number, end: number): number
}

/** Passes just these terms. */
export function oneOf(dictionary: Dictionary, texts: string[]): TermTest {
  const wanted = new Set(texts)
  const verdictOf = (text: string): Verdict => (wanted.has(text) ? YES : text === UNKNOWN ? UNSURE : NO)
  const verdicts = new Map<number, Verdict>()
  let version = -1
  const lookUp = (): void => {
    verdicts.clear()
    for (const text of [UNKNOWN, ...wanted]) verdicts.set(dictionary.terms.find(text), verdictOf(text))
    verdicts.delete(NO_SLOT)
    version = dictionary.version
  }
  lookUp()
  return {
    // A long list is not looked up again for each write that goes by.
    verdict: (term) =>
      version === dictionary.version ? (verdicts.get(term) ?? NO) : verdictOf(dictionary.terms.at(term)),
    listed: () => {
      if (version !== dictionary.version) lookUp()
      return [...verdicts.keys()]
    },
  }
}

/** Passes the terms that make a key not empty. */
export function filling(dictionary: Dictionary): TermTest {
  const isNull = oneOf(dictionary, [NULL]).verdict
  return { verdict: (term) => (YES - isNull(term)) as Verdict }
}

/** For a values index. */
export function termTestOf(dictionary: Dictionary, test: ElementTest): TermTest {
  if (test.kind === 'oneOf') return oneOf(dictionary, test.values.map(valueTerm))
  const decoded = dictionary.decoding<Verdict>((value) =>
    value === undefined ? UNSURE : test.passes(value) ? YES : NO,
  )
  if (test.kind !== 'range') return { verdict: decoded }
  const { low, high } = test
  const { columns } = dictionary
  const wanted = SCALES[test.scale]
  const verdict = (term: number): Verdict => {
    const scale = columns.scale[term]
    if (scale !== wanted) return scale === SCALES.opaque ? UNSURE : NO
    const rank = columns.rank[term]
    if (rank < low || rank > high) return NO
    return rank > low && rank < high ? YES : decoded(term)
  }
  // A term that does not tell its value has no rank, and is not passed over.
  const seek = (from: number, end: number): number => {
    const { rank } = columns
    let term = from
    while (term < end && (rank[term] < low || rank[term] > high)) term++
    return term
  }
  return { verdict, seek }
}
