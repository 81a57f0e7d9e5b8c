// How a text index and a BM25 document say that their words are cut.
import * as v from 'valibot'
import type { Tokenizer } from '../../index.ts'
import { LANGUAGES } from '../../words/settings.ts'
import { SPLITS, STOP_LANGUAGES } from '../../words/tokenizer-settings.ts'
import { fields, wholeNumber } from '../body.ts'

const stopLanguage = v.picklist(STOP_LANGUAGES)
const stopSet = fields({ languages: v.optional(v.array(stopLanguage)), custom: v.optional(v.array(v.string())) })
const stemmer = v.pipe(
  fields({ type: v.picklist(['snowball', 'none']), language: v.optional(v.picklist(LANGUAGES)) }),
  v.check(({ type, language }) => (type === 'none') === (language === undefined), 'needs a language, or the type none'),
)

export const textFields = {
  tokenizer: v.optional(v.picklist(SPLITS)),
  lowercase: v.optional(v.boolean()),
  ascii_folding: v.optional(v.boolean()),
  min_token_len: v.optional(wholeNumber(0)),
  max_token_len: v.optional(wholeNumber(0)),
  stopwords: v.optional(v.lazy((given) => (typeof given === 'string' ? stopLanguage : stopSet))),
  stemmer: v.optional(stemmer),
}
type TextSettings = v.InferOutput<v.ObjectSchema<typeof textFields, undefined>>

export function toTokenizer({ stopwords, ...given }: TextSettings): Tokenizer {
  return {
    split: given.tokenizer,
    lowercase: given.lowercase,
    asciiFolding: given.ascii_folding,
    minLength: given.min_token_len,
    maxLength: given.max_token_len,
    stem: given.stemmer?.language,
    stopLanguages: typeof stopwords === 'string' ? [stopwords] : stopwords?.languages,
    stopWords: typeof stopwords === 'string' ? undefined : stopwords?.custom,
  }
}
