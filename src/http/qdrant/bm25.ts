// A text in place of a sparse vector. Its indices and weights are Qdrant's, so they fit those that a client works out.
import * as v from 'valibot'
import type { SparseVector } from '../../index.ts'
import { LANGUAGES } from '../../words/settings.ts'
import { tokensOf } from '../../words/tokenizer.ts'
import { STOP_LANGUAGES } from '../../words/tokenizer-settings.ts'
import { fields, fraction } from '../body.ts'
import { murmur3 } from './murmur.ts'
import { textFields, toTokenizer } from './text-settings.ts'

export type Use = 'record' | 'query'

const languages = LANGUAGES.filter((language) => STOP_LANGUAGES.some((it) => it === language))

const options = fields({
  k: v.optional(v.pipe(v.number(), v.finite('must be finite'), v.minValue(0, 'must be 0 or more')), 1.2),
  b: v.optional(fraction(), 0.75),
  avg_len: v.optional(v.pipe(v.number(), v.finite('must be finite'), v.gtValue(0, 'must be above 0')), 256),
  language: v.optional(v.picklist([...languages, 'none']), 'english'),
  ...textFields,
})
const documentFields = fields({
  model: v.pipe(v.string(), v.regex(/^(qdrant\/)?bm25$/i, 'must be "qdrant/bm25": Semord runs no other model')),
  text: v.string(),
  options: v.optional(options, {}),
})

function weigh(use: Use, { text, options }: v.InferOutput<typeof documentFields>): SparseVector {
  const { k, b, avg_len: usualLength, language, ...settings } = options
  const tokenizer = toTokenizer(settings)
  if (language !== 'none' && settings.stemmer === undefined) tokenizer.stem = language
  if (settings.stopwords === undefined) tokenizer.stopLanguages = STOP_LANGUAGES.filter((it) => it === language)
  const tokens = tokensOf(tokenizer)[use](text)
  const counts = new Map<number, number>()
  for (const token of tokens) {
    const index = Math.abs(murmur3(Buffer.from(token)))
    counts.set(index, (counts.get(index) ?? 0) + 1)
  }
  const damping = k * (1 - b + (b * tokens.length) / usualLength)
  const weightOf = (count: number): number => (use === 'query' ? 1 : (count * (k + 1)) / (count + damping))
  return { indices: [...counts.keys()], values: Array.from(counts.values(), weightOf) }
}

export function document(use: Use): v.GenericSchema<unknown, SparseVector> {
  return v.pipe(
    documentFields,
    v.transform((given) => weigh(use, given)),
  )
}
