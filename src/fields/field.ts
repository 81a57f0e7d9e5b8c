// What an index is of, and the terms that it takes from a record.
import { indicesFrom, namesIn, partsOf } from '../core/bundle.ts'
import type { Payload } from '../core/json.ts'
import { vectorFrom } from '../core/vectors.ts'
import { keyOf, type PayloadKey } from '../filter/key.ts'
import { type Analysis, analyserOf } from '../words/index.ts'
import type { Tokenizer } from '../words/tokenizer-settings.ts'
import { termsOf, textsAt, valueTerm, wordTerm } from './terms.ts'

export type Field =
  /** For filters: the values at a payload key, or the words of the strings there. */
  | { kind: 'values' | 'words'; key: PayloadKey; tokenizer?: Tokenizer }
  /** For BM25: how often each term occurs in the strings at a payload key. */
  | { kind: 'keywords'; key: PayloadKey; analysis: Analysis }
  /** The value at each index of a sparse vector. */
  | { kind: 'sparse'; name: string }
  /** For `has_vector`: the names of a record's vectors. */
  | { kind: 'names' }

export type FieldKind = Field['kind']

/** A field as plain data. */
export interface FieldSummary {
  kind: FieldKind
  key: string
  analysis?: Analysis
  tokenizer?: Tokenizer
}

/** A term may come twice. Its weight is then the sum. */
export interface Terms {
  texts: string[]
  /** Absent: each weighs 1. */
  weights?: ArrayLike<number>
}

/** Each is read when it is first asked for, and gives nothing if it is damaged. */
export interface RecordContents {
  payload(): Payload | undefined
  vectors(): Uint8Array | undefined
}

export const hasWeights = ({ kind }: Field): boolean => kind === 'keywords' || kind === 'sparse'

export function summaryOfField(field: Field): FieldSummary {
  const { kind } = field
  if (kind === 'keywords') return { kind, key: field.key.text, analysis: field.analysis }
  if (kind === 'words' && field.tokenizer) return { kind, key: field.key.text, tokenizer: field.tokenizer }
  return { kind, key: 'key' in field ? field.key.text : kind === 'sparse' ? field.name : '' }
}

export function fieldFrom({ kind, key, analysis = {}, tokenizer }: FieldSummary): Field {
  if (kind === 'names') return { kind }
  if (kind === 'sparse') return { kind, name: key }
  const parsed = keyOf(key, 'the key')
  if (kind !== 'keywords') return { kind, key: parsed, ...(tokenizer && { tokenizer }) }
  return { kind, key: parsed, analysis: { stem: analysis.stem, stopWords: analysis.stopWords } }
}

/** Unique in a scope. */
export function nameOf(field: Field): string {
  const { kind, key, analysis, tokenizer } = summaryOfField(field)
  const cutting = analysis ?? tokenizer
  return cutting === undefined ? `${kind} ${key}` : `${kind} ${JSON.stringify(cutting)} ${key}`
}

export function termsReaderOf(field: Field): (record: RecordContents) => Terms | undefined {
  if (field.kind === 'names')
    return (record) => ifSound(record.vectors(), (it) => ({ texts: namesIn(it).map(valueTerm) }))
  if (field.kind === 'sparse') return (record) => ifSound(record.vectors(), (it) => sparseTerms(it, field.name))
  const { kind, key } = field
  if (kind !== 'keywords')
    return (record) => ifSound(record.payload(), (it) => ({ texts: termsOf(kind, key, it, field.tokenizer) }))
  const analyse = analyserOf(field.analysis)
  return (record) => ifSound(record.payload(), (it) => ({ texts: analyse(textsAt(key, it).join(' ')).map(wordTerm) }))
}

function ifSound<T>(content: T | undefined, termsIn: (content: T) => Terms): Terms | undefined {
  return content === undefined ? undefined : termsIn(content)
}

function sparseTerms(bytes: Uint8Array, name: string): Terms {
  const part = partsOf(bytes).find((it) => it.name === name)
  if (part?.indices === undefined) return { texts: [] }
  return { texts: Array.from(indicesFrom(part.indices), String), weights: vectorFrom(part.values) }
}
