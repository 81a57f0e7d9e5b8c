// The options that declare a scope's keywords, and its named and sparse vectors.
import { type Command, InvalidArgumentError, Option } from 'commander'
import type { ScopeOptions } from '../api/types.ts'
import { InvalidInputError } from '../core/errors.ts'
import { MAX_DIMENSIONS } from '../core/limits.ts'
import { isMetric, METRICS } from '../core/vectors.ts'
import { type Keywords, LANGUAGES, type Language } from '../words/settings.ts'
import { integer, payloadKey } from './options.ts'

export interface KeywordFlags {
  /** False for `--no-keywords`. */
  keywords?: string | false
  stem?: Language
  stopWords?: Language
}

export interface VectorFlags {
  named?: ScopeOptions['vectors']
  sparse?: ScopeOptions['sparse']
}

export function addKeywordOptions(command: Command): Command {
  const language = (flag: string, description: string): Option =>
    new Option(`${flag} <language>`, `${description}, such as english`).argParser((name) => {
      if (LANGUAGES.includes(name as Language)) return name
      throw new InvalidArgumentError(`It must be one of ${LANGUAGES.join(', ')}.`)
    })
  return command
    .option('--keywords <key>', 'make the text at this payload key searchable by its words', payloadKey('--keywords'))
    .addOption(language('--stem', 'with --keywords, match all forms of a word in this language'))
    .addOption(language('--stop-words', 'with --keywords, leave out the commonest words of this language'))
}

export function keywordsOf({ keywords, stem, stopWords }: KeywordFlags): Keywords | null | undefined {
  if (typeof keywords === 'string') return { key: keywords, stem, stopWords }
  if (stem !== undefined || stopWords !== undefined)
    throw new InvalidInputError('--stem and --stop-words need --keywords')
  return keywords === false ? null : undefined
}

function dense(text: string, earlier: VectorFlags['named']): VectorFlags['named'] {
  const [, name, dimensions, metric = 'l2'] = /^(.+)=(\d+)(?::(\w+))?$/s.exec(text) ?? []
  if (name === undefined || !isMetric(metric))
    throw new InvalidArgumentError(`It must be like title=128 or title=128:dot, with one of ${METRICS.join(', ')}.`)
  return { ...earlier, [name]: { dimensions: integer(1, MAX_DIMENSIONS)(dimensions), metric } }
}

function sparse(text: string, earlier: VectorFlags['sparse']): VectorFlags['sparse'] {
  const name = text.replace(/:idf$/, '')
  return { ...earlier, [name]: { idf: name !== text } }
}

export function addVectorOptions(command: Command): Command {
  return command
    .option(
      '--named <name=dimensions[:metric]>',
      'a further dense vector, from the column of that name; repeatable',
      dense,
    )
    .option('--sparse <name[:idf]>', 'a sparse vector, from the column of that name; repeatable', sparse)
}
