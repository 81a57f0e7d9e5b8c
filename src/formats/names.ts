// What columns are usually called.
import { quote } from '../core/text.ts'
import { refuseRow } from './faults.ts'

// Names such as doc_id are left out: they repeat from row to row, and rows would replace each other.
export const ID_NAMES = ['id', '_id', 'ids', 'uuid', 'pk', 'point_id', 'vector_id', 'record_id']
/** What batch services and vector stores call the id beside a nested vector. In a flat table, a key may be anything. */
export const ENVELOPE_ID_NAMES = ['custom_id', 'recordid', 'key']
export const VECTOR_NAMES = ['vector', 'vectors', 'embedding', 'embeddings', 'values', 'emb', 'vec']
export const VECTOR_HINT = /emb|vec/i
export const TEXT_NAMES = [
  'text',
  'content',
  'page_content',
  'document',
  'documents',
  'body',
  'chunk',
  'passage',
  'sentence',
  'query',
  'question',
]
export const PAYLOAD_NAMES = ['payload', 'metadata', 'metadatas']

export const folded = (name: string): string => name.trim().toLowerCase()

export function listed(names: string[]): string {
  return `${names
    .slice(0, 12)
    .map((name) => quote(name, 40))
    .join(', ')}${names.length > 12 ? ', …' : ''}`
}

/** The position of the first candidate that is among the names, in any letter case. */
export function find(names: string[], candidates: string[]): number | undefined {
  const lower = names.map(folded)
  return candidates
    .map((name) => (names.includes(name) ? names.indexOf(name) : lower.indexOf(folded(name))))
    .find((at) => at >= 0)
}

export function findNamed(names: string[], name: string, flag: string): number {
  return find(names, [name]) ?? refuseRow(`there is no column ${quote(name)} for ${flag}; there are ${listed(names)}`)
}

export function findText(names: string[], choice: string | undefined): number | undefined {
  return find(names, choice === undefined ? TEXT_NAMES : [choice])
}

export function findId(names: string[], choice: string | undefined): number | undefined {
  if (choice === undefined) return find(names, ID_NAMES)
  return choice === 'none' ? undefined : findNamed(names, choice, '--id-column')
}
